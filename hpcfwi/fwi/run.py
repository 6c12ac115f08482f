"""A whole inversion from Python's objects."""

from __future__ import annotations  # which keeps the signatures in help() short

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike

from numpy.typing import ArrayLike

from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, require_type
from hpcfwi.fwi.arguments import Arguments
from hpcfwi.fwi.checkpoint import (
    Checkpointer,
    described,
    fingerprint_of,
    fingerprint_of_data,
)
from hpcfwi.fwi.effort import Effort, lead_in, usable_frequencies, usual_damping
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.multiscale import Callback, Multiscale, Progression
from hpcfwi.fwi.outcome import result_of
from hpcfwi.fwi.report import Report
from hpcfwi.fwi.stages import Stage, as_misfit, as_stages
from hpcfwi.fwi.state import InversionState
from hpcfwi.fwi.weighting import Weighting
from hpcfwi.hpc.ranks import WorkerPool, on_root
from hpcfwi.hpc.run import Run
from hpcfwi.inverse.misfits import Misfit
from hpcfwi.inverse.optimisers.base import Optimiser
from hpcfwi.inverse.priors.base import Prior
from hpcfwi.io.claims import claiming
from hpcfwi.io.output import Output
from hpcfwi.io.result_file import Result
from hpcfwi.simulation import fingerprints
from hpcfwi.simulation.fingerprints import Fingerprint
from hpcfwi.simulation.options import SolverOptions
from hpcfwi.simulation.shot_worker import ShotWorker
from hpcfwi.survey import Data
from hpcfwi.wells.well import Well


