"""Triangles for a frequency: made from the model's cells, or a user's own with absorbing layers."""

from dataclasses import replace

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, named
from hpcfwi.hpc.machine import require_memory
from hpcfwi.rock.porous import plane_waves
from hpcfwi.survey import Survey
from hpcfwi.survey.survey import placed_as
from hpcfwi.waves.dg.elements import kinds_of
from hpcfwi.waves.dg.mesh import POROUS, WATER, Mesh, Triangles, halved
from hpcfwi.waves.dg.skins import Skins, Top
from hpcfwi.waves.method import require_pores
from hpcfwi.waves.sizing import MeshDesigner, MeshPolicy, absorbing_lengths, contrasts, separation

_BOX = ((0, 0), (0, -1), (1, 0), (1, -1))  # the axis and the end of each side, left to bottom
_BYTES_PER_TRIANGLE = 1500  # that each rank holds, however many share the solve
_OFF_THE_MESH = 0.1  # of a triangle: a curved surface may lie so far outside its straight sides


class Mesher:
    def __init__(
        self, model: EarthModel, survey: Survey, omega: complex, top: Top, changing: bool
    ) -> None:
        """In a model that is `changing`, cells that are alike will not stay so."""
        self._changing = changing
        self._model, self._survey, self._top = model, survey, top
        self._medium = medium = model.porous(omega)
        fast, slow, shear = (wave.wavenumber(omega) for wave in plane_waves(medium))
        slowest = abs(np.where(medium.is_water, fast, shear))
        self._kinds, self._skins = kinds_of(medium), Skins(model.cells, medium, slow, slowest)
        self._longest = 2 * np.pi / abs(fast)
        #: wavelengths in each cell
        self.shortest = 2 * np.pi / np.maximum(slowest, abs(slow) * self._skins.travels)

    def designer(self, policy: MeshPolicy) -> MeshDesigner:
        cells, medium = self._model.cells, self._medium
        moduli = np.log(abs(np.array([medium.shear + medium.is_water, medium.p_modulus])))
        moduli = np.concatenate([moduli, self._skins.properties(), [self._kinds == POROUS]])
        jumps = [contrasts(moduli, cells.water, axis) for axis in (0, 1)]
        for axis, jump in enumerate(jumps):
            # A triangle is all water or all rock; and layers are few, and mean their tops.
            shore = np.diff(cells.water, axis=axis).any(axis=1 - axis)
            jump[shore | (bool(self._model.tops) & ((jump > 0) | self._changing))] = np.inf
        return MeshDesigner(
            cells, self._longest, self.shortest, jumps, self._survey, policy, self._top.free
        )

    def from_cells(self, designer: MeshDesigner, order: int, size: float, finer: float) -> Mesh:
        """Rectangles of `size` wavelengths, each cut in two."""
        z, x = designer.axes(order, size, finer)
        depths, places = self._skins.refine(z.edges, x.edges, size, self._survey, self._top)
        rows, columns = (
            len(e) + len(a.before) + len(a.after) for e, a in ((depths, z), (places, x))
        )
        require_memory(
            _BYTES_PER_TRIANGLE * 2 * rows * columns,
            f"a mesh of {2 * rows * columns:,} triangles",
            "Frequencies are in Hz, and lengths in m.",
        )
        points = np.stack(np.meshgrid(places, depths), axis=-1).reshape(-1, 2)
        vertices = np.arange(len(points)).reshape(len(depths), -1)
        rungs = np.stack([vertices[:, :-1], vertices[:, 1:]], axis=-1)
        corners = halved(rungs[:-1], rungs[1:])
        corners = corners[np.argsort(corners.min(axis=1), kind="stable")]
        triangles = self._in_cells(Triangles.plain(points, corners, corners[:, 0]))
        for side, lengths in zip(
            _BOX, (x.before[::-1], x.after, z.before[::-1], z.after), strict=True
        ):
            triangles = triangles.extended(*side, lengths) if len(lengths) else triangles
        forecast = designer.forecast_error(z, x, order)
        return replace(self._mesh(triangles, order), forecast_error=forecast)

    def around(self, given: Triangles, order: int, size: float, policy: MeshPolicy) -> Mesh:
        """A user's triangles, whose `cells` are the model's regions if it has any."""
        triangles = given = given if self._model.regions else self._in_cells(given)
        for axis, end in _BOX:
            if (axis, end) != (1, 0) or not self._top.free:
                owners, ends = given.along(axis, end)
                cells, breadth = given.cells[owners], np.ptp(given.points[:, 1 - axis])
                longest, shortest = self._longest.flat[cells], self.shortest.flat[cells]
                first = np.median(np.ptp(given.points[ends, 1 - axis], axis=1))
                first = min(first, size * shortest.min())
                slope = policy.absorbing_slopes[1 - axis]
                lengths = absorbing_lengths(first, longest, shortest, breadth, order, size, slope)
                triangles = triangles.extended(axis, end, lengths)
        return self._mesh(triangles, order)

    def coarsest(self, given: Triangles) -> float:
        """The largest triangle, as the side of a square with its longest edge for a diagonal.

        It is in wavelengths.
        """
        given = given if self._model.regions else self._in_cells(given)
        return float(np.max(given.diameters() / 2**0.5 / self.shortest.flat[given.cells]))

    def _in_cells(self, triangles: Triangles) -> Triangles:
        cells, centres = self._model.cells, triangles.points[triangles.corners].mean(axis=1)
        return replace(
            triangles, cells=np.ravel_multi_index(tuple(cells.index(centres)), cells.shape)
        )

    def _mesh(self, triangles: Triangles, order: int) -> Mesh:
        survey, kinds = self._survey, self._kinds.flat[triangles.cells]
        stations = {survey.kind: self._place(triangles, "sources", survey.kind)}
        sensors = {name: placed_as(name) for name in survey.components}
        placed = {kind: self._place(triangles, "receivers", kind) for kind in {*sensors.values()}}
        stations |= {name: placed[kind] for name, kind in sensors.items()}
        sources = stations[survey.kind][1]
        require_pores(survey, kinds[sources] == POROUS)
        clearance = separation(self._model.cells, survey)[0]
        materials = self._materials(triangles)
        mesh = Mesh(triangles, order, kinds, materials, self._top.sealed, stations, clearance)
        return replace(mesh, shortfall=self._skins.shortfall(mesh, sources))

    def _materials(self, triangles: Triangles) -> Index:
        if self._model.regions:
            return triangles.cells
        if self._changing:
            return np.full(len(triangles), -1)
        corners, (rows, columns) = triangles.points[triangles.corners], self._model.blocks()
        row, column = self._model.cells.index(
            corners + 1e-6 * (corners.mean(1, keepdims=True) - corners)
        )
        blocks = rows[row] * len(columns) + columns[column]
        return np.where(np.ptp(blocks, axis=1) == 0, blocks[:, 0], -1)

    def _place(self, triangles: Triangles, section: str, kind: str) -> tuple[Real, Index]:
        """On an interface, a station belongs to the same side as in the other methods."""
        cells, positions = self._model.cells, getattr(self._survey, section)
        if self._model.regions:
            nudge = np.array([0, -1e-9 * np.ptp(cells.z)])
            hosts, outside = triangles.locate(positions + nudge)
            if kind not in ("p", "pressure", "explosion"):
                (afloat,) = np.nonzero(self._kinds.flat[triangles.cells[hosts]] == WATER)
                hosts[afloat] = triangles.locate(positions[afloat] - nudge)[0]
        else:
            positions, cell = cells.snap_to_sea_floor(positions, kind)
            row, column = np.unravel_index(cell, cells.shape)
            centres = (
                np.c_[cells.x[column] + cells.x[column + 1], cells.z[row] + cells.z[row + 1]] / 2
            )
            hosts, outside = triangles.locate(positions + 1e-9 * (centres - positions))
        if (lost := outside > _OFF_THE_MESH * triangles.diameters()[hosts]).any():
            (x, z), number = positions[lost][0], lost.argmax() + 1
            raise InputError(
                f"{named(section)} position {number} (x = {x:g} m, z = {z:g} m) lies outside"
                " the mesh."
            )
        return positions, hosts
