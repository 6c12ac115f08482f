"""What the benchmarks share: the option --tiny, and the small cases that it runs."""

import argparse
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from time import perf_counter

import h5py
import numpy as np

ROOT = Path(__file__).parents[2]


def make_parser(description: str) -> argparse.ArgumentParser:
    """Return a benchmark's command line, which has the option --tiny."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--tiny",
        action="store_true",
        help="run a very small case that needs no public data; its figures mean nothing",
    )
    return parser


def run_parts(description: str, parts: Sequence[Callable[[bool], None]]) -> None:
    """Run the functions that the command line names, or all. Each is told whether it is tiny."""
    by_name, parser = {part.__name__: part for part in parts}, make_parser(description)
    parser.add_argument("parts", nargs="*", default=[*by_name], help=", ".join(by_name))
    options = parser.parse_args()
    if unknown := set(options.parts) - set(by_name):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in options.parts:
        by_name[name](options.tiny)


def read_toml(path: str) -> dict:
    """Return a config as a dictionary. Its path is relative to the repository."""
    return tomllib.loads((ROOT / path).read_text())


def read_timing(path: Path, name: str) -> np.ndarray:
    """Return an entry of the group `timing` in a data.h5 or a result.h5."""
    with h5py.File(path) as file:
        return file["timing"][name][()]


def timed(function: Callable, *arguments, **options) -> tuple:
    """Return the seconds that a call takes, and its result."""
    start = perf_counter()
    result = function(*arguments, **options)
    return perf_counter() - start, result


def tiny_land() -> dict:
    """Return a config of three discs in 300 m of Han's rock, with four shots."""
    return {
        "grid": {"shape": [16, 16], "spacing": 20.0},
        "truth": {"preset": "discs"},
        "model": {"rock": "han", "porosity": 0.2, "clay": 0.2, "saturation": 0.2},
        "sources": {"kind": "force_z", "positions": [[140, 0], [300, 140], [160, 300], [0, 160]]},
        "receivers": {"positions": [[0, 0], [300, 0], [300, 300], [0, 300], [80, 0], [220, 300]]},
        "inversion": {"bands": [[15.0]], "iterations": 1, "inner_iterations": 2},
    }


def tiny_marine() -> dict:
    """Return a config of 400 m of elastic rock under a sea, with two shots."""
    water = np.indices((16, 21))[0] < 4
    properties = {"vp": (1500.0, 2600.0), "vs": (0.0, 1400.0), "density": (1000.0, 2200.0)}
    return {
        "grid": {"shape": water.shape, "spacing": 20.0},
        "model": {"rock": "elastic"} | {n: np.where(water, *v) for n, v in properties.items()},
        "boundary": {"top": "free"},
        "sources": {"kind": "explosion", "positions": [[60, 40], [340, 40]]},
        "receivers": {"components": ["vx", "vz"], "positions": [[x, 70] for x in (0, 200, 400)]},
    }