def run_inversion(
    start: EarthModel,
    observed: Data,
    parameters: Sequence[str] | None = None,
    *,
    stages: Sequence[Stage | Sequence[float]] | None = None,
    misfit: Misfit | str | None = None,
    estimate_source: bool | str | None = None,
    weighting: Weighting | None = None,
    prior: Prior | Sequence[Prior] | None = None,
    reference: EarthModel | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    frozen: ArrayLike | None = None,
    spreads: Mapping[str, float] | None = None,
    correlations: Mapping[str, float] | None = None,
    logarithmic: Sequence[str] | None = None,
    solver: SolverOptions | None = None,
    optimiser: Optimiser | str | None = None,
    effort: str = "normal",
    wells: Sequence[Well] = (),
    validation_shots: float | Sequence[int] | None = None,
    field_data: bool = False,
    add_physics: bool = True,
    truth: EarthModel | None = None,
    callback: Callback | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    dense: bool = False,
) -> Result:
    """Invert waveforms band by band, as `hpcfwi invert` does, and return the result.

    In each band it minimises |w (predicted - observed)|^2 / 2 + prior, or another misfit, within
    the bounds. The weights w give the band's observed data a norm of 1. Each band starts from the
    last one's model, and makes its own meshes. Under MPI every rank must make this call, and all
    get the result. The priors, the optimiser and the callback run on rank 0 alone.

    The arguments that are not listed here are those of `InverseProblem`.

    Parameters
    ----------
    stages
        Lists of frequencies in Hz, such as `[[2, 3], [2, 4, 6]]`, which are fitted in turn; or
        `Stage`s, which may each have their own parameters, weights, damping, misfit and prior. By
        default the bands rise through the data's frequencies that stand clear of the noise.
    misfit
        As for `InverseProblem`. The default is least squares, with wild traces and shots muted.
    estimate_source
        As for `InverseProblem`, but by default it is on for all data without a wavelet.
    prior
        A `Prior`, or a sum or a list of them; `[]` for none. The default is `GeologicalPrior()` on
        a grid, and a `GaussianPrior` for method "reflectivity".
    optimiser
        `GaussNewton(...)`, `LBFGS(...)`, their names "gauss_newton" and "lbfgs", or an `Optimiser`
        of your own. The default is Gauss-Newton.
    effort
        "quick", "normal" or "thorough": it sets the bands, meshes and iterations not given.
    wells
        `Well`s. Their logs give the rock and the prior, and the result's porosity, clay and gas
        are read by them.
    validation_shots
        The share of the shots that is kept out to judge the result, or a list of their numbers from
        1. By default it is a tenth, and at least one from four shots on.
    field_data
        Whether the data are real records, much of which no 2D model explains. The noise model
        and the verdict then allow for that.
    add_physics
        Whether to test for anisotropy and Q that `start` leaves out, and to invert again with any
        that are found.
    truth
        A known model, against which the errors are reported. It has no effect on the inversion.
    callback
        A function that gets an `Iteration` after each one, once its checkpoint is saved. If it
        returns True, the run ends there with its result, and can be resumed.
    out
        A folder for the checkpoints and result.h5. Without it nothing is written.
    overwrite
        Whether to replace an earlier result in `out`.
    resume
        Whether to go on from the newest checkpoint in `out`. A run resumes only with the same
        inputs, but may take more iterations and more bands. Of your own misfit, prior or optimiser
        it compares the class's name, and the fields of a dataclass.
    dense
        Whether the result's `fit` has dense arrays even for a large moving spread.
    """
    arguments = Arguments(
        parameters=parameters,
        misfit=as_misfit(misfit),
        estimate_source=estimate_source,
        weighting=weighting,
        prior=prior,
        reference=reference,
        bounds=bounds,
        frozen=frozen,
        spreads=spreads,
        correlations=correlations,
        logarithmic=logarithmic,
        solver=solver,
        optimiser=optimiser,
        effort=effort,
        wells=wells,
        validation_shots=validation_shots,
        field_data=field_data,
        mutes_outliers=misfit is None,
        add_physics=add_physics,
    )
    given = None if stages is None else as_stages(stages)

    def task() -> Result:
        require_type("observed", observed, Data)
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function of an Iteration, not {callback!r:.60}.")
        output, run = Output.of(out, overwrite, resume), Run()
        require_type("the model", start, EarthModel)
        chosen = given or _default_stages(Effort.named(effort), observed, start)
        inversion, plans, data = arguments.inversion(start, observed, chosen, run.capacity)
        if truth is not None:
            start.require_alike("truth", truth, same_layers=False)
        known = truth and truth.freeing(inversion.start.names)
        report = Report(inversion.reported_start, known, data.survey, inversion.unknowns.active)
        state, checkpointer = InversionState(inversion.start, inversion.start), None
        if output:
            choices = _choices(inversion) | fingerprints.of_wavelet(data.wavelet)

            def fingerprint(n_begun: int) -> Fingerprint:
                begun = inversion.bands[:n_begun]
                return (
                    choices
                    | fingerprint_of(inversion, report, begun)
                    | fingerprint_of_data("data", data, begun)
                )

            output = replace(output, config=json.dumps(fingerprint(len(inversion.bands)), indent=1))
            output.reserve("result.h5")
            checkpointer = Checkpointer(output, report, fingerprint)
            state = checkpointer.restore(state, inversion.optimiser, len(inversion.bands))
        inversion.simulation.announce(run)
        with WorkerPool(ShotWorker) as pool:
            progression = Progression(
                pool, state, report, len(inversion.bands), checkpointer, callback
            )
            (multiscale := Multiscale(inversion, plans, data, progression)).run()
            return result_of(multiscale, run, output, None, dense=dense)

    with claiming():
        return on_root(task)


def _default_stages(effort: Effort, observed: Data, start: EarthModel) -> list[Stage]:
    bands = effort.bands(usable_frequencies(observed), start)
    dampings = lead_in(bands, observed, usual_damping(observed))
    return [*(Stage(bands[:1], damping=damping) for damping in dampings), Stage(bands)]


def _choices(inversion: Inversion) -> Fingerprint:
    """Return what the result depends on, beside the models, the survey and the bands."""
    keys = {
        "misfit": described(inversion.misfit.value),
        "estimate_source": inversion.source_by,
        "weighting": described(inversion.weighting),
        "prior": [described(term) for term in inversion.prior.terms],
        "optimiser": described(inversion.optimiser),
        "spreads and correlations": fingerprints.of_array(inversion.unknowns.covariance),
        "logarithmic": sorted(inversion.unknowns.logarithmic),
        "reference": fingerprints.of_array(inversion.reference.values),
    }
    keys |= {"field_data": True} if inversion.field_data else {}
    return {f"the argument {name}": value for name, value in keys.items()}
