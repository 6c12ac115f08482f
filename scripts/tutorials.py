"""Follow the tutorials as a reader would, and put their figures into the manual.

    python scripts/tutorials.py [PAGE...]

The gas field needs the folder wells of HPCFWI_DATA, and the hammer line field/fontaines.
"""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from hpcfwi import cli

DOCS = Path(__file__).absolute().parents[1] / "docs"
#: For each tutorial, the figures that it makes, and their names in the manual.
FIGURES = {
    "gas-field": {
        "found/sections.png": "tutorial-sections.png",
        "found/facies.png": "tutorial-facies.png",
    },
    "first-script": {"sections.png": "first-script.png"},
    "hammer-line": {"found/sections.png": "fontaines.png"},
}


def blocks(page: Path) -> list[tuple[str, str]]:
    """Return the language and the text of each block of code."""
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL)


def commands(script: str) -> list[list[str]]:
    """Return the words of each command, without any `mpiexec -n 2` before it."""
    lines = script.replace("\\\n", " ").replace("mpiexec -n 2 ", "").split("\n")
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def follow(tutorial: str) -> dict:
    """Save and run a tutorial's blocks in the current folder. Return what its Python defines."""
    names: dict = {}
    for language, text in blocks(DOCS / "tutorials" / f"{tutorial}.md"):
        if file := re.match(r"# (\w+\.\w+)\n", text):
            Path(file[1]).write_text(text)
        elif language == "python":
            exec(text, names)
        elif language == "console":
            # These make the files to practise on, from a checkout.
            _, script, *words = shlex.split(text)
            subprocess.run([sys.executable, DOCS.parent / script, *words], check=True)
            for pattern in ("*.sgy", "*.las", "*.np?"):
                for path in Path("practice").rglob(pattern):
                    shutil.copyfile(path, path.name)
        else:
            for program, *words in commands(text):
                if program == "python":
                    names |= runpy.run_path(words[0])
                elif status := cli.main([name for word in words for name in _expanded(word)]):
                    raise RuntimeError(f"{program} {shlex.join(words)} exits with {status}.")
    return names


def _expanded(word: str) -> list[str]:
    return sorted(map(str, Path().glob(word))) if "*" in word else [word]


if __name__ == "__main__":
    for page in sys.argv[1:] or FIGURES:
        with tempfile.TemporaryDirectory() as folder:
            if page == "hammer-line":
                records = Path(os.environ["HPCFWI_DATA"], "field", "fontaines")
                shutil.copytree(records, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
            with chdir(folder):
                follow(page)
                for made, name in FIGURES[page].items():
                    shutil.copyfile(made, DOCS / "figures" / name)
