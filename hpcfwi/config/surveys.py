"""[sources] and [receivers], on their own or together with a data file."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.config.load import Config, validate
from hpcfwi.config.schema.waves import Line, Ricker
from hpcfwi.earth import Grid
from hpcfwi.errors import InputError, error_context
from hpcfwi.fwi.dead_traces import at_frequencies
from hpcfwi.fwi.effort import usual_damping
from hpcfwi.io.tables import read_columns
from hpcfwi.records.spreading import converted
from hpcfwi.survey import Data, Survey, Wavelet
from hpcfwi.survey.data import of_components

log = logging.getLogger(__name__)

_ROUNDING = 0.001  # m, to which positions are imported
_LONGEST_LINE, _MOST_STATIONS = 100_000, 1_000_000
_FARTHEST = 1e100  # beyond it, a distance overflows


def build_survey(config: Config, grid: Grid) -> Survey:
    sources, receivers = (_positions(config, name, grid) for name in ("sources", "receivers"))
    kind, section = config.sections.sources.kind, config.sections.receivers
    receivers, fibres = _with_fibre(config, receivers, grid)
    if sources is None or receivers is None:
        raise InputError(f"[{'sources' if sources is None else 'receivers'}] positions is missing.")
    with error_context("[receivers]"):
        names = ("ux", "uz") if section.components is None else (*section.components,)
        survey = Survey(
            sources,
            receivers,
            kind,
            names,
            source_phase=config.sections.sources.phase or "bulk",
            gauge_length=section.gauge_length,
            fibres=fibres,
        )
        if (section.gauge_length or section.fibre) and not survey.has_fibre:
            raise InputError('components: a fibre needs "strain" or "strain_rate" among them.')
    return survey


def _with_fibre(
    config: Config, receivers: Real | None, grid: Grid
) -> tuple[Real | None, Index | None]:
    """Return the receivers with the channels of a fibre of its own after them, and its `fibres`."""
    if (given := config.sections.receivers.fibre) is None:
        return receivers, None
    with error_context("[receivers] fibre:"):
        channels = _as_points(config, read_points(config, given, solid=True))
        grid.require_inside(channels)
        others = channels[:0] if receivers is None else receivers
        if others.shape[1] != channels.shape[1]:
            raise InputError("must be like the positions: all x, z, or all x, y, z.")
    return np.r_[others, channels], np.repeat([-1, 0], [len(others), len(channels)])


def stations_of(config: Config) -> tuple[Real | None, Real | None]:
    """Return the positions of the sources and the receivers: the config's, or else its data's."""
    sources, receivers = (read_positions(config, name) for name in ("sources", "receivers"))
    if (section := config.sections.inversion) and section.data:
        data = config.data(section.data)
        sources = data.sources if sources is None else sources
        receivers = data.receivers if receivers is None else receivers
    return sources, receivers


def build_wavelet(config: Config) -> Wavelet | None:
    if (given := config.sections.sources.wavelet) is None:
        return None
    with error_context("[sources] wavelet"):
        if isinstance(given, dict):
            ricker = validate(Ricker, given)
            return Wavelet.ricker(ricker.ricker, ricker.delay)
        if isinstance(given, str):
            samples = read_columns(config.path(given), {"time": "s", "amplitude": None})
        elif isinstance(given, list) and given:
            samples = np.array([_point(entry, "[time, amplitude]") for entry in given])
        else:
            raise InputError(f"must be like {{ ricker = 10.0 }}, or name a table, not {given!r}.")
        return Wavelet(*samples.T)


def data_name(given: str | Data | None) -> str:
    """Return words for the data that a key names or holds."""
    return given if isinstance(given, str) else "the given Data"


def observed_data(
    config: Config, grid: Grid, source: str | Data, frequencies: list[float], section: str
) -> tuple[Data, Data]:
    """Return the data, with whatever the config says in place of what they say themselves.

    The first are those at the `frequencies`. The second still have their seismograms, if any.
    """
    sections = config.sections
    with error_context(f"{section} data:"):
        data = config.data(source)
    path = config.path(source) if isinstance(source, str) else data_name(source)
    given_keys = sections.sources.model_dump(include={"kind", "phase"}, exclude_none=True)
    changes = {f"source_{key}": value for key, value in given_keys.items()}
    changes |= sections.receivers.model_dump(include={"gauge_length"}, exclude_none=True)
    for name in ("sources", "receivers"):
        stored, given = getattr(data.survey, name), _positions(config, name, grid)
        if name == "receivers" and sections.receivers.fibre is not None:
            given, changes["fibres"] = _with_fibre(config, given, grid)
        if given is None:
            with error_context(f"{section} data: {path}: {name}"):
                grid.require_inside(_as_points(config, stored))
        elif len(given) != len(stored):
            raise InputError(
                f"[{name}] positions gives {len(given)}, but {path} has {len(stored)}."
            )
        changes[name] = _as_points(config, stored) if given is None else given
    held, wanted = data.survey.components, sections.receivers.components
    with error_context("[receivers]"):
        survey = replace(data.survey, components=held if wanted is None else (*wanted,), **changes)
        for name in survey.components:
            if name not in held:
                raise InputError(f"components: {path} has no {name}, only {', '.join(held)}.")
    chosen = [held.index(name) for name in survey.components]
    damping = (
        usual_damping(data) if sections.modelling.damping is None else sections.modelling.damping
    )
    if data.times is None and not np.isclose(damping, data.damping, rtol=1e-6):
        raise InputError(
            f"[modelling] damping is {damping:g} 1/s, but that of {path} is {data.damping:g}, and"
            " its spectra cannot be damped anew. Leave the key out."
        )
    wavelet = build_wavelet(config)
    for override in _overrides(data, survey, wavelet):
        log.warning(f"{config.name}: {override} The config's is used; remove it to use {path}'s.")
    data = data.replace(
        survey=survey,
        values=of_components(data, chosen),
        recorded=data.trace_recorded[chosen],
        clipped=None if data.clipped is None else data.clipped[chosen],
        wavelet=wavelet or data.wavelet,
    )
    if spreading := sections.inversion and sections.inversion.spreading:
        with error_context(f"[inversion] spreading: {path}"):
            data = converted(data, spreading)
    with error_context(f"{section} bands: {path}:"):
        return data if data.times is None else at_frequencies(data, frequencies, damping), data


def _overrides(data: Data, survey: Survey, wavelet: Wavelet | None) -> Iterator[str]:
    """Yield a sentence for each key that contradicts what the data say of themselves."""
    for name in ("sources", "receivers"):
        stored, given = (getattr(one, name)[:, [0, -1]] for one in (data.survey, survey))
        if (shifts := np.linalg.norm(given - stored, axis=1)).max() > _ROUNDING:
            yield (
                f"[{name}] positions differ from the data's by up to {shifts.max():.4g} m, at"
                f" position {shifts.argmax() + 1}."
            )
    if data.survey.gauge_length not in (None, survey.gauge_length):
        yield f"[receivers] gauge_length differs from the data's, {data.survey.gauge_length:g} m."
    if data.source_kind not in (None, survey.source_kind):
        yield f'[sources] kind is "{survey.source_kind}", but the data\'s is "{data.source_kind}".'
    if wavelet and data.wavelet:
        given, stored = (w.spectrum(2 * np.pi * data.frequencies) for w in (wavelet, data.wavelet))
        if np.linalg.norm(given - stored) > 0.01 * np.linalg.norm(stored):
            yield "[sources] wavelet differs from the data's."


def read_points(config: Config, given: Any, solid: bool = False) -> Real:
    """Rows of x, z: from a table, or from points and lines. `solid` ones may be x, y, z."""
    if isinstance(given, str):
        return read_columns(config.path(given), {"x": "m", "z": "m"})
    return _listed([given] if isinstance(given, dict) else given, solid and _has_y(given))


def read_positions(config: Config, section: str) -> Real | None:
    """A table's column y counts only if the method takes points and the other stations are such."""
    sections, names = config.sections, ("sources", "receivers")
    if (given := getattr(sections, section).positions) is None:
        return None
    in_3d = sections.grid and len(sections.grid.shape) == 3
    with error_context(f"[{section}] positions:"):
        if isinstance(given, str) and (in_3d or sections.solver.method in ("reflectivity", "fd3d")):
            other = getattr(sections, names[section == "sources"]).positions
            if isinstance(other, str) or _has_y(other) or (in_3d and other is None):
                return read_columns(config.path(given), dict.fromkeys("xyz", "m"), optional=["y"])
        return read_points(config, given, solid=True)


