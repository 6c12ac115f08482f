"""result.h5"""

from __future__ import annotations  # which keeps the signatures in help() short

from dataclasses import MISSING, dataclass, field, fields
from functools import reduce
from operator import getitem
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.drawable import Drawable
from hpcfwi.earth import Grid
from hpcfwi.earth.model import layers_on_grid
from hpcfwi.errors import counted
from hpcfwi.io.hdf5 import TIMING_UNITS, Tree, read_tree, require_groups, write_tree
from hpcfwi.survey import Survey

_UNITS = {"uncertainty/correlation_length": "m", "*frequenc*": "Hz", "history/seconds": "s"}
_UNITS |= {"fit/table/sources": "m", "fit/table/receivers": "m", "wells/*/x": "m"}
_UNITS |= {"seismograms/times": "s", "seismograms/shots/*/offsets": "m"}
_UNITS |= {"setup/surface": "m", "setup/sea_floor": "m", "rock/fluid_law/bulk_modulus": "Pa"}
_UNITS |= {"setup/water/vp": "m/s", "setup/water/density": "kg/m3"}
_FIT_ARRAYS = "observed", "predicted", "used"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Drawable):
    """What an inversion found. Each attribute is a group of result.h5, as a dictionary.

    Attributes
    ----------
    model
        The values that were found, by parameter, in the SI `units`: (nz, nx), or one for each
        layer.
    start
        The starting model, in the same form.
    truth
        The true model in the same form, or nothing if it was not given.
    geometry
        The samples' "x" and "z", the "sources" and the "receivers", in m.
    history
        One value for each iteration: "misfit", "band" (from 1), "hessian_products", "step_length"
        and "seconds". With a truth, "error" has |found - true| / |start - true| by parameter.
    bands
        One value for each band: "highest_frequency" in Hz, "start_misfit", and why it ended,
        "stop".
    fit
        The last band's "frequencies" and "components"; its "observed" and "predicted" data and
        which were "used", each (n_frequencies, n_components, n_sources, n_receivers); and the
        sources' spectra, "strengths". For a large moving spread it has a "table" of traces
        instead, and the dense arrays are made when you ask for them.
    timing
        The seconds and the memory of the run that finished it.
    uncertainty
        The posterior deviations and correlations, or nothing if they were not estimated.
    time_lapse
        The baseline and the change, or nothing if there was no second survey.
    quality
        The "verdict", which is "good", "doubtful" or "failed"; its "reasons", as sentences; and the
        measures behind them, such as the residuals of fitted and kept-out shots.
    elastic
        The "vp" and "vs" in m/s and the "density" in kg/m3 that the waves found, whatever the rock.
        Beside them stands any anisotropy that the wells have added. `fit` is the fit of these.
    facies
        The probabilities of some "gas" or oil, and of "rich_gas", each (nz, nx). With wells, also
        that of "unseen" rock, and by facies its "probability".
    wells
        For each well, by its number from "1": its "x", and its "logs" in the model's cells.
    seismograms
        For imported seismograms, a few shots in the inverted band: their "times", and by each one's
        number its "offsets", its "observed", "initial" and "final" traces, and its "wavelet".
    rock
        The rock model as the inversion used it, under the keys of a config's [model]: its name,
        "rock"; its "constants"; any "fluid_law"; and the options of Biot's rock.
    setup
        What else its waves depend on: "free_surface", "sealed_pores" and "equivalent_elastic"; with
        Q the "reference_frequency" in Hz; and any "surface", "sea_floor" and "water".
    """

    model: dict[str, Real]
    start: dict[str, Real]
    truth: dict[str, Real]
    units: dict[str, str]
    geometry: dict[str, Real]
    history: dict[str, Any]
    bands: dict[str, Any]
    fit: dict[str, Any]
    timing: dict[str, Any]
    uncertainty: dict[str, Any]
    time_lapse: dict[str, Any]
    quality: dict[str, Any] = field(default_factory=dict)
    facies: dict[str, Any] = field(default_factory=dict)
    wells: dict[str, Any] = field(default_factory=dict)
    seismograms: dict[str, Any] = field(default_factory=dict)
    elastic: dict[str, Real] = field(default_factory=dict)
    rock: dict[str, Any] = field(default_factory=dict)
    setup: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if "table" in self.fit:
            object.__setattr__(self, "fit", _TableFit(self.fit))

    def __repr__(self) -> str:
        misfits = self.history.get("misfit", [])
        last = f", misfit {misfits[-1]:.3g}" if len(misfits) else ""
        last += f": {self.quality['verdict']}" if self.quality else ""
        return (
            f"<Result for {', '.join(self.model)} after {counted(len(misfits), 'iteration')}{last}>"
        )

    @property
    def has_failed(self) -> bool:
        """Whether its verdict is "failed"."""
        return self.quality.get("verdict") == "failed"

    def on_grid(self, group: str = "model") -> dict[str, Real]:
        """Return a group such as "uncertainty/deviation" as (nz, nx), also if it is by layer."""
        model: Any = reduce(getitem, group.split("/"), vars(self))
        true = group in ("truth", "time_lapse/true_change")
        tops = self.geometry.get("truth_tops" if true else "tops")
        if tops is None:
            return model
        z, width = self.geometry["z"], len(self.geometry["x"])
        return {name: layers_on_grid(values, tops, z, width) for name, values in model.items()}


