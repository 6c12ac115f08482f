"""The staggered grid that a model and a survey need, and its cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError, named
from hpcfwi.rock.porous import plane_waves, travels
from hpcfwi.waves.fd3d.staggered_grid import (
    ABSORBING,
    MARGIN,
    SURFACE,
    StaggeredGrid,
    courant_limit,
)
from hpcfwi.waves.fd3d.volume import Volume

# Points per wavelength on the standard grid: of the slowest wave, and of surface waves.
_POINTS, _SURFACE_POINTS = 9.0, 14.0
_ROTATED = 1.6  # times as many
_PHASE_ERROR = 0.015  # rad, at the farthest receiver
_FEWEST = 24  # cells along a box whose spacing is not given
_SAFETY = 0.9  # of the longest stable time step


@dataclass(frozen=True)
class GridOptions:
    """What the user asks of the staggered grid."""

    rotated: bool
    free_top: bool
    points_per_wavelength: float | None
    time_step: float | None
    spacing: float | None  # of the model's grid, if it has one


@dataclass(frozen=True)
class Speeds:
    """The wave speeds that size the staggered grid, in m/s."""

    fastest: float  # without viscosity, which is what bounds the time step
    slowest: float  # of the waves that travel
    usual: float  # the slowest in the typical cell, or at the typical station
    surface: float  # the slowest in the top cells
    contrast: float  # the largest of the cells' slowest speeds, over the least

    @staticmethod
    def of(volume: Volume, stations: Real, frequency: float) -> "Speeds":
        def slowest(cells: Any) -> Real:
            medium = volume.at(cells, 2 * np.pi * frequency)
            fast, slow, shear = (np.sqrt(wave.slowness_squared) for wave in plane_waves(medium))
            other = np.where(medium.is_water, fast, shear)
            return 1 / np.maximum(other.real, travels(medium, slow) * slow.real)

        def fastest(cells: Any) -> float:
            return 1 / np.sqrt(plane_waves(volume.at(cells, np.inf))[0].slowness_squared).real.min()

        rows = [np.s_[:, :, k] for k in range(len(volume.edges[2]) - 1)]
        lows, highs = np.transpose([edges[[0, -1]] for edges in volume.edges])
        anywhere = np.random.default_rng(0).uniform(lows, highs, (1001, 3))
        extremes = np.array([(row.min(), row.max()) for row in map(slowest, rows)])
        return Speeds(
            float(max(map(fastest, rows))),
            float(extremes.min()),
            float(min(np.median(slowest(volume.cells(at))) for at in (anywhere, stations))),
            float(extremes[0, 0]),
            float(extremes.max() / extremes.min()),
        )


def choose_grid(
    volume: Volume,
    speeds: Speeds,
    options: GridOptions,
    frequency: float,
    highest: float,
    farthest: float,
) -> StaggeredGrid:
    """Accurate up to a `frequency` and an offset. Points per wavelength count at the `highest`."""
    box = np.array([edges[[0, -1]] for edges in volume.edges])
    spacing = _spacing(speeds, options, frequency, farthest)
    if options.points_per_wavelength:
        spacing = speeds.slowest / highest / options.points_per_wavelength
    if options.spacing is None:
        spacing = min(spacing, np.ptp(box, axis=1).max() / _FEWEST)
    elif spacing > (1 if options.points_per_wavelength else 0.85) * options.spacing:
        spacing = options.spacing
    if not options.rotated and (wet := volume.medium.is_water[0, 0].argmin()) > 0:
        # Water can slide over rock only if no cell holds both.
        depth = volume.edges[2][wet] - box[2, 0]
        spacing = depth / (np.ceil(depth / spacing - 0.5 - 1e-6) + 0.5)
    limit = courant_limit(options.rotated, options.free_top) * spacing / speeds.fastest
    if options.time_step and options.time_step > limit:
        raise InputError(
            f"{named('solver.time_step')} is {options.time_step:g} s, which is unstable. With nodes"
            f" {spacing:.4g} m apart and waves of {speeds.fastest:.0f} m/s, the limit is"
            f" {limit:.4g} s."
        )
    # Stresses sit at the samples of the model, where it allows.
    before = np.full(3, MARGIN + 0.5 * options.rotated)
    before[2] = SURFACE if options.free_top else before[2]
    shape = np.ceil(before + np.ptp(box, axis=1) / spacing - 1e-6) + MARGIN + 1
    return StaggeredGrid(
        tuple(int(count) for count in shape),
        float(spacing),
        tuple((box[:, 0] - before * spacing).tolist()),
        options.time_step or min(_SAFETY * limit, 0.1 / highest),
        options.rotated,
        options.free_top,
        bool(volume.medium.has_pores.any()),
        volume.medium.density.shape[:2] == (1, 1),
    )


def _spacing(speeds: Speeds, options: GridOptions, frequency: float, farthest: float) -> float:
    """The phase speed errs by 3 (k h)^4 / 640."""
    wavenumber = 2 * np.pi * frequency / speeds.usual
    for_phase = (640 / 3 * _PHASE_ERROR / (wavenumber * farthest + 1)) ** 0.25 / wavenumber
    finest = min(speeds.slowest / frequency / _POINTS, for_phase)
    if options.free_top:
        finest = min(finest, speeds.surface / frequency / _SURFACE_POINTS)
    return finest / (_ROTATED if options.rotated else 1)


def topology(fd_grid: StaggeredGrid, ranks: int) -> tuple[int, int]:
    """The ranks along x and y, with the least to send."""
    nx, ny, _ = fd_grid.shape
    pairs = [(k, ranks // k) for k in range(ranks, 0, -1) if ranks % k == 0]
    if fitting := [(a, b) for a, b in pairs if min(nx // a, ny // b) >= 4]:
        return min(fitting, key=lambda pair: pair[0] * ny + pair[1] * nx)
    raise InputError(f"{nx} x {ny} columns of nodes cannot be divided among {ranks} ranks.")


def coefficient_count(fd_grid: StaggeredGrid) -> int:
    """Count the coefficients that are as large as a field."""
    motion = (4 if fd_grid.porous else 1) * (1 if fd_grid.rotated else 3)
    return (not fd_grid.flat) * (motion + 9 + 4 * fd_grid.porous)


def memory(fd_grid: StaggeredGrid, ranks: tuple[int, int]) -> float:
    """Bytes of a rank in a corner, which has the most absorbing layers."""
    local: Real = np.ceil(np.divide(fd_grid.shape, (*ranks, 1)))
    fields = len(fd_grid.velocities + fd_grid.stresses) * np.prod(local + 4)
    layers = np.minimum(np.where(np.array((*ranks, 1)) > 1, 1, 2) * ABSORBING / local, 1).sum()
    arrays = coefficient_count(fd_grid) + (6 + 2 * fd_grid.porous) * layers
    return float(4 * (fields + arrays * np.prod(local)))