def _positions(config: Config, section: str, grid: Grid) -> Real | None:
    given, positions = getattr(config.sections, section).positions, read_positions(config, section)
    if positions is None:
        return None
    with error_context(f"[{section}] {given}:" if isinstance(given, str) else f"[{section}]"):
        grid.require_inside(positions := _as_points(config, positions))
    return positions


def _as_points(config: Config, positions: Real) -> Real:
    flat = config.sections.sources.points and positions.shape[1] == 2
    return np.insert(positions, 1, 0, axis=1) if flat else positions


def _has_y(given: Any) -> bool:
    """Of points and lines, the first tells."""
    entry = given[0] if isinstance(given, list) and given else given
    point = entry.get("start") if isinstance(entry, dict) else entry
    return isinstance(point, list) and len(point) == 3


def _listed(entries: Any, solid: bool) -> Real:
    """Points [x, z] and lines, in any mixture."""
    if not isinstance(entries, list) or not entries:
        raise InputError(f"must list points [x, z] or lines, or name a table, not {entries!r}.")
    parts, count, form = [], 0, "[x, y, z]" if solid else "[x, z]"
    for number, entry in enumerate(entries, 1):
        with error_context(f"entry {number}"):
            if isinstance(entry, dict):
                line = validate(Line, entry)
                parts.append(_line(_point(line.start, form), _point(line.stop, form), line.spacing))
            else:
                parts.append(_point(entry, form)[None])
        if (count := count + len(parts[-1])) > _MOST_STATIONS:
            raise InputError(f"gives more than {_MOST_STATIONS:,} stations, which is the most.")
    return np.vstack(parts)


def _point(entry: Any, form: str) -> Real:
    numbers = isinstance(entry, list) and all(type(value) in (int, float) for value in entry)
    if not numbers or len(entry) != len(form.split()) or not all(abs(v) < _FARTHEST for v in entry):
        count = "three" if "y" in form else "two"
        raise InputError(f"must be {count} finite numbers {form}, not {entry!r:.60}.")
    return np.array(entry, float)


def _line(start: Real, stop: Real, spacing: float) -> Real:
    span = stop - start
    steps = float(np.linalg.norm(span)) / spacing
    if steps > _LONGEST_LINE:
        raise InputError(f"spacing gives {steps:.3g} stations; the most is {_LONGEST_LINE:,}.")
    return start + np.arange(int(steps + 1e-6) + 1)[:, None] * span / (steps or 1)
