"""The ways in which a command ends early, and helpers that word messages."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf, isfinite
from numbers import Integral, Real
from typing import cast


class InputError(ValueError):
    """Bad input. The commands print its message and exit with status 2."""


class WriteError(OSError):
    """A file could not be written, most often for a full disk."""


class Stopped(Exception):
    """SIGTERM or SIGUSR1 ended a run in order. The commands exit with status 75."""


#: Rank 0 raises these between collectives, so all ranks can raise them and none need be aborted.
COLLECTIVE_ERRORS = (InputError, WriteError, Stopped)

_spellings: ContextVar[Mapping[str, str]] = ContextVar("spellings")


@contextmanager
def error_context(where: str) -> Iterator[None]:
    """Put a file's or a key's name before the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        lines = str(error).splitlines()
        raise InputError("\n".join(f"{where} {line}".lstrip() for line in lines)) from None


def named(argument: str) -> str:
    """Return an argument's name as the user spelt it: in Python, or as the key of a config."""
    return _spellings.get({}).get(argument, argument)


@contextmanager
def naming(spellings: Mapping[str, str]) -> Iterator[None]:
    """Let the messages inside give these `spellings` for the names of Python's arguments."""
    token = _spellings.set(spellings)
    try:
        yield
    finally:
        _spellings.reset(token)


def suggest(name: str, valid: Iterable[str]) -> str:
    """Return a sentence that offers the valid name nearest to `name`, or else all of them."""
    names = list(valid)
    lowered = {candidate.lower(): candidate for candidate in names}
    if nearest := difflib.get_close_matches(name.lower(), lowered, n=1):
        return f"Did you mean '{lowered[nearest[0]]}'?"
    return f"Valid names: {', '.join(names)}." if names else "None is valid here."


def require_type(argument: str, value: object, kind: type) -> None:
    """Refuse an argument of the wrong class, before it fails somewhere less clear."""
    if not isinstance(value, kind):
        given = f"{value!r:.60}"
        if isinstance(value, type) and issubclass(value, kind):
            given = f"the class itself: write {value.__name__}()"
        raise InputError(f"{argument} must be of class hpcfwi.{kind.__name__}, not {given}.")


def require_number(
    argument: str,
    value: object,
    *,
    above: float = -inf,
    at_least: float = -inf,
    at_most: float = inf,
    whole: bool = False,
) -> None:
    """Refuse an argument that is not one finite number within these limits."""
    number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (
        number and above < cast(float, value) < inf and at_least <= cast(float, value) <= at_most
    ):
        limits = {"above": above, "at least": at_least, "at most": at_most}
        listed = " and".join(
            f" {words} {limit:g}" for words, limit in limits.items() if isfinite(limit)
        )
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{argument} must be {kind}{listed}, not {value!r:.60}.")


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 shot" or "2,000 shots"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
