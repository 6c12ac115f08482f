"""Sources and receivers as weights on the unknowns of the triangle that each lies in.

A force is the transpose of a receiver of u or w, and an explosion of one of their divergence.
"""

import numpy as np

from hpcfwi.arrays import Complex, Index
from hpcfwi.earth import Cells
from hpcfwi.survey import Survey
from hpcfwi.survey.survey import PHASE_SHARES
from hpcfwi.waves.dg.elements import Coefficients, pressure_unit
from hpcfwi.waves.dg.mesh import ELASTIC, POROUS, WATER, Mesh
from hpcfwi.waves.dg.reference import polynomials, reference


class Stations:
    """The receivers component by component, and then the sources."""

    def __init__(self, mesh: Mesh, cells: Cells, survey: Survey, omega: complex) -> None:
        self._mesh, self._omega, self._phase = mesh, omega, survey.source_phase
        self._names = [*survey.components, survey.kind]
        placed = [mesh.stations[name] for name in self._names]
        positions, self.hosts = map(np.concatenate, zip(*placed, strict=True))
        centres = mesh.triangles.points[mesh.triangles.corners[self.hosts]].mean(axis=1)
        flat = cells.index(positions + 1e-6 * (centres - positions))
        flat = np.ravel_multi_index(tuple(flat), cells.shape)
        #: whose coefficients each station's weights depend on
        self.cells = np.where(
            mesh.materials[self.hosts] < 0, flat, mesh.triangles.cells[self.hosts]
        )

    def weights(self, table: Complex, change: Complex | None = None) -> Complex:
        """[station, field, unknown of a field]; or what a `change` of the table adds to them."""
        ends = np.cumsum([len(self._mesh.stations[name][1]) for name in self._names])

        def local(values: Complex, cells: Index) -> Coefficients:
            return Coefficients(*values[cells].T[..., None] / pressure_unit(self._omega))

        return np.concatenate(
            [
                self._weights(
                    name, local(table, cells), None if change is None else local(change, cells)
                )
                for name, cells in zip(self._names, np.split(self.cells, ends), strict=False)
            ]
        )

    def _weights(self, name: str, medium: Coefficients, change: Coefficients | None) -> Complex:
        mesh, (form, constant) = self._mesh, (change or medium, change is None)
        (positions, hosts), triangles = mesh.stations[name], mesh.triangles
        unit, inverses = reference(mesh.order), np.linalg.inv(triangles.spans(hosts).real)
        corners = triangles.points[triangles.corners[hosts]]
        basis = polynomials(mesh.order, ((positions - corners[:, 0])[:, None] @ inverses)[:, 0])
        value = basis @ unit.value
        lifted, plain = (
            np.einsum("sxa,asu->xsu", inverses, basis @ operator)
            for operator in (unit.lifted, unit.gradient)
        )
        kinds, scale = mesh.kinds[hosts, None, None], pressure_unit(self._omega)

        def on(field: int, weights: Complex) -> Complex:
            return np.eye(3)[field, :, None] * weights[:, None]

        swelling = on(0, lifted[0]) + on(1, lifted[1])
        squeezing = on(2, form.compliance * value)
        if name == "p":
            modulus = scale * (form.p_modulus - 4 * form.shear / 3)[..., None]
            return np.where(kinds == ELASTIC, -modulus * swelling, on(2, constant * scale * value))
        if name in ("explosion", "pressure"):
            of_bulk, of_fluid = swelling, squeezing + form.biot[..., None] * swelling
            in_water = squeezing if name == "explosion" else on(2, form.mobility * value)
        else:
            axis = "xz".index(name[-1])
            # Across a skin that it cannot resolve, the jump of pressure is no part of the gradient.
            heights = 1 / np.linalg.norm(inverses[:, axis], axis=1, keepdims=True)
            resolved = abs(medium.fluid_impedance / medium.mobility) * heights < mesh.order
            slope = np.where(resolved, lifted[axis], plain[axis])
            of_bulk, in_water = on(axis, value), on(2, form.mobility * lifted[axis])
            of_fluid = on(2, form.mobility * slope) + on(axis, form.drag * value)

        shares = {"u": (1, 0), "v": (-1j * self._omega, 0), "w": (0, 1)}
        bulk, fluid = shares.get(name[0], PHASE_SHARES[self._phase])
        in_water *= bulk if name[0] in "uvw" else 1
        in_rock = constant * bulk * of_bulk + fluid * (kinds == POROUS) * of_fluid
        return np.where(kinds == WATER, in_water, in_rock)
