"""A batch system's request to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)
#: The last of them that this process caught, or 0.
caught = 0


def catch() -> None:
    """From now on, note the signals and do not die of them."""

    def note(number: int, _: object) -> None:
        global caught
        caught = number

    for number in _SIGNALS:
        signal.signal(number, note)


@contextmanager
def catching() -> Iterator[None]:
    global caught
    earlier = {number: signal.getsignal(number) for number in _SIGNALS}
    # Only the main thread may set handlers, and one that Python did not set cannot be put back.
    possible = (
        threading.current_thread() is threading.main_thread() and None not in earlier.values()
    )
    if possible:
        catch()
    try:
        yield
    finally:
        caught = 0
        for number, handler in earlier.items() if possible else ():
            signal.signal(number, handler)
