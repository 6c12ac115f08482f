"""The elements along z and x, from the wavelengths, the stations and the sharp contrasts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.spatial import KDTree

from hpcfwi.arrays import Complex, Mask, Real
from hpcfwi.earth import Cells
from hpcfwi.survey import Survey
from hpcfwi.survey.survey import placed_as
from hpcfwi.waves.axis import SLACK, Axis
from hpcfwi.waves.profile import Profile

# No polynomial follows a source's singularity. Its error dies within the first number of
# elements, and the mesh aims to put the second between a source and a receiver.
_SEPARATION = {"monopole": (1.0, 1.5), "dipole": (2.5, 3.2)}
FINER = 1.22  # the factor on the points per wavelength, from one level to the next
_MORE_ELEMENTS = 1.9  # the further factor on the budget of elements
_CLIFF = 3  # cells
_SEES_STEPS = 3  # a level of refinement
_DISPERSION = 2e-4  # the error that the usual points per wavelength add in each wavelength
_CORNERS = 0.03  # the share of a jump's error that an edge leaves, where the model has corners
_FLOOR = 100  # the contrast that a level sea floor counts as
_GUIDING, _GENTLE = 2, 1.26 + 0.63j  # a ratio of wavelengths, and the stretch beyond it


@dataclass(frozen=True)
class MeshPolicy:
    """A policy says how many elements a mesh may spend beyond those that the wavelength needs."""

    pairs_given_up: float  # the fraction of traces, nearest first, that may stay unresolved
    weakest_contrast: float  # the least RMS jump of log(modulus) that gets an element edge
    elements: int  # a count that may be reached for the sake of near offsets or contrasts...
    factor: float  # ...or this many times the count without them
    inverting: bool = False  # whether the mesh serves for derivatives
    level: int = 0  # of refinement, for the sake of an accuracy
    in_segments: bool = False  # whether each group of shots of a long line gets its own part
    seeks_backward_waves: bool = False  # whether it sets the `absorbing_slopes` for each frequency
    #: Along z and x, the most that an absorbing element's imaginary length may be of its real one.
    absorbing_slopes: tuple[float, float] = (np.inf, np.inf)

    def refined(self, level: int) -> "MeshPolicy":
        """Return the policy of meshes that are `FINER` so many times.

        In rough rock, edges on its contrasts gain far more than shorter elements do.
        """
        return replace(
            self,
            weakest_contrast=min(self.weakest_contrast, 0.08) / 2.5**level,
            elements=round(self.elements * _MORE_ELEMENTS**level),
            factor=self.factor * 1.5**level,
            level=level,
        )

    def idle_levels(self, elements: int) -> int:
        """Return for how many levels, after the first, the budget has held so many elements."""
        spare = self.elements * FINER ** (2 * self.level) / elements
        return int(np.clip(np.log(spare) / np.log(_MORE_ELEMENTS * FINER**2), 0, self.level - 1))


# An inversion solves hundreds of times, mutes the nearest offsets, and builds smooth models. The
# synthetic data that it makes for itself need not resolve the offsets that it will mute.
MODELLING = MeshPolicy(
    pairs_given_up=0.0, weakest_contrast=0.04, elements=4000, factor=2.0, seeks_backward_waves=True
)
SYNTHETIC = replace(MODELLING, pairs_given_up=0.02)
INVERSION = MeshPolicy(
    pairs_given_up=0.1,
    weakest_contrast=0.25,
    elements=400,
    factor=1.3,
    inverting=True,
    in_segments=True,
)


def contrasts(moduli: Real, water: Mask, axis: int, level: int = 0) -> Real:
    """The largest RMS jump of the `moduli`, which are logarithms, along each edge between cells.

    Elements follow a sloping sea floor within themselves, and even out its small steps. Only its
    cliffs count, whose corners are singular; and a level floor, which is cheaper on an edge. At a
    high `level` of refinement the elements begin to see the steps; then all count, or the data
    would not converge.
    """
    floor = np.diff(water, axis=axis)
    squares = np.mean((np.diff(moduli, axis=axis + 1) * ~floor) ** 2, axis=2 - axis).max(axis=0)
    walls = np.diff(water, axis=1)
    walls &= walls.sum(axis=0) >= (_CLIFF if level < _SEES_STEPS else 1)
    cliffs = walls.any(axis=0) if axis else np.diff(walls, axis=0).any(axis=1)
    return np.where(floor.mean(axis=1 - axis) > 0.5, _FLOOR, np.sqrt(np.maximum(squares, cliffs)))


def separation(cells: Cells, survey: Survey) -> tuple[float, float]:
    """Return, in elements, how far a source's error reaches and how far receivers should be."""
    # A geophone in water takes a derivative, as a dipole does; so do p and w in rock.
    names = survey.components
    sensors = {name: placed_as(name) for name in names}
    wet = {
        name: cells.water.flat[cells.snap_to_sea_floor(survey.receivers, sensors[name])[1]]
        for name in names
    }
    derivatives = any(np.any(wet[name] == (name[0] in "uv")) for name in names)
    return _SEPARATION["dipole" if derivatives or len(_dipoles(cells, survey)) else "monopole"]


