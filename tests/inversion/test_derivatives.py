"""Taylor and dot tests of the whole chain, from rock parameters to the misfit."""

import numpy as np
import pytest
from support import SMALL, FittedProblem, changed

import hpcfwi

ELASTIC = {
    "porosity": None,
    "clay": None,
    "saturation": None,
    "vp": 4000,
    "vs": 2300,
    "density": 2200,
}
ACOUSTIC = ELASTIC | {"rock": "acoustic", "vs": None}
THOMSEN = {"epsilon": 0.15, "delta": 0.05}
INSIDE = [[10, 14], [50, 30], [90, 40], [140, 60], [140, 100], [110, 140]]
CASES = {
    "han": {},
    "vrh": {"model": {"rock": "vrh"}},
    "kt": {"model": {"rock": "kt"}},
    "elastic": {"model": {"rock": "elastic", **ELASTIC}},
    "explosion under a free surface": {
        "sources": {"kind": "explosion"},
        "boundary": {"top": "free"},
    },
    "damped velocities": {"modelling": {"damping": 9.0}, "receivers": {"components": ["vz", "ux"]}},
    "estimated source": {"inversion": {"estimate_source": True}},
    "shared source": {
        "inversion": {"estimate_source": "shared", "offset_weights": [[0, 1], [99, 3]]}
    },
    "huber": {"inversion": {"misfit": "huber", "estimate_source": True}},
    "student": {"inversion": {"misfit": "student"}, "sources": {"wavelet": {"ricker": 20.0}}},
    "frozen": {"inversion": {"frozen": [{"z": [0, 40.0]}]}},
    "soft sand with its fluid": {
        "model": {
            "rock": "soft_sand_fluid",
            "saturation": None,
            "fluid_bulk_modulus": 1.5e9,
            "fluid_density": 800,
        },
    },
    "clay alone": {"inversion": {"parameters": ["clay"]}},
    "layers": {"model": {"tops": [0, 42.0, 97.0]}},
    "attenuation": {"model": {"qp": 30, "qs": 12}, "receivers": {"components": ["p", "uz"]}},
    "under an uneven sea floor": {
        "model": {"sea_floor": [[0, 28.0], [150, 61.0]]},
        "boundary": {"top": "free"},
        "sources": {"kind": "explosion", "positions": [[20, 9], [70, 9], [130, 9], [30, 120]]},
        "receivers": {"components": ["p", "vx", "vz"]},
    },
    "Q of both waves, with hydrophones": {
        "model": {"qp": 30, "qs": 12},
        "receivers": {"components": ["p", "uz"]},
        "inversion": {"parameters": ["porosity", "qp", "qs"]},
    },
    "VTI": {"model": THOMSEN, "inversion": {"parameters": ["clay", "epsilon", "delta"]}},
    "all of it under a shore with relief": {
        "model": THOMSEN | {"tilt": 25.0, "qp": 30, "qs": 20, "sea_floor": [[0, 40.0], [110, 0.0]]},
        "boundary": {"top": "free", "surface": [[0, 0.0], [83, 0.0], [150, 22.0]]},
        "sources": {"kind": "explosion", "positions": [[20, 9], [130, 29], [30, 120]]},
        "receivers": {"components": ["p", "vx", "vz"], "positions": INSIDE},
        "inversion": {"parameters": ["porosity", "qp", "qs", "epsilon", "delta"]},
    },
    "a bent fibre beside geophones": {
        "receivers": {"components": ["vz", "strain_rate"], "fibre": INSIDE, "gauge_length": 25.0}
    },
    "acoustic, with sensors and sources that feel their cell": {
        "model": ACOUSTIC | {"qp": 40, "sea_floor": 25.0},
        "sources": {"kind": "pressure"},
        "receivers": {"components": ["p", "vz"]},
        "modelling": {"damping": 4.0},
        "inversion": {"parameters": ["vp", "density", "qp"]},
    },
    "acoustic under relief": {
        "model": ACOUSTIC,
        "boundary": {"top": "free", "surface": [[0, 0.0], [150, 22.0]]},
        "sources": {"kind": "explosion", "positions": [[20, 19], [130, 39], [30, 120]]},
        "receivers": {"components": ["p", "ux"], "positions": INSIDE},
    },
    "flat pores": {"model": {"rock": "kt", "constants": {"aspect_ratio": 0.3}}},
    "superlu at order 2": {"solver": {"direct": "superlu", "order": 2}},
}


@pytest.fixture(params=CASES, scope="module")
def built(request):
    config = changed(SMALL, truth=None, inversion={"bands": [[30.0]]})
    case = FittedProblem(changed(config, **CASES[request.param]), lambda _, x: np.ones_like(x))
    with case.problem:
        yield case


@pytest.fixture
def case(built):
    built.rng = np.random.default_rng(1)
    return built


def direction_in(case, cells):
    """Edge cells reach through the absorbing layers, and have their own terms."""
    direction, problem = case.direction(), case.problem
    numbers = np.array([*problem.to_fields(np.arange(len(direction)) + 1.0).values()], int)
    if cells == "edge":
        inner = numbers[:, 1:-1, 1:-1] if numbers.ndim == 3 else numbers[:, 1:-1]
        direction[inner[inner > 0] - 1] = 0
    return direction


@pytest.mark.parametrize("cells", ["all", "edge"])
def test_gradient_leaves_a_second_order_remainder(case, cells):
    function, direction = case.problem.misfit_and_gradient, direction_in(case, cells)
    assert hpcfwi.taylor_test(function, case.start, direction) == pytest.approx(2, abs=0.02)


def test_hessian_is_symmetric_and_exact_where_the_data_fit(case):
    problem, direction = case.problem, case.direction()
    hessian = problem.linearise(case.fitting).hessian
    assert hpcfwi.dot_test(hessian) < 1e-8
    product = hessian @ direction
    coarse, fine = (
        np.linalg.norm(problem.misfit_and_gradient(case.fitting + h * direction)[1] - h * product)
        for h in (1e-3, 1e-4)
    )
    assert coarse / fine == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("cells", ["all", "edge"])
def test_jacobian_passes_the_taylor_and_the_dot_test(case, cells):
    problem, direction = case.problem, direction_in(case, cells)
    local = problem.linearise(case.fitting)
    scattered, residuals = local.jacobian @ direction, case.rng.standard_normal(len(local.residual))
    backward = (local.jacobian.T @ residuals) @ direction
    assert residuals @ scattered == pytest.approx(backward, rel=1e-9, abs=0)
    coarse, fine = (
        np.linalg.norm(problem.linearise(case.fitting + h * direction).residual - h * scattered)
        for h in (1e-3, 1e-4)
    )
    assert coarse / fine == pytest.approx(100, rel=0.05)
