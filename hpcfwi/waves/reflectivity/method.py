"""Reflectivity as a method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.earth import Cells, EarthModel
from hpcfwi.errors import InputError, named
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.survey import Survey
from hpcfwi.waves.cost import Cost, by_phase
from hpcfwi.waves.method import PorousMethod, require_pores
from hpcfwi.waves.reflectivity.contour import Contour
from hpcfwi.waves.reflectivity.geometry import Geometry
from hpcfwi.waves.reflectivity.solver import LayeredSolver
from hpcfwi.waves.reflectivity.synthesis import Synthesis
from hpcfwi.waves.sizing import MODELLING, MeshPolicy

# In S wavelengths. Any nearer, P and S waves are so alike that their difference loses its digits.
_NEAREST = 4e-4


@dataclass(frozen=True)
class Reflectivity(PorousMethod[Contour]):
    """The reflectivity method. `reflections_only` subtracts the first layer's half-space."""

    name, counted, heading = "reflectivity", "wavenumbers", "layers  wavenumbers"
    factorises, batch, has_dense_jacobian = False, 16, True

    reflections_only: bool = False

    @property
    def subtracts_direct_waves(self) -> bool:
        return self.reflections_only

    def medium(self, model: EarthModel, varied: Sequence[str] = ()) -> EarthModel:
        if model.blocks()[1].any():
            raise InputError(
                f'{named("method")} "reflectivity" needs flat layers. Use "dg" or "sem".'
            )
        return super().medium(model, varied)

    def mesh(
        self,
        cells: Cells,
        medium: EarthModel,
        survey: Survey,
        omega: complex,
        policy: MeshPolicy = MODELLING,
    ) -> Contour:
        geometry = Geometry(medium, survey, omega, merged=not policy.inverting)
        stations = [geometry.sources, *geometry.receivers.values()]
        if self.reflections_only and any(layers.any() for _, layers in stations):
            raise InputError(
                f"{named('reflections_only')} needs all sources and receivers in the first layer,"
                f" above z = {geometry.layers.edges[1]:g} m."
            )
        require_pores(survey, geometry.layers.medium.has_pores[geometry.sources[1]])
        return Contour.around(
            geometry.layers, *geometry.reach(self.free_top), self.free_top, self.sealed
        )

    def cost(
        self, mesh: Contour, survey: Survey, damped: bool, direct: DirectSolver, ranks: int
    ) -> Cost:
        count, (_, shots, receivers) = mesh.unknowns, survey.shape
        recursion = (count + 300) * 4e4 * mesh.layers
        if survey.is_sparse:
            shots, receivers = 1, np.diff(survey.trace_starts).max()
        summing = count * receivers * 2e3 * (survey.dimensions - 1) ** 4
        return Cost(
            factorisation=by_phase(solves=recursion),
            data_per_shot=by_phase(solves=summing + (recursion if survey.is_sparse else 0)),
            memory=1e5,
            passing_memory=50e6 + min(400 * count * max(receivers * shots, 50), 4e8),
            solve_memory=600 * receivers,
            sweep=by_phase(dense=count * 5e3 * mesh.layers),
            field_memory=500 * mesh.layers * receivers,
        )

    def solver(
        self,
        mesh: Contour,
        cells: Cells,
        survey: Survey,
        omega: complex,
        direct: DirectSolver,
        group: Communicator | None = None,
    ) -> LayeredSolver:
        synthesis = Synthesis(mesh, survey, omega, self.free_top, self.sealed)
        return LayeredSolver(synthesis, self.reflections_only)

    def describe(self, mesh: Contour, model: EarthModel, frequency: float) -> str:
        return f"{mesh.layers:6} {mesh.unknowns:12,}"

    def warnings(self, meshes: list[Contour], frequencies: Real) -> list[str]:
        low = [f for f, mesh in zip(frequencies, meshes, strict=True) if mesh.nearness < _NEAREST]
        if not low:
            return []
        return [
            f"Up to {max(low):g} Hz, a receiver {meshes[0].nearest:.3g} m from a source by way of"
            f" an interface is within {_NEAREST:g} S wavelengths of it. Rounding spoils its data."
        ]