def absorbing_lengths(
    first: float,
    longest: Real,
    shortest: Real,
    breadth: float,
    order: int,
    size: float,
    slope: float,
) -> Complex:
    """The elements of a perfectly matched layer, outwards from one of length `first`.

    They grow as fast as a source's near field allows, and as the `shortest` wave along that side
    dies. The real part of their lengths lets them swallow that near field. They reach far enough
    for the `longest` waves, also for those that graze the whole `breadth`.

    Strong contrasts guide waves that fade while their phase runs backwards, as in a plate on soft
    ground. At 45 degrees the layer would feed those, so it then turns less; and never by more than
    the angle whose tangent is `slope`.
    """
    stretch = _GENTLE if shortest.max() > _GUIDING * shortest.min() else 1 + 1j
    if stretch.imag > slope * stretch.real:
        stretch = np.exp(1j * np.arctan(slope))
    reach = max(0.7 * longest.max(), np.sqrt(0.28 * breadth * longest.max()))
    lengths: list[float] = []
    while (depth := sum(lengths)) * stretch.imag < reach:
        resolved = size * (shortest.min() + 2.5 * depth * stretch.imag)
        lengths.append(min(first + 0.42 * order * depth, resolved))
    return stretch * np.array(lengths)


def _dipoles(cells: Cells, survey: Survey) -> Real:
    in_water = cells.water.flat[cells.snap_to_sea_floor(survey.sources, survey.kind)[1]]
    dipoles = in_water == survey.kind.startswith("force")
    return survey.sources[dipoles | (survey.source_phase != "bulk")]


