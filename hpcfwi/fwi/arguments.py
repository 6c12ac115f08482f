"""The arguments that `InverseProblem` and `run_inversion` share, made into an `Inversion`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context, require_type, suggest
from hpcfwi.fwi.inversion import (
    Inversion,
    default_optimiser,
    default_prior,
    require_invertible,
    source_grouping,
)
from hpcfwi.fwi.stages import Stage, bands_of
from hpcfwi.fwi.unknowns import Unknowns
from hpcfwi.fwi.weighting import Weighting
from hpcfwi.hpc.ranks import Replicated
from hpcfwi.hpc.run import Capacity
from hpcfwi.inverse.losses import LOSSES
from hpcfwi.inverse.misfits import Misfit
from hpcfwi.inverse.optimisers.base import Optimiser
from hpcfwi.inverse.optimisers.lbfgs import LBFGS
from hpcfwi.inverse.priors.base import Prior, PriorSum
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.options import SolverOptions
from hpcfwi.simulation.simulate import as_options, require_inside
from hpcfwi.survey import Data
from hpcfwi.waves.method import WaveMethod


@dataclass(frozen=True, eq=False, kw_only=True)
class Arguments:
    """`InverseProblem` describes them."""

    parameters: Sequence[str] | None
    misfit: Replicated[Misfit]
    estimate_source: bool | str
    weighting: Weighting | None
    prior: Prior | Sequence[Prior] | None
    reference: EarthModel | None
    bounds: Mapping[str, Sequence[float]] | None
    frozen: ArrayLike | None
    spreads: Mapping[str, float] | None
    correlations: Mapping[str, float] | None
    logarithmic: Sequence[str] | None
    solver: SolverOptions | None
    optimiser: Optimiser | str | None = None

    def inversion(
        self, start: EarthModel, observed: Data, stages: list[Stage], capacity: Capacity
    ) -> tuple[Inversion, list[SolvePlan], Data]:
        """Return the inversion, the plans of its bands, and the data at their frequencies."""
        require_inside(start, observed.survey)
        weighting = Weighting() if self.weighting is None else self.weighting
        require_type("weighting", weighting, Weighting)
        simulation = Simulation.of(
            start, observed.survey, observed.damping, as_options(self.solver), capacity
        )
        require_invertible(start, method := simulation.method)
        bands = bands_of(stages, start.rock, self.parameters)
        frequencies = sorted({frequency for band in bands for frequency in band.frequencies})
        with error_context("observed:"):
            if observed.times is not None:
                observed = observed.at(frequencies, observed.damping)
            for frequency in frequencies:
                observed.index(frequency)
        unknowns = Unknowns.of(
            start,
            {name for band in bands for name in band.parameters},
            method,
            frozen=self.frozen,
            bounds=self.bounds,
            logarithmic=self.logarithmic,
            spreads=self.spreads,
            correlations=self.correlations,
        )
        reference = start if self.reference is None else self.reference
        start.require_alike("reference", reference)
        inversion = Inversion(
            start=start.fixing(~unknowns.active),
            reference=reference,
            simulation=simulation,
            bands=bands,
            unknowns=unknowns,
            weighting=weighting,
            misfit=self.misfit,
            source_by=source_grouping(self.estimate_source),
            prior=default_prior(start, method) if self.prior is None else _as_prior(self.prior),
            optimiser=_as_optimiser(self.optimiser, method),
        )
        return inversion, inversion.checked_plans(observed, observed.wavelet, ""), observed


def as_misfit(given: Misfit | str) -> Replicated[Misfit]:
    """Every rank must call this, so that each keeps the misfit that it has built."""
    if isinstance(given, str):
        if given not in LOSSES:
            raise InputError(f"misfit cannot be '{given}'. {suggest(given, LOSSES)}")
        given = LOSSES[given]
    require_type("misfit", given, Misfit)
    return Replicated(given)


def _as_prior(given: Prior | Sequence[Prior]) -> Prior:
    priors: Sequence[Any] = (
        given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    )
    for prior in priors:
        require_type("prior", prior, Prior)
    return PriorSum(tuple(term for prior in priors for term in prior.terms))


def _as_optimiser(given: Optimiser | str | None, method: WaveMethod) -> Optimiser:
    if given is None or isinstance(given, str):
        built_in = {"gauss_newton": default_optimiser(method), "lbfgs": LBFGS()}
        if (name := given or "gauss_newton") not in built_in:
            raise InputError(f"optimiser cannot be '{name}'. {suggest(name, built_in)}")
        return built_in[name]
    require_type("optimiser", given, Optimiser)
    return given
