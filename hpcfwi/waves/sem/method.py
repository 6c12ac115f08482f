"""Spectral elements as a method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.earth import Cells, EarthModel
from hpcfwi.earth.anisotropy import speed_range
from hpcfwi.earth.attenuation import viscoelastic_moduli
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.rock import RockModel, velocities
from hpcfwi.rock.base import slowest_speeds
from hpcfwi.survey import Survey
from hpcfwi.waves.cost import Cost
from hpcfwi.waves.method import Method
from hpcfwi.waves.sem.cost import cost, shot_work
from hpcfwi.waves.sem.frame import BYTES_PER_CELL, BentFrame, Frame, ReliefScale, frame_of
from hpcfwi.waves.sem.mesh import Mesh, row_fields
from hpcfwi.waves.sem.solver import ElasticSolver
from hpcfwi.waves.sem.stations import Stations
from hpcfwi.waves.sizing import FINER, MODELLING, MeshDesigner, MeshPolicy, contrasts, separation

# Points per S wavelength that give each order an error near 0.3 %. Order 1 takes the customary
# 20, and is far less accurate.
_POINTS = {1: 20, 2: 24, 3: 15, 4: 11, 5: 8.5, 6: 7, 7: 6.5}
_FEWEST_POINTS = 6
# High orders are cheapest where the wavelength sizes the elements, and low ones elsewhere.
_ORDERS = (4, 5, 6, 8)
_SOFT = 2.5  # the vp/vs above which div u is smoothed
_BEND = 1.5  # the contrast that a change of the surface's slope by 1 counts as


@dataclass(frozen=True)
class SpectralElements(Method[Mesh, Real]):
    """The spectral-element method. Without an `order`, each mesh takes the cheapest."""

    name = "sem"
    has_rough_products = True
    has_anisotropy = True

    def medium(self, model: EarthModel, varied: Sequence[str] = ()) -> Real:
        return model.properties()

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
        scale, frame = None, frame_of(cells, None)
        p_waves, s_waves, jumps, soft = _demands(frame, medium, omega, policy.level)
        if cells.relief:
            shortest = np.min(np.where(s_waves > 0, s_waves, p_waves))
            scale = ReliefScale.of(
                cells.relief, shortest, refinement / FINER**policy.level, policy.level
            )
            frame = frame_of(cells, scale)
            p_waves, s_waves, jumps, soft = _demands(frame, medium, omega, policy.level)
        seen, flat = frame.cells, frame.survey(survey)
        designer = MeshDesigner(seen, p_waves, s_waves, jumps, flat, policy, self.free_top)
        clearance = separation(seen, flat)[0]

        def mesh(order: int) -> Mesh:
            size = order / (refinement * _usual_points(order))
            z, x = designer.axes(order, size, max(refinement, 1))
            return Mesh(z, x, order, row_fields(z, seen), clearance, 0, cells.relief, scale, soft)

        orders: Sequence[int] = _ORDERS
        if policy.level and not self.order:
            # Once every contrast has an edge, the next level is finer only if its order is higher.
            lowest = 3 + policy.idle_levels(mesh(_ORDERS[-1]).box.size)
            orders = [lowest, *(order for order in _ORDERS if order > lowest)]
        cheapest = min(map(mesh, [self.order] if self.order else orders), key=shot_work)
        return replace(
            cheapest,
            n_stations=len(Stations(cheapest, frame, survey)),
            frame_memory=BYTES_PER_CELL * seen.water.size if scale and policy.level else 0,
            forecast_error=designer.forecast_error(cheapest.z, cheapest.x, cheapest.order),
        )

    def forecast_error(self, mesh: Mesh) -> float:
        # The frame's own cells err too, at bends of the surface and at the interfaces they blur.
        return np.inf if mesh.relief else mesh.forecast_error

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
            memory=needs.memory + of_stations + mesh.frame_memory,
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
        frame = frame_of(model.cells, mesh.relief_scale)
        slowest = frame.carry(slowest_speeds(model.medium()))
        return (
            f"{mesh.order:5} {'{} x {}'.format(*mesh.shape):>10} {mesh.unknowns:12,}"
            f"  {np.min(slowest / mesh.node_spacing(frame.cells)) / frequency:.1f} or more"
        )


def _demands(
    frame: Frame, medium: Real, omega: complex, level: int
) -> tuple[Real, Real, list[Real], Index]:
    """Return the P and S wavelengths in the frame's cells, the contrasts, and the soft cells."""
    cells, medium = frame.cells, np.array([frame.carry(part) for part in medium])
    freed = dict(zip(cells.freed, medium[3:], strict=True))
    losses = cells.attenuation.modulus_factors(omega) if cells.attenuation else None
    medium = abs(viscoelastic_moduli(medium[:3], losses))
    vp, vs = velocities(medium)
    soft = np.flatnonzero(~cells.water & (vp > _SOFT * vs))
    moduli = [np.where(cells.water, 1, medium[1]), medium[0] + 4 * medium[1] / 3]
    if cells.anisotropy:
        thomsen = vars(cells.anisotropy) | freed
        vp, vs = speed_range(medium, thomsen["epsilon"], thomsen["delta"])
        moduli.append(moduli[1] * (1 + 2 * thomsen["epsilon"]))
    if cells.acoustic:
        moduli.append(medium[2])
    jumps = [contrasts(np.log(moduli), cells.water, axis, level) for axis in (0, 1)]
    # Along a slope, and where cells are stretched, the frame's waves are shorter.
    shrinking = np.maximum(frame.stretch, np.hypot(1, frame.slope))
    if isinstance(frame, BentFrame):
        jumps[1] = np.maximum(jumps[1], _BEND * abs(np.diff(frame.edge_slope[0])))
    p_waves, s_waves = (2 * np.pi * speed / (abs(omega) * shrinking) for speed in (vp, vs))
    return p_waves, s_waves, jumps, soft


def _usual_points(order: int | None) -> float:
    return _POINTS.get(order or 0, _FEWEST_POINTS)
