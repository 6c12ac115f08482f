"""Feed damaged files to hpcfwi's own readers. Each must be read, or refused with its name.

    python scripts/fuzz.py --count 10000

A failure is a traceback, a numerical warning, an infinite value, a message without the file's name,
a hang, or more than a gigabyte of memory. Case number N is always the same file, so `--first N
--count 1 --keep DIR` repeats one and leaves its file. The status is 1 if any case fails.
"""

import argparse
import logging
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
from _fuzz_samples import SAMPLES

import hpcfwi as hf

SECONDS, BYTES = 30, 1_000_000_000  # for one file
PIECES = [b"", b"\xff\xfe", b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\0\0", b"\0\2", b"\x7f\x80\0\0"]
PIECES += [bytes([c]) for c in b'\0\x1a\n\r\t ,;:."#~$([{=-09e\x81']
NUMBERS = [
    b"0",
    b"-1",
    b"nan",
    b"inf",
    b"1e308",
    b"1e-320",
    b"-999.25",
    b"4" * 9,
    b"9" * 30,
    b"0.001",
]


class Hang(BaseException):
    """No reader's `except Exception` may swallow it."""


def damaged(content: bytes, rng: np.random.Generator) -> bytes:
    """Return the content after one to four random edits."""
    for _ in range(rng.integers(1, 5)):
        # SEG-Y's text header means nothing.
        start = int(rng.integers(3200 * (len(content) > 3600), len(content) + 1))
        piece, lines = PIECES[rng.integers(len(PIECES))], content.split(b"\n")
        numbers = [*re.finditer(rb"-?\d[\d.]*", content)]
        match rng.integers(8):
            case 0 | 1:
                content = content[:start] + piece + content[start + len(piece) :]
            case 2:
                noise = rng.bytes(rng.integers(1, 9))
                content = content[:start] + noise + content[start + len(noise) :]
            case 3:
                content = content[:start] + piece + content[start + rng.choice([0, 1, 3, 240]) :]
            case 4:
                content = content[:start] if rng.random() < 0.5 else content + content[start:]
            case 5 if len(lines) > 8:
                place = rng.integers(len(lines))
                lines[place : place + 1] = [lines[place]] * rng.choice([0, 2, 3])
                content = b"\n".join(lines)
            case _ if len(lines) > 3 and numbers:
                first, end = numbers[rng.integers(len(numbers))].span()
                content = content[:first] + NUMBERS[rng.integers(len(NUMBERS))] + content[end:]
            case _:
                # Fields of headers lie at even places, and the first ones matter most.
                first = 2 * int(rng.integers(110)) + rng.choice([0, 3200, 3400, 3600])
                first = min(first, len(content))
                content = content[:first] + piece + content[first + len(piece) :]
    return content


def outcome(path: Path, read) -> str:
    """Return "read" or "refused", or else what went wrong."""
    signal.alarm(SECONDS)
    try:
        return "an infinite value was read" if np.isinf(read(path)).any() else "read"
    except hf.InputError as error:
        return "refused" if path.name in str(error) else f"the file is not named: {error}"
    except (Exception, Hang) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if "hpcfwi/" in f.filename]
        place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
        return f"{error!r:.150}{place}"
    finally:
        signal.alarm(0)


def run(cases: range, folder: Path) -> int:
    """Return the number of failures."""
    for name, (content, read) in SAMPLES.items():
        (folder / name).write_bytes(content)
        if (result := outcome(folder / name, read)) != "read":
            sys.exit(f"The sound {name} is not read: {result}")
        (folder / name).unlink()
    cap = psutil.Process().memory_info().vms + BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    counts = Counter()
    for case in cases:
        name = [*SAMPLES][case % len(SAMPLES)]
        content, read = SAMPLES[name]
        (path := folder / name).write_bytes(damaged(content, np.random.default_rng(case)))
        if (result := outcome(path, read)) not in ("read", "refused"):
            print(f"Case {case}, {name}: {result}", flush=True)
            result = "failed"
        counts[result] += 1
    print(f"{counts['read']} read, {counts['refused']} refused, {counts['failed']} failures")
    return counts["failed"]


def raise_hang(*_) -> None:
    raise Hang(f"over {SECONDS} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=10_000, help="how many files")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--keep", type=Path, help="a folder in which the last files stay")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGALRM, raise_hang)
    with tempfile.TemporaryDirectory() as scratch:
        (folder := options.keep or Path(scratch)).mkdir(exist_ok=True)
        sys.exit(bool(run(range(options.first, options.first + options.count), folder)))
