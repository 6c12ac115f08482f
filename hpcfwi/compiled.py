"""Loops that NumPy cannot express, compiled at their first call."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    try:
        return numba.njit(function, cache=True, error_model="numpy", **options)
    except RuntimeError:  # no folder for the cache can be written, as on some compute nodes
        return numba.njit(function, error_model="numpy", **options)


def vectorised(function: Callable[..., Any]) -> Callable[..., Any]:
    """The compiler may round in other ways, so as to work on several numbers at once."""
    return compiled(function, fastmath=True)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a part of a `vectorised` loop, which a call would keep from being so."""
    return numba.njit(function, error_model="numpy", fastmath=True, inline="always")
