"""[well] and [inversion] wells, and the logs that they name."""

import logging
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.fields import file_name, read_values
from hpcfwi.config.load import Config
from hpcfwi.config.rocks import build_rock, units_of_keys
from hpcfwi.config.schema.earth import ModelSection
from hpcfwi.config.schema.inversion import WellEntry
from hpcfwi.config.schema.rock_physics import WellSection
from hpcfwi.earth import EarthModel, Grid
from hpcfwi.errors import InputError, error_context, suggest
from hpcfwi.io.curves import KINDS
from hpcfwi.io.logs import Reading
from hpcfwi.rock import velocities
from hpcfwi.rock.granular import WollnerDvorkin
from hpcfwi.rock.shaly_sand import ShalySand
from hpcfwi.wells.analysis import Wells, at_log_scale
from hpcfwi.wells.calibration import ELASTIC, PETROPHYSICAL, usual_constants
from hpcfwi.wells.well import Well, as_wells, first_log, read_well

log = logging.getLogger(__name__)

_SAMPLING = 0.1  # m, of a pseudo-well


def build_wells(config: Config) -> Wells:
    if (section := config.sections.well) is None:
        raise InputError("[well] is missing.")
    model = config.sections.model
    with error_context("[model]"):
        rock = build_rock(
            config, model.model_copy(update={"rock": model.rock or WollnerDvorkin.name})
        )
        if not isinstance(rock, ShalySand) or rock.names != PETROPHYSICAL:
            raise InputError(
                f"rock '{rock.name}' cannot be fitted to a well. Take a built-in one of porosity,"
                " clay and saturation."
            )
        units_of_keys(model, rock)
    with error_context("[well]"):
        fitted = _fitted(section, model, rock)
        top, base = section.interval or (-np.inf, np.inf)
        if top >= base:
            raise InputError(f"interval must be [top, base], not {section.interval}.")
        if not section.logs and not (model.tops and section.interval):
            raise InputError("needs logs; or for a pseudo-well an interval, and [model] tops.")
        reading, constant = _reading(section)
        wells: list[dict[str, Real]] = []
        for files in [section.logs or [], *section.other_wells]:
            with error_context("other_wells:" if wells else "logs:"):
                wells.append(_read(config, files, reading, constant) if files else {})
    if not section.logs:
        with error_context("[model]"):
            wells[0] = pseudo_well(config, model, rock, top, base)
    with error_context("[well]"):
        return Wells(
            rock,
            fitted,
            [_within(logs, top, base) for logs in wells],
            section.window,
            section.bins,
            section.ricker,
        )


def build_inversion_wells(
    config: Config, entries: list[WellEntry], start: EarthModel
) -> list[Well]:
    """Return those of [inversion] wells, with their logs read."""
    wells = []
    for number, entry in enumerate(entries, 1):
        with error_context(f"well {number}:"):
            paths = [config.path(file) for file in entry.logs]
            logs = read_well(paths, first_log(start), *_reading(entry))
            wells.append(Well(logs, entry.x, datum=entry.datum, blind=entry.blind))
            _require_same_datum(config, paths, entry.datum)
    return as_wells(wells, start)


def _require_same_datum(config: Config, paths: list[Path], datum: float) -> None:
    """A log that also gives the starting model must lie at the same depths in both."""
    for name, given in (config.sections.model.model_extra or {}).items():
        in_model = given.get("datum", 0) if isinstance(given, dict) else 0
        if (
            (file := file_name(given))
            and (path := config.path(file)) in paths
            and in_model != datum
        ):
            raise InputError(
                f"{path} has the datum {in_model:g} m in [model] {name}, but {datum:g}"
                " m in [inversion] wells. Give both the log's depth at z = 0."
            )


def pseudo_well(
    config: Config, section: ModelSection, rock: ShalySand, top: float, base: float
) -> dict[str, Real]:
    """The logs of a layered model."""
    if base - top > 1e5:
        raise InputError("a pseudo-well may be 100 km deep at the most. Shorten [well] interval.")
    grid = Grid((max(round((base - top) / _SAMPLING), 1) + 1, 2), _SAMPLING, (0.0, top))
    values = read_values(config, section.model_extra or {}, units_of_keys(section, rock), grid)
    layers, depths = EarthModel(grid, rock, values, tops=section.tops), grid.z[:-1] + _SAMPLING / 2
    logs = layers.values[:, np.searchsorted(layers.tops or (), depths) - 1, 0]
    medium = at_log_scale(rock).medium(logs)
    return dict(
        zip(("depth", *KINDS), (depths, *velocities(medium), medium[2], *logs), strict=True)
    )


def _fitted(section: WellSection, model: ModelSection, rock: ShalySand) -> list[str]:
    constants = rock.constants()
    for name in section.fit or ():
        if name not in constants:
            hint = suggest(name, constants)
            raise InputError(f"fit: '{name}' is not a constant of rock '{rock.name}'. {hint}")
    usual = [name for name in usual_constants(rock) if name not in model.constants]
    return usual if section.fit is None else [*dict.fromkeys(section.fit)]


def _reading(section: WellSection | WellEntry) -> tuple[Reading, dict[str, float]]:
    """Return how to read the files, and the logs that are given as one number."""
    valid = ["depth", *KINDS]
    for key in ("curves", "units"):
        for name in getattr(section, key):
            if name not in valid:
                raise InputError(f"{key}: '{name}' is not a log. {suggest(name, valid)}")
    constant = {name: curve for name, curve in section.curves.items() if not isinstance(curve, str)}
    for name, value in constant.items():
        if name not in PETROPHYSICAL or type(value) not in (int, float) or not 0 <= value <= 1:
            fraction = ", or a fraction for the whole well" if name in PETROPHYSICAL else ""
            raise InputError(f"curves: {name} must be a mnemonic{fraction}, not {value!r}.")
    mnemonics = {name: curve for name, curve in section.curves.items() if name not in constant}
    return Reading(mnemonics, section.units, section.nulls), constant


def _read(
    config: Config, files: list[str], reading: Reading, constant: dict[str, float]
) -> dict[str, Real]:
    logs = read_well([config.path(file) for file in files], ELASTIC, reading, constant)
    if absent := [name for name in PETROPHYSICAL if np.isnan(logs[name]).all()]:
        log.warning(
            f"{' and '.join(files)}: no curve of {' or '.join(absent)}, so this well is upscaled"
            " but calibrates nothing. Name a curve, or give one value, in [well] curves."
        )
    return logs


def _within(logs: dict[str, Real], top: float, base: float) -> dict[str, Real]:
    depths = logs["depth"]
    inside = (depths >= top) & (depths <= base)
    if np.isfinite(sum(logs[name] for name in ELASTIC))[inside].sum() < 2:
        where = "" if inside.all() else "in the interval "
        raise InputError(
            f"the logs, from {depths[0]:g} to {depths[-1]:g} m, have no two depths {where}with all"
            " of vp, vs and density."
        )
    return {name: values[inside] for name, values in logs.items()}
