"""Measure the figures of the validation and performance pages anew, and write them there.

    python scripts/measure.py                list the tables, with their commands
    python scripts/measure.py NAME...        run those commands
    python scripts/measure.py --all          run all of them, which takes some hours

Each table stands between two marks, of which the first has its name and its command:

    <!-- measure NAME: COMMAND -->
    <!-- end -->

The command runs in the repository. What it prints takes the place of all that lies between the
marks. If it leaves a picture in runs/NAME that the manual shows too, that is replaced as well.
Runs go on from what they find in runs/, so remove that folder after a change of the code.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from itertools import groupby
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = "method/validation.md", "method/performance.md"
BLOCK = re.compile(r"<!-- measure (?P<name>[\w-]+): (?P<command>.+?) -->\n.*?<!-- end -->", re.S)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # which mpiexec may add


def commands(docs: Path) -> dict[str, str]:
    blocks = (block for page in PAGES for block in BLOCK.finditer((docs / page).read_text()))
    return {block["name"]: block["command"] for block in blocks}


def as_markdown(output: str) -> str:
    """Tables stay as they are, a heading becomes a bold line, and other lines become a list."""
    parts = []
    lines = [" ".join(line.split()) for line in _COLOUR.sub("", output).splitlines()]
    for first, run in groupby(lines, lambda line: line[:1] if line[:1] in "|#" else "-"):
        form = {"|": "{}", "#": "**{}**", "-": "- {}"}.get(first)
        if form:
            parts.append("\n".join(form.format(line.lstrip("# ")) for line in run))
    return "\n\n".join(parts)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{name[1] if name else 'an unknown processor'} with {os.cpu_count()} cores"


def write(docs: Path, name: str, output: str) -> None:
    """Put a command's output between the marks of this name, and its pictures in their place."""

    def filled(block: re.Match) -> str:
        if block["name"] != name:
            return block[0]
        mark = f"<!-- measure {name}: {block['command']} -->"
        source = f"From `{block['command']}`, on {machine()}."
        return f"{mark}\n\n{as_markdown(output)}\n\n{source}\n\n<!-- end -->"

    for page in (docs / page for page in PAGES):
        page.write_text(BLOCK.sub(filled, page.read_text()))
    for picture in (ROOT / "runs" / name).glob("*.png"):
        if (shown := docs / "figures" / picture.name).exists():
            shutil.copyfile(picture, shown)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", metavar="NAME", nargs="*")
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="the manual to write into")
    parser.add_argument("--output", type=Path, help="of one NAME's command, which has run already")
    options = parser.parse_args()
    known, failed = commands(options.docs), []
    if unknown := set(options.names) - set(known):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    if options.output:
        if len(options.names) != 1:
            parser.error("--output needs one NAME")
        write(options.docs, options.names[0], options.output.read_text())
        return 0
    if not (names := [*known] if options.all else options.names):
        print("\n".join(f"{name:20}{command}" for name, command in known.items()))
    for name in names:
        print(f"{name}: {known[name]}", flush=True)
        words = ["bash", "-o", "pipefail", "-c", known[name]]
        done = subprocess.run(
            words, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
        )
        if done.returncode:
            print(f"{done.stdout}{name} has failed, and its table stays as it was.", flush=True)
            failed.append(name)
        else:
            write(options.docs, name, done.stdout)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
