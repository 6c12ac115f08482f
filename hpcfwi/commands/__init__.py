"""The commands: each loads a config, calls the engine and writes files."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from hpcfwi.config.load import SPELLINGS
from hpcfwi.errors import naming
from hpcfwi.hpc.ranks import on_root
from hpcfwi.io.claims import claiming

P = ParamSpec("P")
T = TypeVar("T")


def command(function: Callable[P, T]) -> Callable[P, T]:
    """Run a function on rank 0 with the other ranks at its service, and give all its result.

    The engine's messages then name the keys of a config, and not the arguments of Python.
    """

    @wraps(function)
    def collective(*args: P.args, **kwargs: P.kwargs) -> T:
        with naming(SPELLINGS), claiming():
            return on_root(lambda: function(*args, **kwargs))

    return collective
