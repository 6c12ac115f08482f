"""An inversion's state as a `Result`, and its errors against a known truth."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.earth import EarthModel
from hpcfwi.earth.attenuation import RECIPROCAL
from hpcfwi.earth.extras import extras_of
from hpcfwi.fwi.objective import BandLinearisation
from hpcfwi.fwi.state import InversionState, listed_errors
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.result_file import Result, arrange_fit
from hpcfwi.rock import Elastic, Han
from hpcfwi.rock.departures import base_of
from hpcfwi.survey import Survey

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Report:
    """`start` and `truth` are in the rock's own parameters. `active` marks the inverted cells."""

    start: EarthModel
    truth: EarthModel | None
    survey: Survey
    active: Mask

    def __post_init__(self) -> None:
        for name, model in vars(self).items():
            if isinstance(model, EarthModel):
                object.__setattr__(self, name, model.without_departures())

    def freeing(self, names: Sequence[str]) -> Self:
        """Return the report of a run that has added those of Q and the anisotropy."""
        models = {key: m for key, m in vars(self).items() if isinstance(m, EarthModel)}
        freed: Tree = {key: m.freeing([*m.cells.freed, *names]) for key, m in models.items()}
        return replace(self, **freed)

    def errors(self, state: InversionState) -> dict[str, float]:
        """Return |found - true| / |start - true| in the rock, by parameter that starts wrong.

        The two-step route also has those of the speeds and the density that it has inverted for.
        """
        if self.truth is None:
            return {}
        found = self._rock_values(state.baseline or state.model)
        errors = relative_errors(
            self.start, found, self.start.values, self.truth, self.truth.values
        )
        if base_of(state.model.rock).names != self.start.rock.names:
            errors |= self.elastic_errors(state.model)
        return errors

    def elastic_errors(self, model: EarthModel) -> dict[str, float]:
        """Return the same errors of a model's vp, vs and density."""
        if self.truth is None:
            return {}
        found, start, truth = (earth.as_elastic() for earth in (model, self.start, self.truth))
        errors = relative_errors(start, found.values, start.values, truth, truth.values)
        return {name: errors[name] for name in start.rock.names if name in errors}

    def log_last_errors(self, state: InversionState, read: Mapping[str, Real]) -> None:
        """Log the errors that the last iteration's line does not show, as of what was `read`."""
        if self.truth and read.keys() & self.start.names:
            own = self.start.by_name(self._rock_values(state.model))
            values = np.array([read.get(name, own[name]) for name in self.start.names])
            errors = relative_errors(
                self.start, values, self.start.values, self.truth, self.truth.values
            )
            log.info(f"As the rock is read from the speeds: {listed_errors(errors)}")
        if isinstance(state.model.rock, Han) and (errors := self.elastic_errors(state.model)):
            log.info(f"To compare with the two-step route: {listed_errors(errors)}")

    def result(self, state: InversionState) -> Result:
        """Return all that follows from the state alone, without the fit or the timing."""
        start, truth = self.start, self.truth
        geometry: Tree = {"x": start.grid.x, "z": start.grid.z}
        geometry |= {"sources": self.survey.sources, "receivers": self.survey.receivers}
        for name, model in (("tops", start), ("truth_tops", truth)):
            if model and model.tops:
                geometry[name] = np.array(model.tops)
        if start.regions:
            geometry["regions"] = list(start.regions)
        if start.cells.water.any():
            geometry["water"] = start.on_grid(start.cells.water[None])[0]
        if relief := start.cells.relief:
            geometry |= {"surface": relief.depth(start.grid.x), "air": start.in_air()}
        model = state.model.without_departures()
        found = start.with_sea(self._rock_values(model)) | model.described()
        for name in self.added_to(model):
            del found[name]
        true = truth.described() if truth else {}
        parameters = *Elastic.parameters, *start.rock.parameters
        units = {
            p.name: p.unit or "fraction" for p in (*extras_of(start.rock).values(), *parameters)
        }
        return Result(
            model=found,
            start=start.described(),
            truth=true,
            units={name: units[name] for name in found | true},
            geometry=geometry,
            history=state.history,
            bands=state.bands,
            fit={},
            timing={},
            uncertainty={},
            time_lapse={},
        )

    def added_to(self, model: EarthModel) -> dict[str, Real]:
        """Return the anisotropy that the wells have given a model, where the start has none."""
        return {name: v for name, v in model.extras().items() if name not in self.start.extras()}

    def _rock_values(self, model: EarthModel) -> Real:
        """Return the rock's parameters. The two-step route has inverted for Han's velocities."""
        rock = self.start.rock
        if isinstance(rock, Han) and isinstance(model.rock, Elastic):
            return np.where(self.active, rock.inverse(*model.values), self.start.values)
        return model.without_departures().values


def describe_fit(local: BandLinearisation, used: Mask, *, dense: bool) -> Tree:
    """Return the group `fit` of a result. `used` is the table of the data that were fitted."""
    band = local.objective.band
    tables = {"observed": band.data.observed, "predicted": local.waves.predicted()}
    return {
        "frequencies": np.array(band.plan.frequencies),
        "components": list(band.survey.components),
        **arrange_fit(band.survey, tables | {"used": used}, dense=dense),
        "strengths": local.waves.source_spectra(),
        **({} if (gains := band.data.receiver_gains) is None else {"receiver_gains": gains}),
    }


def relative_errors(
    model: EarthModel, found: Real, start: Real, truth: EarthModel, true: Real
) -> dict[str, float]:
    """Compare values in the cells of `model` with the `true` ones in those of `truth`.

    Layers that both have count alike. Other models are compared on the grid. Q counts as 1/Q.
    """
    losses = np.isin(model.names, [name for name in model.cells.freed if name in RECIPROCAL])
    if losses.any() and start[losses].all():
        found, start, true = (
            np.reciprocal(v, v.copy(), where=losses[:, None, None]) for v in (found, start, true)
        )
    fields = np.array([found, start, model.cells.rock + 0 * start])
    if model.tops != truth.tops:
        fields, true = np.array([model.on_grid(part) for part in fields]), truth.on_grid(true)
    now, before, size = np.linalg.norm(fields[2] * [*(fields[:2] - true), true], axis=(2, 3))
    names = enumerate(model.names)
    return {name: float(now[k] / before[k]) for k, name in names if before[k] > 1e-9 * size[k]}
