"""The ways in which a command ends early, and helpers that word them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The commands print its message and exit with status 2."""


class WriteError(OSError):
    """A file could not be written, most often for a full disk."""


class Stopped(Exception):
    """SIGTERM or SIGUSR1 ended a run in order. The commands exit with status 75."""


#: Rank 0 raises these between collectives, so all ranks can raise them and none need be aborted.
COLLECTIVE_ERRORS = (InputError, WriteError, Stopped)


@contextmanager
def error_context(where: str) -> Iterator[None]:
    """Put a file's or a key's name before the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        lines = str(error).splitlines()
        raise InputError("\n".join(f"{where} {line}" for line in lines)) from None


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `name`, or else all of them."""
    names = list(valid)
    lowered = {own.lower(): own for own in names}
    if nearest := difflib.get_close_matches(name.lower(), lowered, n=1):
        return f"Did you mean '{lowered[nearest[0]]}'?"
    return f"Valid names: {', '.join(names)}." if names else "None is valid here."
