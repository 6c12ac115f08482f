import numpy as np
import pytest
from support import BEADS, RUNNY, SANDSTONE, elastic_green, refusal, relative_error

import hpcfwi

# Source, frequency, damping, and the displacement at (150, -80) m, from an independent derivation.
CHECK_VALUES = [
    ("force_x", 5, 0, [-1.046537e-11 + 4.728154e-13j, 2.138603e-12 - 6.069758e-12j]),
    ("force_z", 5, 0, [2.138603e-12 - 6.069758e-12j, -7.596075e-12 - 7.670777e-12j]),
    ("explosion", 5, 0, [2.629062e-14 + 6.484748e-14j, -1.402166e-14 - 3.458532e-14j]),
    ("force_x", 25, 0, [-3.764535e-12 - 1.800212e-12j, -7.413869e-13 - 1.864318e-12j]),
    ("force_z", 25, 0, [-7.413869e-13 - 1.864318e-12j, -4.759229e-12 - 4.301506e-12j]),
    ("explosion", 25, 0, [-4.472927e-14 + 1.427238e-13j, 2.385561e-14 - 7.611937e-14j]),
    ("force_x", 200, 0, [-4.325789e-13 + 6.333751e-13j, 1.235383e-12 + 6.870368e-13j]),
    ("force_z", 200, 0, [1.235383e-12 + 6.870368e-13j, 1.224894e-12 + 1.555149e-12j]),
    ("explosion", 200, 0, [1.070923e-13 + 4.082612e-13j, -5.711592e-14 - 2.177393e-13j]),
    ("force_x", 25, 3.0, [-3.046016e-12 - 1.385854e-12j, -4.367434e-13 - 1.31581e-12j]),
    ("force_z", 25, 3.0, [-4.367434e-13 - 1.31581e-12j, -3.63198e-12 - 3.151233e-12j]),
    ("explosion", 25, 3.0, [-3.890636e-14 + 1.20155e-13j, 2.075006e-14 - 6.408266e-14j]),
]


@pytest.mark.parametrize(("kind", "frequency", "damping", "expected"), CHECK_VALUES)
def test_greens_function_matches_the_check_values(kind, frequency, damping, expected):
    omega = 2 * np.pi * frequency + 1j * damping
    found = elastic_green(np.array([150.0, -80.0]), omega, 3000, 1700, 2300, kind)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


