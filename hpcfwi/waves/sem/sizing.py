"""The mesh for a frequency, from the wave speeds, the stations and the sharp contrasts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.spatial.distance import cdist

from hpcfwi.arrays import Complex, Mask, Real
from hpcfwi.rock import speeds
from hpcfwi.survey import Cells, Survey
from hpcfwi.waves.sem.coefficients import Coefficients
from hpcfwi.waves.sem.cost import shot_work
from hpcfwi.waves.sem.mesh import Axis, Mesh, row_fields
from hpcfwi.waves.sem.profile import Profile

# Points per S wavelength that give each order an error near 0.3 %. Order 1 takes the customary
# 20, and is far less accurate.
_POINTS = {1: 20, 2: 24, 3: 15, 4: 11, 5: 8.5, 6: 7, 7: 6.5}
_FEWEST_POINTS = 6
# High orders are cheapest where the wavelength sizes the elements, and low ones elsewhere.
_ORDERS = (4, 5, 6, 8)
# No polynomial follows a source's singularity. Its error dies within the first number of
# elements, and the mesh aims to put the second between a source and a receiver.
_SEPARATION = {"monopole": (1.0, 1.5), "dipole": (2.5, 3.2)}
_CLIFF = 3  # cells


@dataclass(frozen=True)
class Effort:
    """How much a mesh may spend beyond what the wavelength asks for."""

    pairs_given_up: float  # the nearest sources and receivers, as a fraction of all pairs
    weakest_contrast: float  # that gets an element edge: the RMS jump of log(modulus) along it
    elements: int  # may be reached for the sake of near offsets or contrasts...
    factor: float  # ...or this many times the count without them
    inverting: bool = False  # whether the mesh serves for derivatives


# An inversion solves hundreds of times, mutes the nearest offsets, and builds smooth models. The
# synthetic data that it makes for itself need not resolve the offsets that it will mute.
MODELLING = Effort(pairs_given_up=0.0, weakest_contrast=0.04, elements=4000, factor=2.0)
SYNTHETIC = Effort(pairs_given_up=0.02, weakest_contrast=0.04, elements=4000, factor=2.0)
INVERSION = Effort(
    pairs_given_up=0.1, weakest_contrast=0.25, elements=400, factor=1.3, inverting=True
)


@dataclass(frozen=True)
class Meshing:
    """Without an `order`, each mesh takes the cheapest, and lower ones get more points."""

    order: int | None = None
    points_per_wavelength: float | None = None
    free_top: bool = False

    def mesh(
        self, cells: Cells, medium: Real, survey: Survey, omega: complex, effort: Effort = MODELLING
    ) -> Mesh:
        usual = _usual_points(self.order)
        refinement = (self.points_per_wavelength or usual) / usual
        sizer = _Sizer(cells, medium, survey, omega, effort, self.free_top)
        meshes = [
            sizer.mesh(order, refinement) for order in ([self.order] if self.order else _ORDERS)
        ]
        return min(meshes, key=shot_work)

    def finer(self, factor: float) -> "Meshing":
        points = self.points_per_wavelength or _usual_points(self.order)
        return replace(self, points_per_wavelength=factor * points)


def _usual_points(order: int | None) -> float:
    return _POINTS.get(order or 0, _FEWEST_POINTS)


def _contrasts(medium: Real, water: Mask, axis: int) -> Real:
    """The RMS jump of log(modulus) along each edge between cells.

    Elements follow a sloping sea floor within themselves, and even out its small steps. Only its
    cliffs count, whose corners are singular; and a level floor, which is cheaper on an edge.
    """
    moduli = np.log([np.where(water, 1, medium[1]), medium[0] + 4 * medium[1] / 3])
    floor = np.diff(water, axis=axis)
    squares = np.mean((np.diff(moduli, axis=axis + 1) * ~floor) ** 2, axis=2 - axis).max(axis=0)
    walls = np.diff(water, axis=1)
    walls &= walls.sum(axis=0) >= _CLIFF
    cliffs = walls.any(axis=0) if axis else np.diff(walls, axis=0).any(axis=1)
    return np.where(floor.mean(axis=1 - axis) > 0.5, 100, np.sqrt(np.maximum(squares, cliffs)))


class _Sizer:
    """Pairs hold what belongs to z, then to x."""

    def __init__(
        self, cells: Cells, medium: Real, survey: Survey, omega: complex, effort: Effort, free: bool
    ) -> None:
        self._survey, self._effort, self._free_top = survey, effort, free
        self._cells, self._cell_edges, water = cells, (cells.z, cells.x), cells.water
        medium = abs(Coefficients(cells, complex(omega)).lossy(medium))
        p_waves, s_waves = (2 * np.pi * speed / abs(omega) for speed in speeds(medium))
        self._longest = p_waves.max(axis=1), p_waves.max(axis=0)
        # Rayleigh and Scholte waves are slower than S waves, and die away fast with depth.
        shortest, surface = np.where(water, p_waves, s_waves), binary_dilation(water) & ~water
        shortest[surface] = 0.88 * np.minimum(shortest[surface], p_waves[water].min(initial=np.inf))
        surface[0] |= free & ~water[0]
        shortest *= 0.9 if free and not water[0].all() else 1
        self._shortest = (
            np.where(surface, 0.6 * shortest, shortest).min(axis=1),
            shortest.min(axis=0),
        )
        self._contrasts = [_contrasts(medium, water, axis) for axis in (0, 1)]
        in_water = water.flat[cells.settle(survey.sources, survey.source_kind)[1]]
        self._dipoles = survey.sources[in_water == survey.source_kind.startswith("force")]
        # A geophone in water takes a derivative, as a dipole does.
        afloat = (
            survey.components != ("p",)
            and water.flat[cells.settle(survey.receivers, "uz")[1]].any()
        )
        self._separation = _SEPARATION["dipole" if len(self._dipoles) or afloat else "monopole"]

        distances = cdist(survey.sources, survey.receivers, "chebyshev")
        distances[distances < 1e-9 * np.ptp(cells.x)] = np.inf
        self._nearest = np.r_[distances.min(axis=1), distances.min(axis=0)]
        apart = distances[np.isfinite(distances)]
        self._least_offset = np.quantile(apart, effort.pairs_given_up) if len(apart) else np.inf

    def mesh(self, order: int, refinement: float) -> Mesh:
        survey, effort, finer = self._survey, self._effort, max(refinement, 1)
        size = order / (refinement * _usual_points(order))  # of an element, in wavelengths
        aim = self._separation[1] * finer
        floor = self._least_offset / aim
        profiles = [Profile(self._cell_edges[k], size * self._shortest[k], floor) for k in (0, 1)]
        for profile, k in zip(profiles, (1, 0), strict=True):
            profile.approach(
                np.r_[survey.sources[:, k], survey.receivers[:, k]], self._nearest, aim
            )
            if len(self._dipoles):
                # A coarse element lets an explosion leak S waves, which are far the stronger.
                profile.shrink(self._dipoles[:, k], 0.7)

        def elements(floor: float) -> float:
            return profiles[0].counts(floor)[-1] * profiles[1].counts(floor)[-1]

        def edges(contrast: float) -> list[Real]:
            return [profiles[k].edges(floor, self._contrasts[k] > contrast) for k in (0, 1)]

        while elements(floor) > max(effort.elements * finer**2, effort.factor * elements(np.inf)):
            floor *= 1.1
        # A contrast inside an element makes it too stiff, by an error that falls only slowly.
        z, x = edges(np.inf)
        budget = max(effort.elements * finer**2, effort.factor * len(z) * len(x))
        contrast = effort.weakest_contrast
        while np.prod([len(along) for along in edges(contrast)]) > budget:
            contrast *= 1.2
        z, x = edges(contrast)
        down, across = self._axis(0, z, order, size), self._axis(1, x, order, size)
        return Mesh(down, across, order, row_fields(down, self._cells), self._separation[0])

    def _axis(self, k: int, edges: Real, order: int, size: float) -> Axis:
        """Add perfectly matched layers.

        Their elements grow outwards, as fast as a source's near field allows and as the S wave
        dies. The real part of their lengths lets them swallow that near field. They reach far
        enough for P waves, also for those that graze the whole side.
        """

        def layer(end: int) -> Complex:
            p_wave, breadth = self._longest[k][end], np.ptp(self._cell_edges[1 - k])
            first, s_wave = np.diff(edges)[end], self._shortest[k][end]
            lengths: list[float] = []
            while (depth := sum(lengths)) < max(0.7 * p_wave, np.sqrt(0.28 * breadth * p_wave)):
                lengths.append(min(first + 0.42 * order * depth, size * (s_wave + 2.5 * depth)))
            return (1 + 1j) * np.array(lengths)

        return Axis(edges, np.zeros(0) if k == 0 and self._free_top else layer(0)[::-1], layer(-1))
