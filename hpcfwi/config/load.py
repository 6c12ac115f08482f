"""Reading a config, and saying in plain words what is wrong with it."""

import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from hpcfwi.config.schema import Sections
from hpcfwi.config.schema.base import Section
from hpcfwi.config.schema.inversion import Stage
from hpcfwi.config.schema.waves import SolverSection
from hpcfwi.errors import InputError, error_context, require_type, suggest
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.data_file import open_data
from hpcfwi.io.files import read_text
from hpcfwi.survey import Data

#: A TOML file, or a dictionary of the same form, in which arrays may stand for files.
ConfigSource = str | os.PathLike[str] | Mapping[str, Any]
S = TypeVar("S", bound=Section)

#: For the engine's messages: the key that stands for each of its arguments.
SPELLINGS = (
    {name: f"[{name}]" for name in Sections.model_fields}
    | {key: f"[solver] {key}" for key in SolverSection.model_fields}
    | {f"solver.{key}": f"[solver] {key}" for key in SolverSection.model_fields}
    | {key: f"[modelling] {key}" for key in ("frequencies", "record_length", "damping")}
    | {key: f"[inversion] {key}" for key in ("bands", "min_offset", "frequency_weights")}
    | {
        "components": "[receivers] components",
        "free_surface": '[boundary] top = "free"',
        "gauge_length": "[receivers] gauge_length",
        "hessian_products": "[uncertainty] hessian_products",
        "observed": "[inversion] data",
        "pores": "[boundary] pores",
        "source_kind": "[sources] kind",
        "source_phase": "[sources] phase",
        "surface": "[boundary] surface",
        "tops": "[model] tops",
        "wavelet": "[sources] wavelet",
    }
)
_LARGEST = 10  # MB
_BYTES_PER_CHARACTER, _BYTES_PER_KEY = 40, 10_000  # at most, while it is parsed
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""  # of a dotted key
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_PART}[ \t]*+\.[ \t]*+){{12}}", re.MULTILINE)
_HEADING = re.compile(r"^[ \t]*+\[[^,\n]*+$", re.MULTILINE)
# What a line that is not TOML may hold, and the remedy.
_SLIPS = {
    r"[\u2018\u2019\u201c-\u201e]": "Use straight quotes.",
    r"[^\S \t]|\u200b": "It holds a special space: type a plain one.",
    r'"[^"]*\\': "Write paths with / in place of a backslash.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and no commas.",
    r"=\s*(True|TRUE|False|FALSE)\b": "Write true and false in lower case.",
    r"^[^=\[\],]*$": "A title or a remark needs a # before it.",
}


@dataclass(frozen=True)
class Config:
    name: str  # for messages
    folder: Path
    text: str  # for the record in results
    sections: Sections
    _read: dict[str, Data] = field(default_factory=dict, repr=False)

    def with_data(self, data: Data | None) -> "Config":
        """Return the config with these data, if any, as its [inversion] data."""
        if data is None or self.sections.inversion is None:
            return self
        require_type("data", data, Data)
        return self._with_inversion({"data": data})

    def with_bands(self, bands: list[list[float]], dampings: Sequence[float] = ()) -> "Config":
        """Return the config with these [inversion] bands, the first also at these dampings."""
        stages = [Stage(bands=bands[:1], damping=damping) for damping in dampings]
        return self._with_inversion(
            {"bands": bands} | ({"stages": [*stages, Stage()]} if stages else {})
        )

    def _with_inversion(self, keys: dict[str, Any]) -> "Config":
        assert self.sections.inversion
        inversion = self.sections.inversion.model_copy(update=keys)
        return replace(self, sections=self.sections.model_copy(update={"inversion": inversion}))

    def data(self, given: str | Data) -> Data:
        """Return the data that a key holds or names. A file is read only once."""
        if isinstance(given, str) and given not in self._read:
            self._read[given] = open_data(self.path(given))
        return self._read[given] if isinstance(given, str) else given

    def path(self, written: str) -> Path:
        """A path as the config gives it: relative to the config, with ${VARIABLES}."""

        def expand(match: re.Match[str]) -> str:
            if not os.environ.get(match[1]):
                raise InputError(f"'{written}' needs the variable {match[1]}, which is not set.")
            return os.environ[match[1]]

        if re.search(r"[\x00-\x1f]", written):
            # TOML reads "data\top.csv" as holding a tab.
            raise InputError(f"{written!r} is no path. Write / in place of a backslash.")
        expanded = re.sub(r"\$\{(\w+)\}", expand, written)
        return self.folder / os.path.expanduser(expanded)  # noqa: PTH111 (that of Path raises)


