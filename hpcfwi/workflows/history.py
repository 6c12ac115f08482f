"""The record of an inversion, and the result that it makes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.io.result_file import Result
from hpcfwi.survey import Model
from hpcfwi.workflows.study import Inversion


@dataclass
class Table:
    """Columns that grow a row at a time. A dictionary in a row makes a group of columns."""

    columns: dict[str, Any] = field(default_factory=dict)

    def append(self, **row: Any) -> None:
        for name, value in row.items():
            if isinstance(value, dict):
                Table(self.columns.setdefault(name, {})).append(**value)
            else:
                self.columns[name] = np.array([*self.columns.get(name, []), value])


def model_errors(inversion: Inversion, working: Model) -> dict[str, float]:
    """|found - true| / |start - true| over the grid, for each parameter that starts wrong."""
    start, truth = inversion.strategy.start, inversion.truth
    if truth is None:
        return {}
    found = start.on_grid(inversion.strategy.rock_values(working))
    now, before = (
        np.linalg.norm(m - truth.on_grid(), axis=(1, 2)) for m in (found, start.on_grid())
    )
    wrong = before > 1e-9 * np.linalg.norm(truth.on_grid(), axis=(1, 2))
    return {name: float(now[k] / before[k]) for k, name in enumerate(start.rock.names) if wrong[k]}


def make_result(
    inversion: Inversion, working: Model, history: Table, bands: Table, fit: dict[str, Any]
) -> Result:
    start, truth, survey = inversion.strategy.start, inversion.truth, inversion.simulator.survey
    geometry: dict[str, Real] = {"x": start.grid.x, "z": start.grid.z}
    geometry |= {"sources": survey.sources, "receivers": survey.receivers}
    for name, model in (("tops", start), ("truth_tops", truth)):
        if model and model.tops:
            geometry[name] = np.array(model.tops)
    parameters = (*start.rock.parameters, *working.rock.parameters)
    return Result(
        model=start.by_name(inversion.strategy.rock_values(working)) | working.by_name(),
        start=start.by_name(),
        truth=truth.by_name() if truth else {},
        units={parameter.name: parameter.unit or "fraction" for parameter in parameters},
        geometry=geometry,
        history=history.columns,
        bands=bands.columns,
        fit=fit,
    )
