"""The public data that some examples need: where to get them, and finding them afterwards."""

import json
import os
from pathlib import Path
from typing import NamedTuple

from hpcfwi.errors import InputError
from hpcfwi.io.marmousi2 import SOURCE

_FOLDER = "Set HPCFWI_DATA to a folder that holds the download, at any depth."


class _Download(NamedTuple):
    #: The names that the file may have. The first is the one that it is downloaded under.
    names: tuple[str, ...]
    source: str


#: By example, and then by the name that its config gives the file.
_LOGS = {
    "well-qsi": {
        "qsiwell2.csv": _Download(("qsiwell2.csv",), "https://github.com/seg/tutorials-2015"),
    },
    "well-volve": {
        "15_9-19A_logs.las": _Download(
            ("OutputLAS_FINAL.las", "15_9-19A_logs.las"),
            "https://github.com/andymcdgeo/Petrophysics-Python-Series",
        ),
        "15_9-19_A_CPI.las": _Download(
            ("15_9-19_A_CPI.las",), "https://github.com/andymcdgeo/spwla_volve"
        ),
    },
}


def where_to_get(example: str) -> str:
    """Return a sentence on the data that an example needs, or nothing if it needs none."""
    if example.startswith("marmousi2-"):
        return f"The marmousi2 examples need that model, from {SOURCE}. {_FOLDER}"
    files = [f"{file.names[0]} from {file.source}" for file in _LOGS.get(example, {}).values()]
    return f"{example} needs {', and '.join(files)}. {_FOLDER}" if files else ""


def with_found_files(example: str, config: str) -> str:
    """Return the text of an example's config, with its logs where they lie on this machine."""
    if not (advice := where_to_get(example)):
        return config
    if not (given := os.environ.get("HPCFWI_DATA")):
        raise InputError(f"HPCFWI_DATA is not set. {advice}")
    folder = Path(given).expanduser().absolute()
    for usual, file in _LOGS.get(example, {}).items():
        if not (folder / "wells" / usual).is_file():
            found = min((path for name in file.names for path in folder.rglob(name)), default=None)
            if found is None:
                raise InputError(f"{folder} holds no {file.names[0]}. {advice}")
            quoted = json.dumps(str(found), ensure_ascii=False)
            config = config.replace(f'"${{HPCFWI_DATA}}/wells/{usual}"', quoted)
    return config
