"""Writing tables that any spreadsheet opens as they are meant."""

import math
import re
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from hpcfwi.io.files import whole_or_absent


def write_columns(path: Path, columns: Mapping[str, Any]) -> None:
    """As CSV, with a blank for NaN. No spreadsheet takes its text for a formula."""
    with whole_or_absent(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for row in chain([columns], zip(*columns.values(), strict=True)):
            file.write(",".join(map(_written, row)) + "\n")


def _written(value: str | float) -> str:
    if not isinstance(value, str):
        return "" if math.isnan(value) else f"{value:.10g}"
    # A spreadsheet may be set to split at semicolons or tabs, whatever the quotes say.
    text = re.sub(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@])""", "'", value)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
