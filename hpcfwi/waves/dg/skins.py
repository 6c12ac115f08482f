"""The slow wave where it diffuses: a *skin* on interfaces, a free surface and sources."""

from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.earth import Cells
from hpcfwi.rock.porous import Porous, travels
from hpcfwi.survey import Survey
from hpcfwi.waves.dg.mesh import POROUS, Mesh, Shortfall

_REACH = 12  # skin depths: beyond them it is weaker than the flow of the other waves
_MATTERS = 1e-3  # the part of a passing wave that a skin may alter, and yet stay unresolved
_THINNEST = 1e-6  # wavelengths: in thinner triangles rounding would spoil the other waves
_FEWEST_POINTS = 3  # per slow wavelength


class Top(NamedTuple):
    free: bool
    sealed: bool


class Skins:
    """The skins, from each cell's wavenumbers of the `slow` wave and the slowest `other` one."""

    def __init__(self, cells: Cells, medium: Porous, slow: Complex, other: Real) -> None:
        self._cells, self._other, self._pores = cells, other, medium.has_pores
        self.travels = travels(medium, slow)
        self._wavelength = np.where(self._pores, 2 * np.pi / abs(slow), np.inf)
        self._depth = np.where(self._pores, 1 / np.maximum(slow.imag, 1e-300), 0)
        # The pressure that a unit stress causes, whose jumps drive the flow.
        self._loading = np.where(medium.is_water, 1, abs(medium.coupling / medium.p_modulus))

    def properties(self) -> Real:
        """Return the properties whose jumps count as interfaces, scaled as logarithms of moduli."""
        wavelength = np.log(np.where(self._pores, self._wavelength, 1))
        return np.array([self._loading, wavelength * np.where(self.travels.any(), 1, 0.02)])

    def refine(self, z: Real, x: Real, size: float, survey: Survey, top: Top) -> tuple[Real, Real]:
        """The edges of elements, with more towards each skin that matters or holds a station."""
        refined, diffuses = [], self._pores & ~self.travels
        sources = self._cells.snap_to_sea_floor(survey.sources, survey.kind)[1]
        offsets = survey.trace_offsets()
        nearest, _ = survey.least_by_station(np.where(offsets > 0, offsets, np.inf))
        sensed = diffuses.flat[sources] & (nearest < _REACH * self._depth.flat[sources])
        for axis, edges in enumerate((z, x)):
            skins = [
                (place, side, self._wavelength.flat[cell], self._depth.flat[cell])
                for place, cell in zip(
                    survey.sources[sensed, 1 - axis], sources[sensed], strict=True
                )
                for side in (-1, 1)
            ]
            most = max(
                2 * len(edges),
                len(edges) + 40,
                8 * self._cells.shape[axis] * (self._cells.shape[1] == 1),
            )
            for place, side, wavelength, depth in (
                self._on_interfaces(axis, edges, survey, top) + skins
            ):
                if len(edges) < most:
                    edges = _towards(edges, place, side, size * wavelength, depth)
            refined.append(edges)
        return refined[0], refined[1]

    def shortfall(self, mesh: Mesh, sources: Index) -> Shortfall | None:
        """The worst place, if the slow wave is not resolved wherever it arises."""
        triangles, (ends, sides) = mesh.triangles, mesh.triangles.edges
        cells = triangles.cells
        lengths = np.linalg.norm(np.diff(triangles.points[ends], axis=1), axis=2)
        loading = np.bincount(sides.ravel(), np.repeat(self._loading.flat[cells], 3))[sides]
        jumps = abs(loading - 2 * self._loading.flat[cells][:, None]) > 0.01
        jumps &= ~(triangles.border[sides] & mesh.sealed)
        bases = np.where(lengths[sides, 0] > 0, lengths[sides, 0], np.inf)  # 0 in absorbing layers
        heights = abs(np.linalg.det(triangles.spans().real))[:, None] / bases
        everywhere = self.travels.flat[cells] | (mesh.materials < 0)
        everywhere[sources] = True
        sizes = np.where(
            everywhere, triangles.diameters() / 2**0.5, np.max(jumps * heights, axis=1)
        )
        spacing = np.where(triangles.absorbing | (mesh.kinds != POROUS), 0, sizes / mesh.order)
        worst = np.argmax(spacing / self._wavelength.flat[cells])
        wavelength, depth = self._wavelength.flat[cells[worst]], self._depth.flat[cells[worst]]
        if _FEWEST_POINTS * spacing[worst] <= wavelength:
            return None
        x, z = triangles.points[triangles.corners[worst]].mean(axis=0)
        return Shortfall(wavelength, depth, spacing[worst], (x, z))

    def _on_interfaces(
        self, axis: int, edges: Real, survey: Survey, top: Top
    ) -> list[tuple[float, int, float, float]]:
        """The place, side, slow wavelength and depth of each skin to resolve; the chief first."""
        places, skins = (self._cells.z, self._cells.x)[axis], []
        loading, pores, travels, wavelengths, depths, others = (
            np.moveaxis(part, axis, 0)
            for part in (
                self._loading,
                self._pores,
                self.travels,
                self._wavelength,
                self._depth,
                self._other,
            )
        )
        sensing = [] if survey.source_phase == "bulk" else [survey.sources]
        if any(name[0] in "wp" for name in survey.components):
            sensing.append(survey.receivers)
        stations = np.concatenate([np.zeros((0, 2)), *sensing])[:, 1 - axis]
        slack = 1e-9 * np.ptp(places)
        followed = abs(places[:-1, None] - edges).min(axis=1) < slack
        followed[0] = axis == 0 and top.free
        for k in np.flatnonzero(followed):
            jumps = loading[k] - loading[k - 1] if k else loading[0] * (not top.sealed)
            for side, row in ((1, k), (-1, k - 1))[: 1 + (k > 0)]:
                skin = pores[row] & ~travels[row] & (wavelengths[row] * others[row] > _THINNEST)
                if not skin.any():
                    continue
                effect = np.mean(np.where(skin, others[row] * depths[row] * jumps**2, 0))
                depth, away = depths[row, skin].max(), side * (stations - places[k])
                # An unresolved skin spoils the flow in its whole element, and some in the next.
                beyond = np.sort(side * (edges - places[k]))
                reach = max(_REACH * depth, 1.5 * beyond[beyond > slack].min())
                if np.any((away >= -slack) & (away < reach)):
                    effect += 1
                if effect > _MATTERS:
                    skins.append((effect, places[k], side, wavelengths[row, skin].min(), depth))
        return [skin[1:] for skin in sorted(skins, reverse=True)]


def _towards(edges: Real, place: float, side: int, first: float, depth: float) -> Real:
    """Add edges on one side of a place. The elements may grow as the skin fades."""
    reached = 0.0
    while reached < _REACH * depth:
        step = first * np.exp(reached / (4 * depth))
        ahead = side * (edges - place) - reached
        if not (ahead > 1e-6 * first).any():
            break
        room = ahead[ahead > 1e-6 * first].min()
        if room > 1.2 * step:
            room = min(step, room / 2)
            edges = np.sort(np.r_[edges, place + side * (reached + room)])
        reached += room
    return edges
