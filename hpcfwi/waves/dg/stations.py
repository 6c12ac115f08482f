"""Sources and receivers as weights on the unknowns of the triangle that each lies in.

A force is the transpose of a receiver of u or w, and an explosion of one of their divergence.
"""

import numpy as np

from hpcfwi.arrays import Complex, Index
from hpcfwi.rock.porous import Porous
from hpcfwi.survey import Cells, Survey
from hpcfwi.survey.stations import PHASE_SHARES
from hpcfwi.waves.dg.elements import Coefficients, pressure_unit
from hpcfwi.waves.dg.mesh import ELASTIC, POROUS, WATER, Mesh
from hpcfwi.waves.dg.reference import polynomials, reference


def stations(
    mesh: Mesh, cells: Cells, medium: Porous, survey: Survey, omega: complex
) -> tuple[Index, Complex]:
    """Triangles, and weights [station, field, unknown of a field].

    The receivers come component by component, and then the sources.
    """
    names = [*survey.components, survey.source_kind]
    weights = [_weights(mesh, cells, medium, omega, name, survey.phase) for name in names]
    return np.concatenate([mesh.stations[name][1] for name in names]), np.concatenate(weights)


def _weights(
    mesh: Mesh, cells: Cells, medium: Porous, omega: complex, name: str, phase: str
) -> Complex:
    (positions, hosts), triangles = mesh.stations[name], mesh.triangles
    unit, inverses = reference(mesh.order), np.linalg.inv(triangles.spans(hosts).real)
    corners = triangles.points[triangles.corners[hosts]]
    basis = polynomials(mesh.order, ((positions - corners[:, 0])[:, None] @ inverses)[:, 0])
    value = basis @ unit.value
    lifted, plain = (
        np.einsum("sxa,asu->xsu", inverses, basis @ operator)
        for operator in (unit.lifted, unit.gradient)
    )
    inward = positions + 1e-6 * (corners.mean(axis=1) - positions)
    own = np.ravel_multi_index(tuple(cells.index(inward)), cells.shape)
    local = medium.take(np.where(mesh.materials[hosts] < 0, own, triangles.cells[hosts])[:, None])
    kinds, scale = mesh.kinds[hosts, None], pressure_unit(omega)
    form = Coefficients(*(part / scale for part in Coefficients.of(local, omega)))

    def on(field: int, weights: Complex) -> Complex:
        return np.eye(3)[field, :, None] * weights[:, None]

    swelling = on(0, lifted[0]) + on(1, lifted[1])
    squeezing = on(2, form.compliance * value)
    if name == "p":
        return np.where(
            kinds[..., None] == ELASTIC, -local.bulk[..., None] * swelling, on(2, scale * value)
        )
    if name in ("explosion", "pressure"):
        of_bulk, of_fluid = swelling, squeezing + form.biot[..., None] * swelling
        in_water = squeezing if name == "explosion" else on(2, form.mobility * value)
    else:
        axis = "xz".index(name[-1])
        # Across a skin that it cannot resolve, the jump of pressure is no part of the gradient.
        heights = 1 / np.linalg.norm(inverses[:, axis], axis=1, keepdims=True)
        resolved = abs(form.fluid_impedance / form.mobility) * heights < mesh.order
        slope = np.where(resolved, lifted[axis], plain[axis])
        of_bulk, in_water = on(axis, value), on(2, form.mobility * lifted[axis])
        of_fluid = on(2, form.mobility * slope) + on(axis, form.drag * value)

    bulk, fluid = {"u": (1, 0), "v": (-1j * omega, 0), "w": (0, 1)}.get(
        name[0], PHASE_SHARES[phase]
    )
    in_water *= bulk if name[0] in "uvw" else 1
    in_rock = bulk * of_bulk + fluid * (kinds[..., None] == POROUS) * of_fluid
    return np.where(kinds[..., None] == WATER, in_water, in_rock)