# Rock, offset, frequency, damping and source; and uz, wx and p from a 40-digit evaluation.
POROUS_VALUES = [
    (
        (SANDSTONE, [-20.0, 12.0, -9.0], 25, 0, "explosion", "fluid"),
        (
            3.560866462e-20 - 1.671589615e-19j,
            3.624592347e-23 + 7.800063146e-24j,
            6.591942413e-11 - 4.339540446e-11j,
        ),
    ),
    (
        (SANDSTONE, [0.1, -0.05, 0.2], 25, 0, "force_z", "bulk"),
        (
            2.278018165e-11 + 3.445032457e-13j,
            1.133532177e-12 + 1.807646812e-13j,
            2.581144776e-02 - 5.731388846e-02j,
        ),
    ),
    (
        (SANDSTONE, [0.1, 0.2], 25, 0, "explosion", "bulk"),
        (
            1.868254270e-11 + 6.260808236e-13j,
            -4.189209185e-12 - 1.915577516e-12j,
            -2.347880734e-01 + 1.521664884e-01j,
        ),
    ),
    (
        (RUNNY, [2.0, 3.0, 6.0], 200, 30.0, "force_x", "bulk"),
        (
            -2.719734512e-13 + 2.904321882e-13j,
            8.497783275e-14 + 4.980270217e-13j,
            -8.451468245e-05 + 5.452824725e-04j,
        ),
    ),
    (
        (RUNNY, [3.0, 4.0], 200, 30.0, "force_z", "fluid"),
        (
            2.452690245e-12 + 1.830178692e-12j,
            7.508416603e-12 - 3.881333669e-12j,
            -4.662055637e-02 - 4.065836854e-02j,
        ),
    ),
    (
        (RUNNY, [2.0, 3.0, 6.0], 200, 0, "explosion", "fluid"),
        (
            -7.467151120e-14 + 1.963808392e-13j,
            1.383989408e-13 - 5.849404472e-13j,
            -8.880983302e-03 - 7.167836282e-04j,
        ),
    ),
    (
        (RUNNY, [-24.0, 10.0], 200, 0, "force_z", "bulk"),
        (
            -2.488278561e-12 - 6.180047875e-12j,
            5.370283998e-13 + 3.483153837e-13j,
            -3.324882893e-04 + 1.347293374e-03j,
        ),
    ),
    (
        (BEADS, [0.1, 0.2, 0.2], 50000, 0, "explosion", "bulk"),
        (
            -5.630360547e-10 + 4.944719857e-10j,
            5.466210808e-11 - 7.436981550e-11j,
            1.955968069e02 + 2.564254321e02j,
        ),
    ),
    (
        (BEADS, [0.02, 0.03, 0.06], 50000, 0, "force_x", "bulk"),
        (
            -8.322828995e-13 + 4.585886465e-11j,
            2.233388575e-12 + 4.582481792e-11j,
            6.063050024e00 - 3.918497736e00j,
        ),
    ),
    (
        (BEADS, [0.03, 0.04], 50000, 0, "force_z", "fluid"),
        (
            -3.475727755e-13 - 6.285084423e-13j,
            2.217552031e-12 + 3.760846556e-13j,
            1.690078423e00 - 3.112699487e00j,
        ),
    ),
    (
        (BEADS, [0.02, 0.03, 0.06], 6400, 0, "explosion", "fluid"),
        (
            -3.807546272e-11 - 6.481582070e-10j,
            3.260497530e-11 + 1.276794690e-09j,
            6.359787830e02 + 1.185257982e01j,
        ),
    ),
    (
        (BEADS, [-0.24, 0.1], 6400, 0, "force_z", "bulk"),
        (
            7.101093022e-12 + 6.976182921e-13j,
            -1.172315558e-12 + 1.479601048e-13j,
            -9.145212016e-02 + 3.529355194e-02j,
        ),
    ),
    (
        (BEADS, [2.0, 3.0, 6.0], 200, 0, "explosion", "bulk"),
        (
            -3.270103821e-15 + 2.141482812e-13j,
            -5.063466429e-16 - 2.338374970e-17j,
            3.814532249e-04 - 1.246033336e-04j,
        ),
    ),
    (
        (BEADS, [-24.0, 10.0], 200, 0, "force_x", "bulk"),
        (
            1.929193940e-12 + 9.687427872e-13j,
            2.235881812e-14 + 1.878099295e-14j,
            4.740421948e-03 + 1.460790476e-03j,
        ),
    ),
    (
        (BEADS, [-20.0, 12.0, -9.0], 20, 0, "force_z", "fluid"),
        (
            -3.986569883e-16 - 1.700159030e-16j,
            -2.909943099e-19 - 6.120174148e-20j,
            2.217653557e-09 - 9.844398544e-09j,
        ),
    ),
    (
        (BEADS, [-24.0, 10.0], 20, 0, "explosion", "fluid"),
        (
            -6.480831523e-17 + 1.049733248e-16j,
            1.786234237e-19 + 1.110422087e-19j,
            4.676337805e-08 + 7.964640163e-09j,
        ),
    ),
    (
        (BEADS, [0.1, 0.2], 20, 0, "force_z", "bulk"),
        (
            7.460003273e-11 + 2.597807958e-11j,
            1.548494799e-12 + 1.117407301e-13j,
            7.433616611e-03 - 1.600537014e-02j,
        ),
    ),
]


@pytest.mark.parametrize(("case", "expected"), POROUS_VALUES)
def test_porous_greens_function_matches_the_check_values(case, expected):
    rock, offset, frequency, damping, kind, phase = case
    found = hpcfwi.green(rock, offset, frequency, kind, phase=phase, damping=damping)
    np.testing.assert_allclose([found["uz"], found["wx"], found["p"]], expected, rtol=3e-9)


@pytest.mark.parametrize("offset", [[3.0, -4.0], [2.0, 3.0, 6.0]])
def test_the_flow_from_a_force_is_the_motion_from_a_force_on_the_fluid(offset):
    bulk = hpcfwi.green(RUNNY, offset, 200, "force_x")
    fluid = hpcfwi.green(RUNNY, offset, 200, "force_z", phase="fluid")
    assert relative_error(bulk["wz"], fluid["ux"]) < 1e-12


def test_the_exact_solution_refuses_what_it_cannot_give():
    assert "none may be zero" in refusal(hpcfwi.green, BEADS, [0, 0], 10, "force_z")
    assert "x, y, z" in refusal(hpcfwi.green, BEADS, [1, 0], 10, "force_y")
    assert "above 0 Hz" in refusal(hpcfwi.green, BEADS, [1, 0], 0, "force_z")
