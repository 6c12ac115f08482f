"""Names for the kinds of array that cross module boundaries."""

from typing import Any

from numpy.typing import NDArray

# NumPy's stubs lose the element type in most arithmetic, so these aliases document it instead.
Real = NDArray[Any]
Complex = NDArray[Any]
Index = NDArray[Any]
Mask = NDArray[Any]