class MeshDesigner:
    """A designer of rectangular meshes, from the wavelengths, the stations and the contrasts.

    `p_waves` and `s_waves` are the longest and the shortest wavelength of each cell in m, (nz, nx);
    in water only the first counts. `contrasts` holds the result of that function along z and x,
    (nz - 1,) and (nx - 1,). `free` asks for a free surface. All pairs are in the order z, x.
    """

    def __init__(
        self,
        cells: Cells,
        p_waves: Real,
        s_waves: Real,
        contrasts: list[Real],
        survey: Survey,
        policy: MeshPolicy,
        free: bool,
    ) -> None:
        self._policy, self._free_top = policy, free
        self._cell_edges, self._contrasts, water = (cells.z, cells.x), contrasts, cells.water
        # Rayleigh and Scholte waves are slower than S waves, and die away fast with depth.
        shortest, surface = np.where(water, p_waves, s_waves), binary_dilation(water) & ~water
        shortest[surface] = 0.88 * np.minimum(shortest[surface], p_waves[water].min(initial=np.inf))
        surface[0] |= free & ~water[0]
        shortest *= 0.9 if free and not water[0].all() else 1
        self._shortest = (
            np.where(surface, 0.6 * shortest, shortest).min(axis=1),
            shortest.min(axis=0),
        )
        self._waves = p_waves, shortest
        self._dipoles, self._aim = _dipoles(cells, survey), separation(cells, survey)[1]

        distances = survey.trace_offsets(np.inf)
        distances[distances < 1e-9 * np.ptp(cells.x)] = np.inf
        nearest = np.concatenate(survey.least_by_station(distances))
        stations = np.c_[np.vstack([survey.sources, survey.receivers]), nearest]
        stations = stations[np.isfinite(nearest)]
        self._stations = [KDTree(stations[:, [k, 2]], balanced_tree=False) for k in (0, 1)]
        apart = distances[np.isfinite(distances)]
        self._least_offset = np.quantile(apart, policy.pairs_given_up) if len(apart) else np.inf

    def axes(self, order: int, size: float, finer: float) -> tuple[Axis, Axis]:
        """Return the elements along z and x, with their absorbing layers, for a polynomial `order`.

        Each spans at most `size` wavelengths. All other refinement is `finer` by that factor.
        """
        policy, aim = self._policy, self._aim * finer
        floor = self._least_offset / aim
        profiles = [Profile(self._cell_edges[k], size * self._shortest[k], floor) for k in (0, 1)]
        for profile, k in zip(profiles, (1, 0), strict=True):
            profile.approach(self._stations[k], aim)
            if len(self._dipoles):
                # A coarse element lets an explosion leak S waves, which are far the stronger.
                profile.shrink(self._dipoles[:, k], 0.7)

        def elements(floor: float) -> float:
            return profiles[0].counts(floor)[-1] * profiles[1].counts(floor)[-1]

        def edges(contrast: float) -> list[Real]:
            """An infinite contrast always gets an edge."""
            return [profiles[k].edges(floor, self._contrasts[k] >= contrast) for k in (0, 1)]

        while elements(floor) > max(policy.elements * finer**2, policy.factor * elements(np.inf)):
            floor *= 1.1
        # A contrast inside an element makes it too stiff, by an error that falls only slowly.
        z, x = edges(np.inf)
        budget = max(policy.elements * finer**2, policy.factor * len(z) * len(x))
        contrast = policy.weakest_contrast
        while np.prod([len(along) for along in edges(contrast)]) > budget:
            contrast *= 1.2
        z, x = edges(contrast)
        return self._axis(0, z, order, size), self._axis(1, x, order, size)

    def forecast_error(self, z: Axis, x: Axis, order: int) -> float:
        """Return a pessimistic forecast of the data's relative error, without solving for waves.

        Polynomials miss about a tenth of a jump's square, over one node spacing. Rock whose
        log(modulus) has a variance v that they miss is too stiff by up to v, the gap between
        Voigt's and Reuss's averages. That shifts the phase by pi v in each wavelength.
        """
        wavelength, variance = self._waves[1].min(), 0.0
        for axis, cell_edges, jumps in zip((z, x), self._cell_edges, self._contrasts, strict=True):
            places = cell_edges[1:-1]
            elements, within = axis.locate(places)
            spacing = axis.lengths[elements].real / order
            # The jumps between two nodes may add up.
            together = np.maximum(2 * spacing / (cell_edges[2:] - cell_edges[:-2]), 1)
            on_edge = _CORNERS * (jumps < _FLOOR) * self._contrasts[1].any()
            share = np.where(abs(within) < SLACK, on_edge, together)
            missed = np.r_[0, np.cumsum(0.1 * share * np.minimum(jumps, _FLOOR) ** 2 * spacing)]
            by_wavelength = missed[np.searchsorted(places, places + wavelength)] - missed[:-1]
            variance += by_wavelength.max(initial=0) / wavelength
        extent = np.hypot(*map(np.ptp, self._cell_edges))
        dispersion = _DISPERSION / FINER ** (order * self._policy.level)
        return float(max(extent / wavelength, 1) * (dispersion + np.pi * variance))

    def _axis(self, k: int, edges: Real, order: int, size: float) -> Axis:
        def layer(end: int) -> Complex:
            longest, shortest = (waves.take(end, axis=k) for waves in self._waves)
            first, breadth = np.diff(edges)[end], np.ptp(self._cell_edges[1 - k])
            slope = self._policy.absorbing_slopes[k]
            return absorbing_lengths(first, longest, shortest, breadth, order, size, slope)

        return Axis(edges, np.zeros(0) if k == 0 and self._free_top else layer(0)[::-1], layer(-1))
