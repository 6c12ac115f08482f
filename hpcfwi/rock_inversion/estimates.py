"""From the blocks that the ranks inverted to a row for each cell, with a verdict in words."""

import json
import logging
from collections import defaultdict

import numpy as np

from hpcfwi.io.attribute_data import Observations
from hpcfwi.io.checkpoints import Settings
from hpcfwi.io.ensemble_file import Estimates
from hpcfwi.io.hdf5 import Tree
from hpcfwi.rock_inversion.problem import RockInversion

log = logging.getLogger(__name__)

_ADVICE = {
    "bad": "There is no estimate for them.",
    "undetermined": "The data cannot determine these unknowns, so the estimate is one of many that"
    " fit. Add attributes, fix an unknown, or state smaller deviations if the data merit them.",
    "ambiguous": "The solution is not unique. All that were found are in solutions.csv.",
    "poor fit": "No rock within the bounds explains their data. Check the [model] and the bounds.",
    "unconverged": "Their uncertainties are rough. Raise [attributes] resamples.",
    "incomplete": "The attributes that they have were used.",
}


def collect(
    problem: RockInversion, data: Observations, blocks: list[Tree], settings: Settings
) -> Estimates:
    cells, box = np.concatenate([block["cells"] for block in blocks]), problem.box
    fitted = np.concatenate([np.isfinite(block["columns"]["misfit"]) for block in blocks])

    def by_row(parts: list[Tree], key: str, blank: float = np.nan) -> np.ndarray:
        values = np.concatenate([part[key] for part in parts])
        rows = np.full((len(problem.faults), *values.shape[1:]), blank)
        rows[cells[fitted]] = values[fitted]
        return rows

    parts = [block["columns"] for block in blocks]
    columns = {name: by_row(parts, name) for name in parts[0]}
    status = _status(problem, columns, by_row(blocks, "free", False), by_row(blocks, "poor", False))
    solutions = {
        name: np.concatenate([block["solutions"][name] for block in blocks])
        for name in blocks[0]["solutions"]
    }
    order = np.argsort(solutions["row"], kind="stable")
    order = order[np.isfinite(solutions["misfit"][order])]
    ensembles = {row: tree for block in blocks for row, tree in block["ensembles"].items()}
    units = {parameter.name: parameter.unit for parameter in problem.cells.rock.parameters}
    return Estimates(
        columns | {"status": status} | {name: at.ravel() for name, at in data.places.items()},
        {name: values[order] for name, values in solutions.items()},
        {name: columns[name].reshape(data.shape) for name in box.bounds},
        by_row(blocks, "covariance"),
        {row: ensembles[row] for row in sorted(ensembles, key=int)},
        {name: np.array(bounds) for name, bounds in box.bounds.items()},
        {name: name in box.logarithmic for name in box.bounds},
        {name: units[name] or "fraction" for name in box.bounds},
        data.geometry,
        json.dumps(settings),
    )


def warn(result: Estimates) -> None:
    """Warn once for each kind of verdict."""
    status, kinds = result.estimates["status"], defaultdict(list)
    for row, verdicts in enumerate(status, 1):
        for verdict in verdicts.split(" / "):
            kinds[verdict.partition(":")[0]].append((row, verdict))
    for kind, advice in _ADVICE.items():
        if rows := kinds.get(kind):
            more = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
            log.warning(f"Row {rows[0][0]}{more} of {len(status):,}: {rows[0][1]}. {advice}")


def _status(problem: RockInversion, columns: Tree, free: np.ndarray, poor: np.ndarray) -> list[str]:
    unknowns, attributes = np.array([*problem.box.bounds]), np.array([*problem.cells.observed])
    missing, status = np.isnan([*problem.cells.observed.values()]).T, []
    unconverged = columns.get("convergence", np.zeros(len(free))) > 1.2
    for row, fault in enumerate(problem.faults):
        if np.isnan(count := columns["solutions"][row]):
            status.append(f"bad: {fault or 'no rock lies within the bounds'}")
            continue
        # Without commas, for simple readers of CSV.
        loose = "all unknowns" if free[row].all() else " and ".join(unknowns[free[row]])
        verdicts = {
            f"undetermined: {loose}": free[row].any(),
            f"ambiguous: {count:g} solutions": count > 1 and not free[row].any(),
            "poor fit": poor[row],
            "unconverged": unconverged[row],
            f"incomplete: lacks {' and '.join(attributes[missing[row]])}": missing[row].any(),
        }
        status.append(" / ".join(text for text, holds in verdicts.items() if holds) or "ok")
    return status
