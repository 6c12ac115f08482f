"""[sources] and [receivers], on their own or together with a data file."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.load import Config, validate
from hpcfwi.config.schema import Line, Ricker
from hpcfwi.errors import InputError, blame
from hpcfwi.io.data_file import read_data
from hpcfwi.io.tables import read_columns
from hpcfwi.survey import Data, Grid, Survey, Wavelet

_MOST_STATIONS = 100_000


def build_survey(config: Config, grid: Grid) -> Survey:
    sources, receivers = (_positions(config, name, grid) for name in ("sources", "receivers"))
    kind, components = config.sections.sources.kind, config.sections.receivers.components
    if sources is None or receivers is None:
        raise InputError(f"[{'sources' if sources is None else 'receivers'}] positions is missing.")
    with blame("[receivers]"):
        return Survey(
            sources, receivers, kind, ("ux", "uz") if components is None else (*components,)
        )


def build_wavelet(config: Config) -> Wavelet | None:
    if (given := config.sections.sources.wavelet) is None:
        return None
    with blame("[sources] wavelet"):
        if isinstance(given, dict):
            ricker = validate(Ricker, given)
            delay = 1.5 / ricker.ricker if ricker.delay is None else ricker.delay
            return Wavelet.ricker(ricker.ricker, delay)
        if isinstance(given, str):
            samples = read_columns(config.path(given), {"time": "s", "amplitude": None})
        elif isinstance(given, list) and given:
            samples = np.array([_point(entry, "[time, amplitude]") for entry in given])
        else:
            raise InputError(f"must be like {{ ricker = 10.0 }}, or name a table, not {given!r}.")
        return Wavelet(*samples.T)


def observed_data(config: Config, grid: Grid, file: str, frequencies: list[float]) -> Data:
    """The file's data, with whatever the config says in place of what the file says."""
    sections = config.sections
    with blame("[inversion] data:"):
        path = config.path(file)
        data = read_data(path, sections.sources.kind)
    changes: dict[str, Any] = {}
    for name in ("sources", "receivers"):
        stored, given = getattr(data.survey, name), _positions(config, name, grid)
        if given is None:
            with blame(f"[inversion] data: {path}: {name}"):
                grid.require_inside(stored)
        elif len(given) != len(stored):
            raise InputError(
                f"[{name}] positions gives {len(given)}, but {path} has {len(stored)}."
            )
        changes[name] = stored if given is None else given
    held, wanted = data.survey.components, sections.receivers.components
    with blame("[receivers]"):
        survey = replace(data.survey, components=held if wanted is None else (*wanted,), **changes)
        for name in survey.components:
            if name not in held:
                raise InputError(f"components: {path} has no {name}, only {', '.join(held)}.")
    chosen = [held.index(name) for name in survey.components]
    damping = data.damping if sections.modelling.damping is None else sections.modelling.damping
    data = replace(
        data, survey=survey, values=data.values[:, chosen], recorded=data.recorded[chosen]
    )
    if data.times is not None:
        with blame(f"[inversion] bands: {path}:"):
            data = data.at(np.array(frequencies), damping)
    return replace(data, damping=damping, wavelet=build_wavelet(config) or data.wavelet)


def read_points(config: Config, given: Any) -> Real:
    """Rows of x, z: from a table, or from points and lines."""
    if isinstance(given, str):
        return read_columns(config.path(given), {"x": "m", "z": "m"})
    return _listed([given] if isinstance(given, dict) else given)


def _positions(config: Config, section: str, grid: Grid) -> Real | None:
    given = getattr(config.sections, section).positions
    if given is None:
        return None
    with blame(f"[{section}] positions:"):
        positions = read_points(config, given)
    with blame(f"[{section}] {given}:" if isinstance(given, str) else f"[{section}]"):
        grid.require_inside(positions)
    return positions


def _listed(entries: Any) -> Real:
    """Points [x, z] and lines, in any mixture."""
    if not isinstance(entries, list) or not entries:
        raise InputError(f"must list points [x, z] or lines, or name a table, not {entries!r}.")
    parts = []
    for number, entry in enumerate(entries, 1):
        with blame(f"entry {number}"):
            parts.append(_line(validate(Line, entry)) if isinstance(entry, dict) else _point(entry))
    return np.vstack(parts)


def _point(entry: Any, form: str = "[x, z]") -> Real:
    numbers = isinstance(entry, list) and all(type(value) in (int, float) for value in entry)
    if not numbers or len(entry) != 2 or not np.isfinite(entry).all():
        raise InputError(f"must be two finite numbers {form}, not {entry!r:.60}.")
    return np.array(entry, float)


def _line(line: Line) -> Real:
    span = np.subtract(line.stop, line.start)
    steps = np.linalg.norm(span) / line.spacing
    if steps > _MOST_STATIONS:
        raise InputError(f"spacing gives {steps:.3g} stations; the most is {_MOST_STATIONS:,}.")
    return line.start + np.arange(int(steps + 1e-6) + 1)[:, None] * span / (steps or 1)
