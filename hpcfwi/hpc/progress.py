"""Progress: a line for each step, and on a terminal a bar below the lines."""

import logging
import os
import sys
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Self

from tqdm import tqdm

log = logging.getLogger(__name__)


class Progress:
    """`work` is the most that there may be, in any unit."""

    def __init__(self, work: float) -> None:
        self._left, self._done, self._start = work, 0.0, monotonic()
        self._spoke = self._start
        shown = _on_terminal() and log.isEnabledFor(logging.INFO)
        layout = "{percentage:3.0f}% |{bar}| {elapsed}{postfix}"
        self._bar = tqdm(total=1, bar_format=layout, ncols=80, leave=False, disable=not shown)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def advance(self, work: float, line: str, quietly: bool = False) -> None:
        """If `quietly`, the line is logged only now and then."""
        self._done, self._left = self._done + work, max(self._left - work, 0)
        left = tqdm.format_interval(round((monotonic() - self._start) * self._left / self._done))
        self._bar.n = self._done / (self._done + self._left)
        self._bar.set_postfix_str(f"about {left} left")
        if not quietly or monotonic() > self._spoke + 30:
            log.info(f"{line}; {left} left" if self._bar.disable else line)
            self._spoke = monotonic()

    def skip(self, work: float) -> None:
        """This much turned out not to be needed."""
        self._left = max(self._left - work, 0)


def _on_terminal() -> bool:
    if sys.stderr.isatty():
        return True
    # mpiexec gives its ranks pipes, wherever its own output goes.
    with suppress(OSError):
        if "OMPI_COMM_WORLD_SIZE" in os.environ:
            return Path(f"/proc/{os.getppid()}/fd/2").readlink().match("/dev/pts/*")
    return False
