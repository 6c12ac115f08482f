"""Going on from the checkpoint of another version, under the defaults of this one."""

import json
import logging
from pathlib import Path

import numpy as np

from hpcfwi.earth import EarthModel
from hpcfwi.io.checkpoints import Settings
from hpcfwi.io.hdf5 import Tree

log = logging.getLogger(__name__)

#: The key of the settings that names the version. Version 0.1.0 did not write it.
VERSION = "the version of hpcfwi"
#: The beginnings of the keys whose values a default may have set.
_BY_DEFAULT = (
    *(VERSION, "the edition of the defaults", "[inversion] start"),
    *(
        f"[inversion] {key}"
        for key in ("bands", "parameters of band", "damping of band", "bounds of")
    ),
    *(f"[inversion] {key}" for key in ("validation_shots", "estimate_source", "regularisation")),
    *(f"the argument {key}" for key in ("prior", "spreads", "logarithmic", "reference")),
    *(f"the argument {key}" for key in ("estimate_source", "weighting")),
    *("[model] fluid_law", "[boundary] top"),
)
_ANISOTROPY = "] epsilon", "] delta", "] tilt"  # which were stored even if they were 0
_DAMPING, _WELL = "[modelling] damping", "[inversion] wells, well 1,"


def is_of_another_version(tree: Tree, settings: Settings) -> bool:
    """Return whether a checkpoint's `tree` was written by another version than the settings'."""
    return "settings" in tree and json.loads(tree["settings"]).get(VERSION) != settings[VERSION]


def migrated(path: Path, tree: Tree, settings: Settings, start: EarthModel) -> Tree:
    """Return the checkpoint with these `settings` in all that a default may have set.

    What only the user can have changed, such as the data and the models, is left to be compared.
    Its models get the rock's departures from the `start`, if they have none.
    """
    then, now = json.loads(tree["settings"]), json.loads(json.dumps(settings))
    free = [*_BY_DEFAULT, *(["[model] constants"] if _WELL in now else [])]
    free += [key for key in then if key.endswith(_ANISOTROPY) and key not in now]
    spectra = [key for key in {**then, **now} if "data at" in key]
    # A damping of 0 is what seismograms got when none was given.
    if not then.get(_DAMPING) and now.get(_DAMPING) and spectra:
        free += [_DAMPING, *spectra]
    free += [key for key in spectra if (key in then) != (key in now)]
    kept = {key: value for key, value in then.items() if not key.startswith((*free,))}
    kept |= {key: value for key, value in now.items() if key.startswith((*free,))}
    log.warning(
        f"{path} is from another version of hpcfwi. The run goes on under the defaults of this one,"
        " so it may end elsewhere than that version would."
    )
    n_rock, models = len(start.rock.names), {}
    for name, values in tree["models"].items():
        n_stored = len(values) - len(start.cells.freed)
        lacking = (
            start.values[n_stored:n_rock] if values.shape[1:] == start.cells.shape else values[:0]
        )
        models[name] = np.array([*values[:n_stored], *lacking, *values[n_stored:]])
    return tree | {"settings": json.dumps(kept), "models": models}
