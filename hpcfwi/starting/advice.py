"""The config that inverts a start: its stages, and a comment on each choice."""

import json
from typing import Any

import numpy as np

from hpcfwi.starting.start import Start
from hpcfwi.survey import Data

_GROWTH = 1.22  # from the top of one band to that of the next
_BAND, _LAST_BAND = 4, 10  # frequencies
_WAVELENGTHS = 3.0  # of the slow waves, over which the first pass trusts the start's phase
_MOST_CELLS = 0.3  # of the shortest wavelength in the rock that the grid holds


def config_text(start: Start, data: Data, data_path: str) -> str:
    """Return invert.toml. `data_path` is that of the data, as seen from its folder."""
    model, setting = start.model, start.setting
    grid, losses, source = model.grid, model.cells.attenuation, data.source_kind
    assert losses
    lines = [
        "# Written by hpcfwi start. It runs as it stands:  hpcfwi invert invert.toml --out found",
        "\n[grid]",
        _key("shape", list(grid.shape), "samples in z and x"),
        _key("spacing", grid.spacing, "m"),
        _key("origin", list(grid.origin), "x and z of the first sample; z points down"),
        "\n[model]",
        _key("rock", "elastic"),
        *(_key(name, "model.h5") for name in model),
        _key("reference_frequency", losses.reference_frequency, "Hz, at which the speeds hold"),
    ]
    if setting.at_sea:
        lines.append(_key("sea_floor", "top.csv"))
    lines += ["\n[boundary]", _key("top", "free" if start.has_free_top else "absorbing")]
    if setting.has_relief:
        lines.append(_key("surface", "top.csv", "the ground, through the stations"))
    if source is None:
        kind = "pressure" if setting.at_sea else "force_z"
        lines += ["\n[sources]", _key("kind", kind, "assumed, since the data do not say")]
    if data.imported:
        lines += ["\n[modelling]", _key("damping", start.damping, "1/s; it fades the late noise")]
    lines += ["\n[inversion]", _key("data", data_path)]
    if data.point_sources:
        lines.append(_key("spreading", "offset", "the shots are points, and the model is in 2D"))
    if start.tomogram:
        lines.append(_key("picks", "picks.csv", "they keep vp true to the first arrivals"))
    if not data.wavelet:
        lines.append(_key("estimate_source", True, "each shot has its own wavelet"))
    lines += [_key(*entry) for entry in _choices(start, data)]
    lines += [
        "# Short offsets and low frequencies come first, so that no cycle is skipped.",
        "stages = [",
    ]
    lines += [f"    {_value(stage)}," for stage in _stages(start, data)]
    return "\n".join([*lines, "]", ""])


def _choices(start: Start, data: Data) -> list[tuple[str, Any, str]]:
    choices = [
        ("parameters", ["vp", "vs", "qs"], "the others stay as they are"),
        ("balance_offsets", True, "far traces count as much as near ones"),
    ]
    return choices


def _stages(start: Start, data: Data) -> list[dict[str, Any]]:
    low, high = start.spectrum.usable
    count = max(round(np.log(high / low) / np.log(_GROWTH)) - 1, 1)
    tops = np.geomspace(min(low * _GROWTH**2, high), high, count)
    stages = [{"bands": [_rounded(np.geomspace(max(low, top / 2), top, _BAND)) for top in tops]}]
    return [*stages, {"bands": [_rounded(np.geomspace(low, high, _LAST_BAND))]}]


def _rounded(values: np.ndarray) -> list[float]:
    return sorted({float(f"{value:.3g}") for value in values})


def _key(name: str, value: Any, comment: str = "") -> str:
    text = f"{name} = {_value(value)}"
    return f"{text:38}  # {comment}" if comment else text


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {_value(item)}" for name, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
