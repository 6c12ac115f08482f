"""The pieces of the spectral-element solver, against plain constructions of the same things."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import eigh
from support import relative_error

from hpcfwi.arrays import single
from hpcfwi.earth import Cells
from hpcfwi.hpc.direct import direct_solver
from hpcfwi.survey import Survey
from hpcfwi.waves.axis import Axis
from hpcfwi.waves.sem.cost import cost
from hpcfwi.waves.sem.mesh import Mesh
from hpcfwi.waves.sem.solver import ElasticSolver
from hpcfwi.waves.sem.unknowns import FIRST_STATION, element_unknowns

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
        places = product(*patch.box)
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
    weights = np.zeros((9, *matrix.shape[:3]))
    for patch in solver.patches:
        numbers = patch.ports[:, patch.edge :] - FIRST_STATION
        for k, (row, column) in enumerate(product(*patch.box)):
            index = order * row + z, order * column + x, component
            weights[numbers[k, :, None], *index] += patch.weights[k].T
    receivers, sources = np.split(weights[:-1].reshape(8, -1), [6])
    fields = np.linalg.solve(matrix.reshape(sources.shape[1], -1), sources.T)
    return (receivers @ fields).reshape(2, 3, 2).swapaxes(1, 2).reshape(2, -1)


def condensed_data(solver):
    factorisation = solver.factorise(UNIFORM)
    data = factorisation.solve(range(2)).data
    np.testing.assert_allclose(factorisation.data(range(2)), data, rtol=1e-12)
    factorisation.close()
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
    assert relative_error(condensed_data(built), dense_data(built, order)) < 1e-4


@pytest.mark.parametrize("detuning", [0, 1e-13, 1e-10, 1e-7])
def test_a_subdomains_own_resonance_does_no_harm(detuning):
    def inside_left_half(omega):
        half = whole_matrix(solver(3, omega), 3)[:, :6, :, :, :6]
        return half.reshape(13 * 6 * 2, -1)

    stiffness = inside_left_half(0.0)
    resonance = np.sqrt(eigh(stiffness, stiffness - inside_left_half(1.0))[0][2])
    built = solver(3, resonance * (1 + detuning))
    assert built.interface.size == 2 * 13
    assert relative_error(condensed_data(built), dense_data(built, 3)) < 1e-4


def test_receivers_everywhere_leave_more_to_the_direct_solver_and_change_nothing(direct):
    axis, crowd = Axis(np.linspace(0, 4, 9)), np.random.default_rng(0).uniform(0, 4, (400, 2))
    few, many = (
        ElasticSolver(Mesh(axis, axis, 4), BOX, Survey(SURVEY.sources, at), 2.0, direct)
        for at in (crowd[:3], crowd)
    )
    assert many.interface.size > 3 * few.interface.size
    of_many = condensed_data(many).reshape(2, 2, -1)[..., :3].reshape(2, -1)
    assert relative_error(of_many, condensed_data(few)) < 1e-10


@pytest.mark.parametrize("depths", [[0.5], [0.2, 0.7, 0.9]])
def test_a_crowd_of_receivers_shares_the_nodes_of_its_element_and_loses_nothing(depths):
    axis, rng = Axis(np.linspace(0, 4, 5)), np.random.default_rng(0)
    crowd = np.column_stack([rng.uniform(2, 3, 300), rng.choice(depths, 300)])
    few, many = (
        ElasticSolver(
            Mesh(axis, axis, 4),
            BOX,
            Survey(SURVEY.sources, at, "explosion", ["vx", "uz", "p"]),
            2.0,
            direct_solver(),
        )
        for at in (crowd[:3], crowd)
    )
    assert (few.stations.n_recording, many.stations.n_recording) == (
        9,
        15 if len(depths) == 1 else 75,
    )
    of_many = condensed_data(many).reshape(3, 2, -1)[..., :3].reshape(3, -1)
    np.testing.assert_allclose(of_many, condensed_data(few), rtol=1e-9)


def test_the_cost_model_foresees_the_size_of_the_responses():
    axis, direct = Axis(np.linspace(0, 4, 30)), direct_solver("superlu")
    factorisation = solver(5, 2.0 + 0.1j, direct, edges=axis.edges).factorise(UNIFORM)
    foreseen = cost(Mesh(axis, axis, 5), True, 8, direct).response_memory
    held = [*factorisation.responses.values(), *factorisation.responses_as(single).values()]
    assert sum(response.nbytes for response in held) == pytest.approx(foreseen, rel=0.1)
