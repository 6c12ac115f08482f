"""The example that goes from a well to a saturation section."""

import logging
from pathlib import Path

import numpy as np

from hpcfwi.commands.invert import invert
from hpcfwi.commands.model import model
from hpcfwi.commands.plot import plot
from hpcfwi.commands.well import well
from hpcfwi.io.files import leave_copy
from hpcfwi.io.result_file import Result
from hpcfwi.plots.save import write_figure

log = logging.getLogger(__name__)


def well_to_section(config: Path, folder: Path, overwrite: bool, resume: bool) -> dict[str, Result]:
    """The result under each fluid law."""
    text = (config.with_suffix("") / "calibrated.toml").read_text()
    texts = {"calibrated": text, "wood": text.replace("# fluid_law", "fluid_law")}
    for law, variant in texts.items():
        leave_copy(folder / f"{law}.toml", variant, overwrite)
    well(config, folder / "well", overwrite=overwrite or resume)
    model(config, folder / "observed", overwrite=overwrite, resume=resume)
    results = {}
    for law in texts:
        results[law] = invert(
            folder / f"{law}.toml", folder / law, overwrite=overwrite, resume=resume
        )
        plot(folder / law)
    _compare(results, folder)
    return results


def _compare(results: dict[str, Result], folder: Path) -> None:
    from hpcfwi.plots.sections import rivals

    write_figure(folder / "saturation.png", rivals(results, "saturation"))
    log.info("RMS error in the reservoir, against the upscaled logs")
    truth, start = results["wood"].truth, results["wood"].start
    inside = truth["saturation"] < 0.99
    for title, section in ({"start": start} | {n: run.model for n, run in results.items()}).items():
        errors = {
            n: np.sqrt(np.mean((section[n] - true)[inside] ** 2)) for n, true in truth.items()
        }
        log.info(f"  {title}: " + ", ".join(f"{name} {rms:.3f}" for name, rms in errors.items()))
