"""What a [model] takes from the result of an earlier inversion."""

from contextlib import suppress

import numpy as np

from hpcfwi.config.extent import build_grid
from hpcfwi.config.fields import file_name
from hpcfwi.config.load import Config, plain, validate
from hpcfwi.config.schema.earth import ModelSection
from hpcfwi.earth.anisotropy import THOMSEN, TILT
from hpcfwi.earth.attenuation import QUALITIES
from hpcfwi.errors import InputError
from hpcfwi.io.fields import read_geometry
from hpcfwi.io.hdf5 import Tree, read_tree
from hpcfwi.rock import Acoustic, Biot

_EXTRAS = [parameter.name for parameter in (*QUALITIES, *THOMSEN, TILT)]
_WITHOUT_EXTRAS = Biot.name, Acoustic.name  # which cannot take all of another rock's


def completed_model(config: Config) -> ModelSection:
    """Return the [model]. If it reads values from one result, that gives what it leaves out.

    Those are the rock's constants and fluid law, the sea, Q, and the anisotropy, without which the
    values would have other waves. A config that makes its own data says everything itself.
    """
    sections, section = config.sections, config.sections.model
    names = {file_name(value) for value in (section.model_extra or {}).values()} - {""}
    stored = {}
    for name in names:
        # A file that cannot be read is refused later, by the key that names it.
        with suppress(InputError):
            if (path := config.path(name)).is_file() and read_geometry(path):
                stored[name] = read_tree(path, only=["model", "rock", "setup"])
    results = [(name, tree) for name, tree in stored.items() if tree.get("setup")]
    if len(results) != 1 or (
        sections.truth and not (sections.inversion and sections.inversion.data)
    ):
        return section
    ((name, tree),) = results
    takes_extras = section.rock == tree["rock"]["rock"] or section.rock not in _WITHOUT_EXTRAS
    keys = dict.fromkeys(tree["model"].keys() & _EXTRAS if takes_extras else (), name)
    keys |= {k: v for k, v in plain(tree["setup"]).items() if k in ModelSection.model_fields}
    grid = build_grid(config)
    if "sea_floor" in keys and np.max(np.atleast_2d(keys["sea_floor"])[:, -1]) < grid.z[:2].mean():
        del keys["sea_floor"], keys["water"]  # the new grid lies below the sea
    lacking = validate(ModelSection, {k: keys[k] for k in keys.keys() - section.model_fields_set})
    update = {key: getattr(lacking, key) for key in sorted(lacking.model_fields_set)}
    return with_rock_of_result(section.model_copy(update=update), tree["rock"])


def with_rock_of_result(section: ModelSection, rock: Tree) -> ModelSection:
    """Return the section with the constants and the fluid law of a result's group `rock`.

    What the section gives itself stays, and so does a rock of another name.
    """
    if not rock or section.rock != rock["rock"]:
        return section
    keys = {key: value for key, value in plain(rock).items() if getattr(section, key) is None}
    constants = plain(rock["constants"]) | section.constants
    return section.model_copy(update=keys | {"constants": constants})
