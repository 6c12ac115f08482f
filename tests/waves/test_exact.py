import numpy as np
import pytest
from support import elastic_green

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
