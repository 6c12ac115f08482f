"""A cache of Devito's compiled code that survives killed jobs and unlike nodes.

Devito's own waits for ever on the lock of a job that was killed while it compiled. It also builds
for the processor at hand, and would give that code to any node that shares the folder.
"""

import hashlib
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from devito.arch import get_cpu_info


def load(operator: Any) -> None:
    """Compile it in a folder of this process's own, unless a finished one is there."""
    kept = Path(tempfile.gettempdir(), f"hpcfwi-devito-uid{os.getuid()}", _key(operator))
    # A cleaner of temporary folders may have taken the library, and left the folder.
    if any(kept.glob(f"*/*{operator._compiler.so_ext}")):
        _load_from(kept, operator)
        return
    kept.parent.mkdir(mode=0o700, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(dir=kept.parent))
    try:
        _load_from(scratch, operator)
        with suppress(OSError):  # the place is taken
            scratch.rename(kept)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _key(operator: Any) -> str:
    compiler = operator._compiler
    tools = shutil.which(compiler.cc), compiler.cflags, compiler.ldflags
    processor = get_cpu_info().get("brand"), sorted(get_cpu_info().get("flags") or ())
    return hashlib.sha256(repr((operator._soname, tools, processor)).encode()).hexdigest()[:32]


def _load_from(folder: Path, operator: Any) -> None:
    # Devito keeps its files in Python's temporary folder, and has no other setting for that.
    usual, tempfile.tempdir = tempfile.tempdir, str(folder)
    try:
        operator.cfunction  # noqa: B018
    finally:
        tempfile.tempdir = usual
