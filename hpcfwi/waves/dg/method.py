"""Discontinuous Galerkin as a method."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.earth import Cells, EarthModel
from hpcfwi.errors import named
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.hpc.machine import require_memory
from hpcfwi.survey import Survey
from hpcfwi.waves.cost import Cost, by_phase
from hpcfwi.waves.dg.mesh import FIELDS, Mesh, Triangles
from hpcfwi.waves.dg.meshing import Mesher
from hpcfwi.waves.dg.skins import Top
from hpcfwi.waves.dg.solver import PorousSolver
from hpcfwi.waves.method import PorousMethod
from hpcfwi.waves.sizing import MODELLING, MeshPolicy

# Points per wavelength that give each order an error near 0.3 % in u.
_POINTS = {1: 60, 2: 22, 3: 13, 4: 9.5, 5: 8, 6: 7}
_FEWEST_POINTS = 6.5
_ORDERS = (4, 6)


@dataclass(frozen=True, eq=False)
class HDG(PorousMethod[Mesh]):
    """Hybridizable discontinuous Galerkin, on the triangles of `user_mesh` or on generated ones."""

    name = "dg"
    holds_all_pairs = True
    heading = "order  triangles     unknowns  points per shortest wavelength"

    user_mesh: Triangles | None = None

    @property
    def has_level_free_top(self) -> bool:
        # A user's mesh has a top of its own, which the cells do not show.
        return self.free_top and self.user_mesh is None

    def mesh(
        self,
        cells: Cells,
        medium: EarthModel,
        survey: Survey,
        omega: complex,
        policy: MeshPolicy = MODELLING,
    ) -> Mesh:
        require_memory(
            16 * np.prod(survey.shape, dtype=float),
            f'method "dg", with a value for each of {len(survey.sources):,} sources at each of'
            f" {len(survey.receivers):,} receivers,",
            'Take method "sem", or let nearby receivers share a position.',
        )
        mesher = Mesher(medium, survey, omega, Top(self.free_top, self.sealed), policy.inverting)
        usual = _POINTS.get(self.order or 0, _FEWEST_POINTS)
        refinement = (self.points_per_wavelength or usual) / usual

        def size(order: int) -> float:
            return order / (refinement * _POINTS.get(order, _FEWEST_POINTS))

        if self.user_mesh:
            coarsest = mesher.coarsest(self.user_mesh)
            order = self.order or next((k for k in range(4, 10) if size(k) >= coarsest), 10)
            return replace(
                mesher.around(self.user_mesh, order, size(order), policy), points=order / coarsest
            )
        # Two triangles with three fields cost far more than one spectral element.
        leaner = replace(policy, elements=policy.elements // 2, factor=policy.factor**0.5)
        designer = mesher.designer(leaner)
        # The flow is a second derivative of u, and needs the higher order.
        orders = _ORDERS[any(name[0] == "w" for name in survey.components) :]
        meshes = (
            replace(mesher.from_cells(designer, k, size(k), max(refinement, 1)), points=k / size(k))
            for k in ([self.order] if self.order else orders)
        )
        return min(meshes, key=lambda mesh: mesh.unknowns * mesh.order)

    def forecast_error(self, mesh: Mesh) -> float:
        return mesh.forecast_error

    def finer(self, factor: float) -> Self:
        points = self.points_per_wavelength or _POINTS.get(self.order or 0, _FEWEST_POINTS)
        return replace(self, points_per_wavelength=factor * points)

    def cost(
        self, mesh: Mesh, survey: Survey, damped: bool, direct: DirectSolver, ranks: int
    ) -> Cost:
        count, nodes = mesh.unknowns, mesh.order + 1
        fields = np.array([len(FIELDS[kind]) for kind in sorted(FIELDS)])[mesh.kinds]
        matrix, per_edge = np.sum((3 * nodes * fields) ** 2) / 2, nodes * fields.mean()
        entries = count * per_edge * max(1.45 * np.log2(len(fields)) - 5.3, 4)
        made = len(np.unique(mesh.materials)) * 100 + int(np.sum(mesh.materials < 0))
        made = len(fields) if self.user_mesh else min(made, len(fields))
        shared, inside = min(1.4 / ranks, 1), nodes * (nodes + 1) / 2
        inner = inside * fields.sum() / ranks  # unknowns inside the triangles
        n_components, n_sources, n_receivers = survey.shape
        stations = n_components * n_receivers + n_sources
        return Cost(
            factorisation=by_phase(
                factorisation=shared * (30 * entries**2 / count + 2000 * matrix),
                assembly=(2500 * matrix + made * 40 * (per_edge * (3 + nodes / 2)) ** 3 / 3)
                / ranks,
            ),
            data_per_shot=by_phase(solves=30 * entries),
            memory=shared * (direct.bytes_per_entry * entries + 45 * matrix)
            + 1500 * len(fields)
            + stations * (16 * n_sources + 200 * inside),
            passing_memory=shared * 20 * matrix,
            solve_memory=16 * 4 * (count + stations),
            sweep=by_phase(dense=200 * inner * inside**2),
            sweep_per_shot=by_phase(solves=30 * entries, dense=600 * inner * inside),
            response_memory=inner * (48 * per_edge + 8 * inside + 500),
            field_memory=16 * inner * (1 + 3 * nodes / inside) + 8 * stations,
        )

    def solver(
        self,
        mesh: Mesh,
        cells: Cells,
        survey: Survey,
        omega: complex,
        direct: DirectSolver,
        group: Communicator | None = None,
    ) -> PorousSolver:
        return PorousSolver(mesh, survey, omega, direct, group or Communicator())

    def describe(self, mesh: Mesh, model: EarthModel, frequency: float) -> str:
        return (
            f"{mesh.order:5} {len(mesh.kinds):10,} {mesh.unknowns:12,}  {mesh.points:.1f} or more"
        )

    def warnings(self, meshes: list[Mesh], frequencies: Real) -> list[str]:
        messages, pairs = [], list(zip(meshes, frequencies, strict=True))
        mesh, frequency = min(pairs, key=lambda pair: pair[0].points)
        if self.user_mesh and mesh.points < 0.8 * (
            needed := _POINTS.get(mesh.order, _FEWEST_POINTS)
        ):
            messages.append(
                f"{named('mesh')} is too coarse: at {frequency:g} Hz and order {mesh.order}"
                " its largest"
                f" triangle has {mesh.points:.1f} points per wavelength, and needs {needed:g}."
            )
        if short := [(mesh.shortfall, frequency) for mesh, frequency in pairs if mesh.shortfall]:
            worst, frequency = max(short, key=lambda pair: pair[0].spacing / pair[0].wavelength)
            text = (
                f"The slow wave is not resolved: at {frequency:g} Hz its wavelength is"
                f" {worst.wavelength:.3g} m near x = {worst.position[0]:.4g} m, z ="
                f" {worst.position[1]:.4g} m, where the nodes are {worst.spacing:.3g} m apart."
            )
            if worst.skin_depth < worst.wavelength:
                text += (
                    f" It dies within a skin depth of {worst.skin_depth:.3g} m. The flow through"
                    " such skins is approximated, and w and p are wrong inside them."
                )
            messages.append(text)
        return messages
