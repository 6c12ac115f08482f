"""Exact derivatives of formulas whose values are complex, where the complex step cannot serve."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from hpcfwi.arrays import Complex

# The derivative by each argument, given the arguments and the result.
_RULES: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda a, b, y: 1, lambda a, b, y: 1),
    np.subtract: (lambda a, b, y: 1, lambda a, b, y: -1),
    np.multiply: (lambda a, b, y: b, lambda a, b, y: a),
    np.divide: (lambda a, b, y: 1 / b, lambda a, b, y: -y / b),
    np.power: (lambda a, b, y: b * a ** (b - 1), lambda a, b, y: y * np.log(a)),
    np.negative: (lambda a, y: -1,),
    np.sqrt: (lambda a, y: 0.5 / np.where(y == 0, np.inf, y),),
}


class Dual(NDArrayOperatorsMixin):
    """An array with its slope by one real parameter. It passes through arithmetic and `where`."""

    def __init__(self, value: Complex, slope: Complex | float = 1.0) -> None:
        self.value, self.slope = value, np.asarray(slope)

    @property
    def real(self) -> "Dual":
        return Dual(np.real(self.value), np.real(self.slope))

    @property
    def imag(self) -> "Dual":
        return Dual(np.imag(self.value), np.imag(self.slope))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any) -> Any:
        values = [argument.value if _varies(argument) else argument for argument in arguments]
        result = ufunc(*values)
        if result.dtype == bool:
            return result
        pairs = zip(arguments, _RULES[ufunc], strict=True)
        terms: list[Any] = [x.slope * rule(*values, result) for x, rule in pairs if _varies(x)]
        return Dual(result, sum(terms[1:], terms[0]))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is not np.where:
            return NotImplemented
        condition, *choices = arguments
        values = (choice.value if _varies(choice) else choice for choice in choices)
        return Dual(np.where(condition, *values), np.where(condition, *map(slope, choices)))


def slope(number: Any) -> Complex:
    """Return the derivative, which is zero for what does not depend on the parameter."""
    if _varies(number):
        return number.slope + np.zeros_like(number.value)
    return np.zeros_like(number)


def slopes(parts: Iterable[Any], shape: tuple[int, ...]) -> Complex:
    """Return the derivatives of these parts, broadcast to `shape` and stacked."""
    return np.array([np.broadcast_to(slope(part), shape) for part in parts], complex)


def _varies(number: Any) -> bool:
    return isinstance(number, Dual)
