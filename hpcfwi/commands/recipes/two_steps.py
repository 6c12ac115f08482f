"""The example that goes from waveforms to speeds and Q, and from those to saturation."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hpcfwi.commands.attributes import attributes
from hpcfwi.commands.invert import invert
from hpcfwi.commands.model import model
from hpcfwi.commands.plot import plot
from hpcfwi.config.objects import read_config
from hpcfwi.io.files import leave_copy

log = logging.getLogger(__name__)


def waveforms_to_saturation(
    config: Path, folder: Path, overwrite: bool, resume: bool
) -> dict[str, Any]:
    """Return the result of each step."""
    steps: dict[str, Callable[..., Any]] = {"waveforms": invert, "saturation": attributes}
    results = {}
    for step in steps:
        text = (config.with_suffix("") / f"{step}.toml").read_text()
        leave_copy(folder / f"{step}.toml", text, overwrite)
    model(config, folder / "observed", overwrite=overwrite, resume=resume)
    for step, command in steps.items():
        results[step] = command(
            folder / f"{step}.toml", folder / step, overwrite=overwrite, resume=resume
        )
        plot(folder / step)
    truth, found = read_config(config).model, results["saturation"].model
    for name in ("porosity", "saturation"):
        pairs = zip(found[name], truth[name], strict=True)
        log.info(f"Each layer's {name}: " + ", ".join(f"{a:.3f} (true {b:g})" for a, b in pairs))
    return results
