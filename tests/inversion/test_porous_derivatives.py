"""Taylor and dot tests through DG and reflectivity, from Biot's parameters to the misfit."""

import numpy as np
import pytest
from support import SANDSTONE, FittedProblem, changed

import hpcfwi

FREQUENCY = 40.0
BASE = {
    "grid": {"shape": [6, 6], "spacing": 8.0},
    "model": SANDSTONE | {"consolidation": 20.0, "permeability": 1e-10},
    "sources": {"kind": "force_z", "positions": [[2, 5], [5, 33]]},
    "receivers": {"components": ["ux", "uz"], "positions": [[38, 3], [35, 18], [37, 36]]},
    "inversion": {"bands": [[FREQUENCY]]},
}
TOPS = [0, 11.0, 24.0, 30.0]
METHODS = {
    "dg": {"solver": {"method": "dg", "order": 3, "points_per_wavelength": 5}},
    "reflectivity": {"solver": {"method": "reflectivity"}, "model": {"tops": TOPS}},
}
CLAY = {"clay": 0.3, "clay_bulk_modulus": 21e9, "clay_shear_modulus": 7e9, "clay_density": 2580}
GAS = {"saturation": 0.8, "gas_bulk_modulus": 8e7, "gas_density": 700, "gas_viscosity": 6e-5}
PATCHES = GAS | {"fluid_mixing": "patchy", "patch_radius": 0.3, "permeability": 1e-12}
ELASTIC = dict.fromkeys(SANDSTONE) | {
    "rock": "han",
    "porosity": 0.2,
    "clay": 0.2,
    "saturation": 0.5,
}


def only(*names):
    return {"parameters": [*names]}


CASES = {
    "all of Biot's parameters": {},
    "porosity, clay and saturation": {
        "model": CLAY | GAS | {"fluid_mixing": "brie"},
        "inversion": only("porosity", "clay", "saturation") | {"logarithmic": ["porosity"]},
    },
    "patchy saturation": {
        "model": PATCHES,
        "inversion": only("saturation", "patch_radius", "permeability"),
        "sources": {"kind": "explosion"},
    },
    "flow from a source in the fluid": {
        "inversion": only("permeability", "viscosity", "cementation", "fluid_density"),
        "sources": {"phase": "fluid"},
        "receivers": {"components": ["wx", "wz", "p"]},
    },
    "a free surface and an estimated source": {
        "inversion": only("porosity", "fluid_bulk_modulus") | {"estimate_source": True},
        "sources": {"kind": "force_x"},
        "boundary": {"top": "free"},
        "modelling": {"damping": 9.0},
        "receivers": {"components": ["vx", "vz", "p"]},
    },
    "Q, seen by a fibre": {
        "model": ELASTIC | {"qp": 30.0, "qs": 15.0},
        "inversion": only("porosity", "qp", "qs"),
        "receivers": {"components": ["strain", "uz"], "gauge_length": 4.0},
    },
    "under water": {
        "model": {"tops": TOPS, "porosity": [1, 0.3, 0.2, 0.25]},
        "inversion": only("porosity", "consolidation"),
        "sources": {"kind": "explosion"},
        "receivers": {"components": ["p", "uz"]},
    },
    "equivalent elastic": {
        "model": GAS,
        "inversion": only("porosity", "saturation"),
        "solver": {"equivalent_elastic": True},
    },
    "lossy rock without pores": {"model": ELASTIC | {"qp": 30, "qs": 15}},
}
POINTS = {
    "sources": {"kind": "force_x", "positions": [[2, 0, 5], [5, 4, 33]]},
    "receivers": {"components": ["ux", "uy", "uz"], "positions": [[38, 9, 3], [35, -7, 18]]},
    "inversion": only("porosity", "grain_shear_modulus"),
}
ECHOES = {
    "receivers": {"positions": [[38, 0], [25, 7]]},
    "sources": {"positions": [[2, 0], [5, 4]]},
    "solver": {"reflections_only": True},
    "inversion": only("porosity", "permeability") | {"frozen": []},
}
CONFIGS = {
    f"{method}: {name}": changed(changed(BASE, **own), **changes)
    for method, own in METHODS.items()
    for name, changes in CASES.items()
} | {
    f"reflectivity: {name}": changed(changed(BASE, **METHODS["reflectivity"]), **changes)
    for name, changes in (("point sources", POINTS), ("reflections only", ECHOES))
}


def a_tenth(problem, x):
    """Of each parameter, whether x holds it or its logarithm."""
    start = problem.to_model(x)
    larger = {name: 1.001 * start[name] for name in problem.parameters}
    if "porosity" in larger:
        larger["porosity"] = np.where(start["porosity"] < 1, larger["porosity"], 1)
    return 100 * abs(problem.to_vector(start.replace(**larger)) - x)


@pytest.fixture(params=CONFIGS, scope="module")
def case(request):
    built = FittedProblem(CONFIGS[request.param], a_tenth)
    with built.problem:
        yield built


def test_gradient_leaves_a_second_order_remainder(case):
    order = hpcfwi.taylor_test(
        case.problem.misfit_and_gradient, case.start, case.direction(), step=1e-2
    )
    assert order == pytest.approx(2, abs=0.02)


def test_hessian_is_symmetric_and_exact_where_the_data_fit(case):
    problem, first, second = case.problem, case.direction(), case.direction()
    local = problem.linearise(case.fitting)
    product, mirrored = local.hessian @ first, local.hessian @ second @ first
    assert product @ second == pytest.approx(mirrored, rel=1e-7, abs=0)
    if case.setup.solver.method == "reflectivity":
        # The matrix that run_inversion steps with, which is not public.
        fields = (problem._push_forward(direction).ravel() for direction in (first, second))
        dense = problem._collective(lambda: local._local.dense_hessian)
        assert problem.scale * next(fields) @ dense @ next(fields) == pytest.approx(
            mirrored, rel=1e-9, abs=0
        )
    coarse, fine = (
        np.linalg.norm(
            second * (problem.misfit_and_gradient(case.fitting + h * first)[1] - h * product)
        )
        for h in (1e-2, 1e-3)
    )
    assert coarse / fine == pytest.approx(100, rel=0.05)


def test_each_parameters_jacobian_passes_the_taylor_and_the_dot_test(case):
    """One by one, since a strong parameter would hide the error of a weak one."""
    problem, count = case.problem, len(case.problem.parameters)
    local = problem.linearise(case.fitting)
    residuals = case.rng.standard_normal(len(local.residual))
    directions = np.repeat(np.eye(count), len(case.start) // count, axis=1) * case.direction()
    backward, products = local.jacobian.T @ residuals, (local.jacobian @ directions.T).T
    for name, direction, scattered in zip(problem.parameters, directions, products, strict=True):
        assert residuals @ scattered == pytest.approx(backward @ direction, rel=1e-7, abs=0), name
        more, less = (
            problem.linearise(case.fitting + h * direction).residual for h in (1e-2, -1e-2)
        )
        remainder = np.linalg.norm((more - less) / 2e-2 - scattered)
        assert remainder < 1e-5 * np.linalg.norm(scattered), name