def load_config(source: ConfigSource) -> Config:
    if isinstance(source, Mapping):
        try:
            name, folder, tables = "config", Path(), plain(source)
            text = json.dumps(tables, indent=1, default=_describe)
        except RecursionError:
            raise InputError("config: it is nested too deeply, or holds itself.") from None
    else:
        name, folder, (text, tables) = str(source), Path(source).parent, read_toml(Path(source))
    with error_context(f"{name}:"):
        sections = validate(Sections, tables)
        _require_lower_case(sections)
    return Config(name, folder, text, sections)


def read_toml(path: Path) -> tuple[str, dict[str, Any]]:
    text = read_text(path, _LARGEST)
    # The parser's memory grows with the square of the number of a key's parts.
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}, line {line}: a key with so many dots is nested too deeply.")
    keys = text.count("=") + len(_HEADING.findall(text))
    require_memory(_BYTES_PER_CHARACTER * len(text) + _BYTES_PER_KEY * keys, str(path))
    try:
        return text, tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}.{_quote_line(text, error)}") from None


def validate(section: type[S], given: Any) -> S:
    try:
        return section.model_validate(given)
    except ValidationError as error:
        problems = [_explain(problem, section is Sections) for problem in error.errors()[:10]]
        raise InputError("\n".join(problems)) from None


def _require_lower_case(sections: Sections) -> None:
    """The models take any key, so there "Rock" would only be missed as "rock"."""
    for name, section in sections:
        for key in getattr(section, "model_extra", None) or ():
            if key.lower() in type(section).model_fields:
                raise InputError(
                    f"[{name}] '{key}' is not a known key. Did you mean '{key.lower()}'?"
                )


def _explain(problem: Any, in_table: bool) -> str:
    parts = [f"entry {part + 1}" if isinstance(part, int) else part for part in problem["loc"]]
    if in_table and parts:
        parts[0] = f"[{parts[0]}]"
    given, kind = problem["input"], problem["type"]
    if kind == "missing":
        cause = "is missing."
    elif kind == "value_error":
        cause = str(problem["ctx"]["error"])
    elif kind == "literal_error":
        valid = re.findall(r"'(.*?)'", problem["ctx"]["expected"])
        cause = f"cannot be {given!r}. {suggest(str(given), valid)}"
    elif kind in ("model_type", "dict_type"):
        cause = f"must be a table of keys, not {given!r:.60}."
    else:
        rule = re.sub(r"^(Input|List) should| after validation.*", "", problem["msg"])
        cause = f"must{rule.replace('a valid', 'of type')}, not {given!r:.60}."
    return " ".join([*parts, cause])


def _quote_line(text: str, error: Exception) -> str:
    if not (match := re.search(r"at line (\d+)", str(error))):
        return ""
    line = text.split("\n")[int(match[1]) - 1].strip(" \t")[:120]
    remedies = [f" {remedy}" for slip, remedy in _SLIPS.items() if re.search(slip, line)]
    return f"{''.join(remedies[:1])} The line is: {line}"


def plain(value: Any, path: tuple[str, ...] = ()) -> Any:
    """Python's and NumPy's values as TOML would give them. Arrays for a model stay arrays."""
    if isinstance(value, Mapping):
        return {str(name): plain(item, (*path, name)) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim >= 2 and path:
        of_a_model = path[0] in ("model", "truth", "prior", "monitor") and path[-1] != "sea_floor"
        return value if of_a_model or path[-1] in ("frozen", "dip") else value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _describe(value: Any) -> str:
    return f"array of shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)
