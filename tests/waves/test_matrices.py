"""The pieces of the spectral-element solver, against plain constructions of the same things."""

import numpy as np
import pytest
from scipy.linalg import eigh
from support import relative_error

from hpcfwi.hpc.direct import direct_solver
from hpcfwi.survey import Cells, Survey
from hpcfwi.waves.sem.cost import cost
from hpcfwi.waves.sem.mesh import Axis, Mesh
from hpcfwi.waves.sem.skeleton import element_unknowns
from hpcfwi.waves.sem.solver import ElasticSolver

LAME, SHEAR, DENSITY = 5.0, 3.0, 2.0
UNIFORM = np.reshape([LAME + 2 * SHEAR / 3, SHEAR, DENSITY], (3, 1, 1))
BOX = Cells(np.array([0.0, 4.0]), np.array([0.0, 4.0]))
SURVEY = Survey([[0.3, 0.4], [2.0, 2.0]], [[0.35, 0.8], [3.1, 1.2], [4.0, 4.0]])


def solver(order, omega, direct=None, edges=(0, 1, 2.2, 3.1, 4)):
    axis = Axis(np.array(edges, float))
    return ElasticSolver(Mesh(axis, axis, order), BOX, SURVEY, omega, direct or direct_solver())


def whole_matrix(solver, order):
    """Dense, [z, x, component] both ways, with nothing condensed."""
    nodes = 4 * order + 1
    matrix = np.zeros((nodes, nodes, 2) * 2)
    component, z, x = element_unknowns(order)
    for patch in solver.patches:
        places = np.mgrid[patch.where].reshape(2, -1).T
        for (row, column), element in zip(places, patch.elements.matrices(UNIFORM), strict=True):
            index = order * row + z, order * column + x, component
            matrix[*(part[:, None] for part in index), *index] += element
    return matrix


def test_order_one_is_pratts_stencil():
    row = whole_matrix(solver(1, omega=1.5, edges=range(5)), 1)[2, 2, 0, 1:4, 1:4]
    p_modulus, centre = LAME + 2 * SHEAR, 2 * LAME + 6 * SHEAR - 1.5**2 * DENSITY
    on_ux = [[0, -SHEAR, 0], [-p_modulus, centre, -p_modulus], [0, -SHEAR, 0]]
    on_uz = (LAME + SHEAR) / 4 * np.array([[-1, 0, 1], [0, 0, 0], [1, 0, -1]])
    np.testing.assert_allclose(row, np.stack([on_ux, on_uz], axis=-1), atol=1e-12)


def dense_data(solver, order):
    matrix = whole_matrix(solver, order)
    component, z, x = element_unknowns(order)
    weights = {
        "sources": np.zeros((3, *matrix.shape[:3])),
        "receivers": np.zeros((7, *matrix.shape[:3])),
    }
    for patch in solver.patches:
        for name, total in weights.items():
            placed = getattr(patch, name)
            for k, (row, column) in enumerate(np.mgrid[patch.where].reshape(2, -1).T):
                index = order * row + z, order * column + x, component
                total[placed.numbers[k, :, None], *index] += placed.weights[k].T
    sources, receivers = (total[:-1].reshape(len(total) - 1, -1) for total in weights.values())
    fields = np.linalg.solve(matrix.reshape(sources.shape[1], -1), sources.T)
    return (receivers @ fields).reshape(2, 3, 2).swapaxes(1, 2)


def condensed_data(solver):
    impedance = solver.factorise(UNIFORM)
    data = impedance.shoot(range(2)).data
    impedance.close()
    return data


@pytest.mark.parametrize("order", [1, 2, 5])
def test_condensing_the_interiors_changes_nothing(order, direct):
    built = solver(order, 2.0, direct)
    assert relative_error(condensed_data(built), dense_data(built, order)) < 1e-10


@pytest.mark.parametrize("detuning", [0, 1e-12, 1e-9, 1e-6])
def test_an_elements_own_resonance_does_no_harm(detuning, direct):
    order, inner = 4, slice(32, None)
    elements = solver(order, 1.0).patches[0].elements
    stiffness = elements.matrices(UNIFORM * [[[1]], [[1]], [[0]]])[0][inner, inner]
    mass = -elements.matrices(UNIFORM * [[[0]], [[0]], [[1]]])[0][inner, inner]
    resonance = np.sqrt(eigh(stiffness, mass)[0][0])
    built = solver(order, resonance * (1 + detuning), direct)
    assert relative_error(condensed_data(built), dense_data(built, order)) < 2e-3


def test_the_cost_model_foresees_the_size_of_the_factor():
    axis = Axis(np.linspace(0, 4, 14))
    impedance = solver(5, 2.0, direct_solver("superlu"), edges=axis.edges).factorise(UNIFORM)
    foreseen = cost(Mesh(axis, axis, 5), damped=False).factor_entries
    assert impedance.factor._factors.L.nnz == pytest.approx(foreseen, rel=0.1)
