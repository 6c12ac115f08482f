"""The config that inverts a start: its stages, and a comment on each choice."""

import json
from typing import Any

import numpy as np

from hpcfwi.starting.start import Start
from hpcfwi.survey import Data

# The shares of the traces, nearest first, that the first two stages fit.
_NEAR, _MIDDLE = 0.35, 0.75
_STEP = 1.22  # from one frequency of the last band to the next
_MOST_FREQUENCIES = 10
# Of the logarithms: soil differs far more from place to place than rock does. Few shots
# would be overfitted with the wide ones.
_WIDE_SPREADS = {"vp": 0.35, "vs": 0.35, "qp": 1.0, "qs": 1.0}
_SPREADS_OF_SOIL = {"vp": 0.25, "vs": 0.25, "qp": 0.6, "qs": 0.6}
_HEARD = 8  # shots that a receiver must record, for a survey to be dense
_LEVEL = 30  # lengths of the line, over which beds that are level are correlated
_POINTS = 4.5  # per wavelength; the mesh then errs far less than a real record is explained

#: A key, its value, and the comment on it.
Entry = tuple[str, Any, str]


def config_text(start: Start, data: Data, data_path: str) -> str:
    """Return invert.toml. `data_path` is that of the data, as seen from its folder."""
    lines = [
        "# Written by hpcfwi start. It runs as it stands:  hpcfwi invert invert.toml --out found"
    ]
    sections = _of_model(start, data) | {"inversion": [("data", data_path, "")]}
    sections["inversion"] += _choices(start, data)
    for name, entries in sections.items():
        lines += [f"\n[{name}]", *(_line(*entry) for entry in entries)] if entries else []
    lines += [
        "# Short offsets, early arrivals and low frequencies come first, so no cycle is skipped.",
        "stages = [",
        *(f"    {_value(stage)}," for stage in _stages(start, data)),
        "]",
    ]
    if start.fits:
        lines += [
            "\n[uncertainty]",
            _line("hessian_products", 60, "for the error bars; 300 give better ones"),
        ]
    return "\n".join([*lines, ""])


def _of_model(start: Start, data: Data) -> dict[str, list[Entry]]:
    model, setting = start.model, start.setting
    grid, losses = model.grid, model.cells.attenuation
    assert losses
    sections: dict[str, list[Entry]] = {
        "grid": [
            ("shape", list(grid.shape), "samples in z and x"),
            ("spacing", grid.spacing, "m"),
            ("origin", list(grid.origin), "x and z of the first sample; z points down"),
        ],
        "model": [
            ("rock", "elastic", ""),
            *((name, "model.h5", "") for name in model),
            ("reference_frequency", losses.reference_frequency, "Hz, at which the speeds hold"),
        ],
        "boundary": [("top", "free", "")],
    }
    if not start.has_free_top:
        sections["boundary"] = [("top", "absorbing", "the data show no ghosts or multiples")]
    if setting.at_sea:
        sections["model"].append(("sea_floor", "top.csv", ""))
    if setting.has_relief:
        sections["boundary"].append(("surface", "top.csv", "the ground, through the stations"))
    if data.source_kind is None:
        kind = "pressure" if setting.at_sea else "force_z"
        sections["sources"] = [("kind", kind, "assumed, since the data do not say")]
    if start.point_sources:
        sections["solver"] = [("points_per_wavelength", _POINTS, "enough for real records")]
    return sections | {"modelling": [("damping", start.damping, "1/s; it fades the late noise")]}


def _choices(start: Start, data: Data) -> list[Entry]:
    choices: list[Entry] = []
    if start.point_sources:
        # The truer conversion of surface waves needs the time of the shot, which the picks confirm.
        spreading = "direct" if start.fits and start.tomogram else "offset"
        choices += [
            ("spreading", spreading, "the shots are points; remove it for data modelled in 2D"),
            ("field_data", True, "much of a real record is beyond any 2D model"),
        ]
    if not data.wavelet:
        choices.append(("estimate_source", True, "each shot has its own wavelet"))
    choices.append(("balance_offsets", True, "far traces count as much as near ones"))
    if not start.fits:
        return [*choices, ("parameters", ["vp", "vs", "density"], "Q stays as it is")]
    shots, spread = data.sources[:, 0], data.receivers[:, 0]
    if is_level := not np.any((shots > spread.min()) & (shots < spread.max())):
        problem, profile = start.fits[len(start.fits) // 2]
        left = problem.by_frequency(profile.unknowns)
        weights = np.column_stack([problem.window.frequencies, left.min() / left]).round(2)
        length = float(f"{_LEVEL * np.ptp(start.model.grid.x):.2g}")
        choices += [
            ("length_along_beds", length, "m; shots off the ends show only level layers"),
            ("dip", 0.0, "degrees"),
            ("frequency_weights", weights.tolist(), "by how well layers explain each"),
        ]
    if is_dense := not is_level and np.median(np.bincount(data.survey.traces[:, 1])) >= _HEARD:
        choices.append(("receiver_terms", True, "no two geophones are planted alike"))
    if start.tomogram:
        choices.append(("picks", "picks.csv", "they keep vp true to the first arrivals"))
    return [
        *choices,
        ("parameters", [*_SPREADS_OF_SOIL], "the density stays as it is"),
        ("logarithmic", [*_SPREADS_OF_SOIL], "they change by factors"),
        ("spreads", _WIDE_SPREADS if is_dense else _SPREADS_OF_SOIL, "of those logarithms"),
        ("tolerance", 0.01, "a step gains little where much misfit stays"),
    ]


def _stages(start: Start, data: Data) -> list[dict[str, Any]]:
    low, high = start.band
    usable = data.trace_recorded & (True if data.clipped is None else ~data.clipped)
    offsets = data.survey.trace_offsets()[usable.any(axis=0)]
    near, middle = (float(f"{np.quantile(offsets, share):.3g}") for share in (_NEAR, _MIDDLE))

    def band(first: float, last: float, count: int) -> list[float]:
        """Between two places in the usable band, from 0 to 1 along its logarithm."""
        return sorted(
            {float(f"{f:.3g}") for f in low * (high / low) ** np.linspace(first, last, count)}
        )

    count = int(np.clip(np.log(high / low) / np.log(_STEP) + 1.5, 6, _MOST_FREQUENCIES))
    last = {"bands": [band(0, 1, count)]}
    if start.fits:
        # The layers already fit the near traces roughly, at all frequencies.
        return [
            {"bands": [band(0.15, 0.63, 4), band(0.4, 0.85, 4)], "max_offset": near},
            {"bands": [band(0.15, 0.97, 6)], "max_offset": middle},
            last,
        ]
    early = float(f"{2.5 * start.damping:.2g}")
    return [
        {"bands": [band(0.05, 0.2, 2)], "max_offset": near, "damping": early},
        {"bands": [band(0.05, 0.2, 2)], "max_offset": middle, "damping": early},
        {"bands": [band(0.05, 0.2, 2), band(0.05, 0.45, 3), band(0.1, 0.72, 3)]},
        last,
    ]


def _line(name: str, value: Any, comment: str) -> str:
    text = f"{name} = {_value(value)}"
    return f"{text:40}  # {comment}" if comment else text


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {_value(item)}" for name, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
