"""Linear operators on fields (n_parameters, nz, nx), and small helpers for them."""

from collections.abc import Callable
from math import prod

import numpy as np

from hpcfwi.arrays import FloatArray, Real

Operator = Callable[[FloatArray], FloatArray]


def mix(matrix: Real, field: Real) -> Real:
    """Return the matrix times the parameters of each cell."""
    return np.tensordot(matrix, field, axes=1)


def white_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Real:
    """Return random signs, which are drawn ten times as fast as Gaussian numbers."""
    return rng.integers(2, size=shape, dtype=bool).view(np.int8) * 2 - 1


def as_matrix(operator: Operator, shape: tuple[int, ...]) -> Real:
    """Return the matrix of a symmetric operator."""
    return np.array([operator(unit.reshape(shape)).ravel() for unit in np.eye(prod(shape))])


def scaled_inverse(matrix: Real) -> Real:
    """Invert a symmetric matrix whose unknowns have any units. What rounding hides is damped."""
    scales = np.outer(*[(np.diag(matrix) + 1e-300) ** -0.5] * 2)
    values, vectors = np.linalg.eigh(matrix * scales)
    return (vectors / np.maximum(values, 1e-13)) @ vectors.T * scales
