"""Keeping two jobs from writing one result, and a job from replacing what it has read.

A claim is a lock on a hidden file beside the result. The system lifts it when its process ends,
however that happens, so a job that was killed never blocks the one that resumes it.
"""

import errno
import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hpcfwi.errors import InputError

_PATIENCE = 3.0  # s, for the ranks of a job that is being killed
_scopes: list[ExitStack] = []
_held: set[Path] = set()
_inputs: list[set[Path]] = []  # of each scope


@contextmanager
def claiming() -> Iterator[None]:
    """Hold every `claim` that is made inside, and remember each input, until the end."""
    with ExitStack() as scope:
        _scopes.append(scope)
        scope.callback(_scopes.pop)
        _inputs.append(set())
        scope.callback(_inputs.pop)
        yield


def note_input(path: Path) -> None:
    """Remember that the running command reads this file."""
    if _inputs:
        _inputs[-1].add(path.resolve())


def is_input(path: Path) -> bool:
    """Return whether the running command has read this file, by any name."""
    return bool(_inputs) and path.exists() and path.resolve() in _inputs[-1]


def claim(result: Path) -> None:
    """Refuse a result that another job is making. Its folder must exist."""
    lock = result.parent.resolve() / f".{result.name}.lock"
    if _scopes and lock not in _held and (descriptor := _locked(lock, result)) is not None:
        _held.add(lock)
        _scopes[-1].callback(_release, lock, descriptor)


def _locked(lock: Path, result: Path) -> int | None:
    """Return the open file; or None where files cannot be locked, as on some network disks."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:
            return None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # Its last holder may have removed it since it was opened.
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                with suppress(OSError):
                    os.ftruncate(descriptor, 0)
                    os.write(
                        descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode()
                    )
                return descriptor
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
                _release(lock, descriptor)
                return None
        holder = os.pread(descriptor, 200, 0).decode(errors="replace")
        os.close(descriptor)
        if time.monotonic() > deadline:
            raise InputError(
                f"another job ({holder or 'unknown'}) is making {result}. Wait for it to end, or"
                " choose another folder."
            )
        time.sleep(0.1)


def _release(lock: Path, descriptor: int) -> None:
    _held.discard(lock)
    with suppress(OSError):
        lock.unlink()
    os.close(descriptor)
