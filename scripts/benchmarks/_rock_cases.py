"""A case's folder: what a user would have, and the truth, which only the scores may read.

It holds invert.toml, well.las, tomography.npy, observed/data.h5 and truth.npz, and a seeded case
also its records as SEG-Y. The config is written last, and a folder that has it is not made
again.
"""

import shutil
from collections.abc import Sequence
from pathlib import Path

import lasio
import numpy as np
from _earths import DATUM, SEA_FLOOR, SHAPE, SPACING, Earth
from _field_records import Acquisition, shoot, with_noise, write_segy
from _log_pieces import public_data

import hpcfwi as hf

CONFIG = """\
[grid]
shape = {shape}
spacing = {spacing}

[model]
rock = "wells"
vp = "tomography.npy"
{sea}
[boundary]
top = "free"

[inversion]
data = "observed/data.h5"
wells = [{{ logs = ["well.las"], x = {well:.1f}, datum = {datum} }}]
"""
_TINY_SETTINGS = "bands = [[3.0]]\niterations = 1\n"
_GIVEN_LOGGED_UNIT = 3  # the given earth's label for the beds of QSI well 2


def is_complete(folder: Path) -> bool:
    """Return whether a case has been made."""
    return (folder / "invert.toml").exists()


def write_case(earth: Earth, folder: Path, *, tiny: bool = False) -> None:
    """Survey and drill an earth. A tiny case has two short records, and takes one step."""
    folder.mkdir(parents=True, exist_ok=True)
    acquisition = Acquisition(earth.surface, *((2, 27, 200) if tiny else ()))
    rng = np.random.default_rng([earth.seed, 2])
    files = []
    for component, traces in shoot(earth.fine, acquisition).items():
        files.append(folder / f"{component}.sgy")
        write_segy(files[-1], with_noise(traces, rng), acquisition)
    _import(files, folder, acquisition.source_kind)
    earth.write_log(folder / "well.las")
    np.save(folder / "tomography.npy", earth.tomogram())
    np.savez_compressed(folder / "truth.npz", **earth.truth)
    _write_config(folder, earth.well, earth.surface, _TINY_SETTINGS if tiny else "")


def write_given_case(folder: Path) -> None:
    """Bring in the case `real-logs` of the public data, and complete its truth."""
    source = public_data() / "real-logs"
    folder.mkdir(parents=True, exist_ok=True)
    _import([source / f"{name}.sgy" for name in ("p", "vx", "vz")], folder, "pressure")
    shutil.copyfile(source / "well.las", folder / "well.las")
    shutil.copyfile(source / "tomography_vp.npy", folder / "tomography.npy")
    truth = dict(np.load(source / "truth.npz"))
    # Its saturation varies within a trap, and its labels take in cells that are hardly touched.
    inner = [inner_cells(truth["trap"] == label) for label in (1, 2)]
    truth["trap_saturation"] = np.array([np.median(truth["saturation"][each]) for each in inner])
    truth["unseen"] = ~np.isin(truth["unit"], [0, _GIVEN_LOGGED_UNIT])
    np.savez_compressed(folder / "truth.npz", **truth)
    _write_config(folder, float(truth["well"]), SEA_FLOOR)


def inner_cells(trap: np.ndarray) -> np.ndarray:
    """Return the cells of a trap [z, x] that have more of it both above and below."""
    return trap & np.roll(trap, 1, axis=0) & np.roll(trap, -1, axis=0)


def read_log(folder: Path) -> dict[str, np.ndarray]:
    """Return the well's depth below z = 0 in m, and its porosity and clay."""
    log = lasio.read(folder / "well.las")
    return {"depth": log.index - DATUM, "porosity": log["PHIT"], "clay": log["VSH"]}


def _import(files: Sequence[Path], folder: Path, source_kind: str) -> None:
    components, out = [file.stem for file in files], folder / "observed"
    hf.import_data(files, out, component=components, source_kind=source_kind, overwrite=True)


def _write_config(folder: Path, well: float, sea_floor: float, settings: str = "") -> None:
    sea = f"sea_floor = {sea_floor}\n" if sea_floor else ""
    text = CONFIG.format(shape=[*SHAPE], spacing=SPACING, sea=sea, well=well, datum=DATUM)
    (folder / "invert.toml").write_text(text + settings)
