"""The Marmousi2 model (Martin, Wiley & Marfurt 2006), from files as the user has fetched them."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.io.archives import is_archive, unpacked
from hpcfwi.io.fields import read_raw, read_segy

SOURCE = "https://wiki.seg.org/wiki/AGL_Elastic_Marmousi"
SPACING = 10.0  # m
_SHAPE, _EVERY = (350, 1701), 8  # the originals are sampled at 1.25 m
_MOST_BYTES = 200_000_000  # of one original, which has 156 MB
_RESAMPLED = [f"marmousi2_{name}_1701x350_dh10.bin" for name in ("vp", "vs", "rho")]
_OF_THE_SEG = [f"MODEL_{n}_1.25m.segy" for n in ("P-WAVE_VELOCITY", "S-WAVE_VELOCITY", "DENSITY")]
_OF_THE_AGL = [f"{name}_marmousi-ii.segy" for name in ("vp", "vs", "density")]
#: The place among vp, vs and density of what each original holds, by its name in lower case.
_PLACES = {name.lower(): k % 3 for k, name in enumerate(_OF_THE_SEG + _OF_THE_AGL)}


def read_marmousi2(folder: Path) -> Real:
    """Return vp, vs (m/s) and density (kg/m3) every 10 m, [property, z, x].

    Their files may lie at any depth in `folder`, packed or not. It may also be the archive itself.
    """
    paths = [min(folder.rglob(name), default=None) for name in _RESAMPLED]
    if all(paths):
        parts = [read_raw(path, _SHAPE, "float32", "z") for path in paths if path]
    else:
        parts = _from_originals(folder)
    wrong = InputError(f"{folder} holds files that are named as Marmousi2's, but are not.")
    if any(part.shape != _SHAPE for part in parts):
        raise wrong
    model = np.array(parts, float)
    # Copies differ in units. The sea, of 1500 m/s and 1010 kg/m3, shows which these have.
    for properties, sea in ((model[:2], 1500), (model[2:], 1010)):
        factor = 1000 if properties[0, 0, 0] < 10 else 1
        if not abs(factor * properties[0, 0, 0] / sea - 1) < 0.02:
            raise wrong
        properties *= factor
    return model


def _from_originals(folder: Path) -> list[Real]:
    parts: dict[int, Real] = {}
    for path in _originals(folder):
        if (place := _PLACES[path.name.lower()]) not in parts:
            parts[place] = read_segy(path, _EVERY)[: _SHAPE[0]]
        if len(parts) == 3:
            return [parts[place] for place in range(3)]
    missing = [name for place, name in enumerate(_OF_THE_SEG) if place not in parts]
    raise InputError(
        f"{folder} does not hold Marmousi2: it lacks {', '.join(missing)}, packed or not. Fetch it"
        f" from {SOURCE}."
    )


def _originals(folder: Path) -> Iterator[Path]:
    """Those that are unpacked come first. Only archives with a likely name are opened."""
    if folder.is_file():
        yield from unpacked(folder, _PLACES, _MOST_BYTES)
    paths = [p for p in sorted(folder.rglob("*")) if re.search("marmousi|^model_", p.name, re.I)]
    yield from (path for path in paths if path.name.lower() in _PLACES)
    for path in paths:
        if is_archive(path.name) and path.is_file() and not path.name.startswith("."):
            yield from unpacked(path, _PLACES, _MOST_BYTES)