class _TableFit(dict[str, Any]):
    """A fit that holds a table of traces, and gives its dense arrays on demand."""

    def __missing__(self, name: str) -> Real:
        if name not in _FIT_ARRAYS:
            raise KeyError(name)
        return survey_of(self).to_dense(self["table"][name])


def grid_of(geometry: Tree) -> Grid:
    """Return the grid whose samples a group `geometry` lists."""
    x, z = geometry["x"], geometry["z"]
    spacing = float(f"{np.ptp(x) / (len(x) - 1):.12g}")
    return Grid((len(z), len(x)), spacing, (float(x[0]), float(z[0])))


def survey_of(fit: Tree) -> Survey:
    """Return the stations and the traces of a fit's table."""
    table = fit["table"]
    # The arrangement of the traces does not depend on a fibre's gauge.
    stations = table["sources"], table["receivers"]
    return Survey(*stations, None, fit["components"], traces=table["traces"], gauge_length=1.0)


def arrange_fit(survey: Survey, tables: dict[str, Real], *, dense: bool) -> Tree:
    """Return a fit's arrays [frequency, component, trace] as a result holds them."""
    if dense or survey.affords_dense(sum(table[..., 0].nbytes for table in tables.values())):
        return {name: survey.to_dense(table) for name, table in tables.items()}
    stations = {"sources": survey.sources, "receivers": survey.receivers, "traces": survey.traces}
    return {"table": stations | tables}


def write_result(path: Path, result: Result, config: str) -> None:
    units = {
        f"geometry/{name}": "m" for name in result.geometry.keys() - {"water", "air", "regions"}
    }
    of_wells = "wells/*/logs", "facies/model_before"
    for group in (
        "model",
        "elastic",
        "start",
        "truth",
        "time_lapse/*",
        "uncertainty/deviation",
        *of_wells,
    ):
        units |= {f"{group}/{name}": unit for name, unit in result.units.items()}
    write_tree(
        path, vars(result), config, units | _UNITS | TIMING_UNITS, 2 if "table" in result.fit else 1
    )


def read_result(path: str | PathLike[str]) -> Result:
    """Read the `Result` that an inversion wrote to a result.h5, given the path of that file."""
    return as_result(Path(path), read_tree(Path(path)))


def as_result(path: Path, tree: Tree) -> Result:
    # Older files lack the groups that have defaults.
    names = [f.name for f in fields(Result) if f.default_factory is MISSING or f.name in tree]
    return Result(**require_groups(path, tree, names, "an inversion"))
