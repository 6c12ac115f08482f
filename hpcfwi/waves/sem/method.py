"""Spectral elements as a method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.earth import Cells, EarthModel
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.rock import RockModel, velocities
from hpcfwi.survey import Survey
from hpcfwi.waves.cost import Cost
from hpcfwi.waves.method import Method
from hpcfwi.waves.sem.coefficients import Coefficients
from hpcfwi.waves.sem.cost import cost, shot_work
from hpcfwi.waves.sem.mesh import Mesh, row_fields
from hpcfwi.waves.sem.solver import ElasticSolver
from hpcfwi.waves.sem.stations import Stations
from hpcfwi.waves.sizing import MODELLING, MeshDesigner, MeshPolicy, contrasts, separation

# Points per S wavelength that give each order an error near 0.3 %. Order 1 takes the customary
# 20, and is far less accurate.
_POINTS = {1: 20, 2: 24, 3: 15, 4: 11, 5: 8.5, 6: 7, 7: 6.5}
_FEWEST_POINTS = 6
# High orders are cheapest where the wavelength sizes the elements, and low ones elsewhere.
_ORDERS = (4, 5, 6, 8)


@dataclass(frozen=True)
class SpectralElements(Method[Mesh, Real]):
    """The spectral-element method. Without an `order`, each mesh takes the cheapest."""

    name = "sem"

    def medium(self, model: EarthModel, varied: Sequence[str] = ()) -> Real:
        return model.medium()

    def sees_flow(self, rock: RockModel) -> bool:
        return False

    def mesh(
        self,
        cells: Cells,
        medium: Real,
        survey: Survey,
        omega: complex,
        policy: MeshPolicy = MODELLING,
    ) -> Mesh:
        usual = _usual_points(self.order)
        refinement = (self.points_per_wavelength or usual) / usual
        medium = abs(Coefficients(cells, complex(omega)).viscoelastic_moduli(medium))
        p_waves, s_waves = (2 * np.pi * speed / abs(omega) for speed in velocities(medium))
        moduli = np.log([np.where(cells.water, 1, medium[1]), medium[0] + 4 * medium[1] / 3])
        jumps = [contrasts(moduli, cells.water, axis) for axis in (0, 1)]
        designer = MeshDesigner(cells, p_waves, s_waves, jumps, survey, policy, self.free_top)

        def mesh(order: int) -> Mesh:
            size = order / (refinement * _usual_points(order))
            z, x = designer.axes(order, size, max(refinement, 1))
            return Mesh(z, x, order, row_fields(z, cells), separation(cells, survey)[0])

        cheapest = min(map(mesh, [self.order] if self.order else _ORDERS), key=shot_work)
        return replace(cheapest, n_stations=len(Stations(cheapest, cells, survey)))

    def finer(self, factor: float) -> Self:
        points = self.points_per_wavelength or _usual_points(self.order)
        return replace(self, points_per_wavelength=factor * points)

    def cost(
        self, mesh: Mesh, survey: Survey, damped: bool, direct: DirectSolver, ranks: int
    ) -> Cost:
        needs = cost(mesh, damped, mesh.n_stations, direct, ranks)
        n_components, n_sources, n_receivers = survey.shape
        # A shot's rows of the receivers' operator, each with a weight for a line of nodes or so.
        per_shot = n_components * len(survey.traces) / n_sources * (40 + 16 * (mesh.order + 1))
        of_stations = 16 * mesh.n_stations * n_sources + 120 * n_components * n_receivers
        return replace(
            needs,
            memory=needs.memory + of_stations,
            field_memory=needs.field_memory + per_shot,
            solve_memory=needs.solve_memory + 3 * per_shot,
        )

    def solver(
        self,
        mesh: Mesh,
        cells: Cells,
        survey: Survey,
        omega: complex,
        direct: DirectSolver,
        group: Communicator | None = None,
    ) -> ElasticSolver:
        return ElasticSolver(mesh, cells, survey, omega, direct, group)

    def describe(self, mesh: Mesh, model: EarthModel, frequency: float) -> str:
        slowest = np.where(model.cells.water, *velocities(model.medium()))
        return (
            f"{mesh.order:5} {'{} x {}'.format(*mesh.shape):>10} {mesh.unknowns:12,}"
            f"  {np.min(slowest / mesh.node_spacing(model.cells)) / frequency:.1f} or more"
        )


def _usual_points(order: int | None) -> float:
    return _POINTS.get(order or 0, _FEWEST_POINTS)
