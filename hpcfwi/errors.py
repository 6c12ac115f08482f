"""The error that blames the input, and helpers that word it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The commands print its message and exit with status 2."""


@contextmanager
def blame(where: str) -> Iterator[None]:
    """Put a file's or a key's name before the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        lines = str(error).splitlines()
        raise InputError("\n".join(f"{where} {line}" for line in lines)) from None


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `name`, or else all of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Valid names: {', '.join(names)}." if names else "None is valid here."
