"""Loops that NumPy cannot express, compiled at their first call."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # no folder for the cache can be written, as on some compute nodes
        return numba.njit(function, error_model="numpy")
