"""Names for the kinds of array that cross module boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The interfaces between packages use these, whose element types mypy checks.
FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
BoolArray = NDArray[np.bool_]

# Inside numerical code NumPy's stubs lose the element type, so these only document it.
Real = NDArray[Any]
Complex = NDArray[Any]
Index = NDArray[Any]
Mask = NDArray[Any]


def single(values: Complex) -> Complex:
    """Return real or complex values in single precision."""
    return values.astype(np.complex64 if values.dtype.kind == "c" else np.float32, copy=False)


def as_real(values: Complex) -> Real:
    """Return a view of complex values in which the real and the imaginary parts alternate."""
    return values.view(values.real.dtype)
