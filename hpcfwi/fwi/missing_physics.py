"""Testing whether the data need more than the model may have: anisotropy, Q, or freer speeds.

The speeds absorb much of any of those, so the residual alone does not show it. But a Gauss-Newton
step that may add it then predicts the kept-out shots far better than one that may not.
"""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from hpcfwi import defaults
from hpcfwi.earth import EarthModel
from hpcfwi.earth.anisotropy import THOMSEN
from hpcfwi.earth.attenuation import RECIPROCAL
from hpcfwi.errors import InputError
from hpcfwi.fwi.expectations import Expectations, expectations
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.objective import BandLinearisation, BandObjective
from hpcfwi.fwi.unknowns import Unknowns
from hpcfwi.inverse.optimisers.base import free_variables
from hpcfwi.inverse.optimisers.gauss_newton import GaussNewton
from hpcfwi.inverse.optimisers.krylov import conjugate_gradients
from hpcfwi.rock import Biot, Elastic
from hpcfwi.rock.departures import OF_MODULI
from hpcfwi.simulation.band import BandSimulation

log = logging.getLogger(__name__)

#: The parameters of each kind of physics.
PHYSICS = {"anisotropy": tuple(p.name for p in THOMSEN), "attenuation": RECIPROCAL}


def kinds_of(names: Collection[str]) -> list[str]:
    """Return the kinds of physics that have these parameters."""
    return [kind for kind, own in PHYSICS.items() if own[0] in names]


def missing_physics(last: BandLinearisation) -> list[str]:
    """Return the parameters of the physics that the `last` model of an inversion lacks."""
    inversion = last.objective.inversion
    stated = kinds_of({*inversion.reported_start, *inversion.added})
    kinds = [kind for kind in PHYSICS if kind not in stated]
    if not (kinds and inversion.adds_physics and _is_testable(last)):
        return []
    names = [name for kind in kinds for name in PHYSICS[kind]]
    try:
        # Else a rock that cannot fit would be taken for anisotropy.
        inversion, model, own = _with_free_speeds(last, inversion)
        model = model.freeing([*model.cells.freed, *names])
        steps = _Steps(last, inversion.freeing(names), model, [*own, *names])
        usual = steps.left(held=names)
        whole = steps.share(usual - steps.left())
        log.info(
            f"Freeing {' and '.join(kinds)} would explain {100 * whole:.0f} % of the waves that are"
            " left in the kept-out shots"
        )
        if whole < defaults.PHYSICS_GAIN:
            return []
        if len(kinds) == 1:
            return names
        left, held = min((steps.left(held=PHYSICS[kind]), PHYSICS[kind]) for kind in kinds)
        is_enough = whole - steps.share(usual - left) < defaults.PHYSICS_GAIN
        return [name for name in names if name not in held or not is_enough]
    except InputError as refusal:
        log.warning(f"There is no test for {' and '.join(kinds)}: {refusal}")
        return []
    finally:
        last.objective.band.reopen()


def gain_of_free_speeds(last: BandLinearisation, inversion: Inversion) -> float:
    """Return the share of the unexplained waves that the rock, or what is held fixed, rules out.

    It is NaN if that was not tested. The ranks no longer hold `last` afterwards.
    """
    if _has_free_speeds(last) or not _is_testable(last):
        return np.nan
    try:
        usual = _Steps(last, inversion, last.model, last.objective.names).left()
        steps = _Steps(last, *_with_free_speeds(last, inversion))
        return steps.share(usual - steps.left())
    except InputError:
        return np.nan


def _has_free_speeds(last: BandLinearisation) -> bool:
    return any({*names} <= {*last.objective.names} for names in (("vp", "vs"), OF_MODULI))


def _with_free_speeds(
    last: BandLinearisation, inversion: Inversion
) -> tuple[Inversion, EarthModel, list[str]]:
    """Return an inversion, the `last` model and their parameters, in which both speeds are free."""
    model, names = last.model, last.objective.names
    if _has_free_speeds(last):
        return inversion, model, names
    model, names = model.as_elastic(), [*Elastic().names, *{*names} & {*model.cells.freed}]
    expected = expectations(model, names, Expectations({}, None, {}, {}), (), relative=True)
    unknowns = Unknowns.of(model, names, inversion.unknowns.active, expected)
    return replace(inversion, start=model, reference=model, unknowns=unknowns), model, names


def _is_testable(last: BandLinearisation) -> bool:
    objective, model = last.objective, last.model
    return bool(
        objective.geological
        and objective.method.has_anisotropy
        and objective.inversion.never_fitted
        and not model.tops
        and not (isinstance(model.rock, Biot) or model.cells.acoustic)
        and 2 * last.waves.noise.coherent > defaults.LEAST_PHYSICS**2
    )


class _Steps:
    """Gauss-Newton steps from a `model`, at the lower frequencies of the `last` band."""

    def __init__(
        self, last: BandLinearisation, inversion: Inversion, model: EarthModel, names: Sequence[str]
    ) -> None:
        before, names = last.objective, [name for name in model.names if name in names]
        every = sorted(before.band.plan.frequencies)
        # The highest cost the most, but a model can absorb almost anything at one frequency.
        lower = every[: max(sum(f <= defaults.TESTED_BAND * every[-1] for f in every), 2)][-2:]
        band = BandSimulation(before.band.pool, inversion.plan(lower, model))
        inversion = replace(inversion, reference=model)
        self._kept_out = np.isin(band.survey.traces[:, 0], inversion.kept_out)
        self._judge = BandObjective(inversion.with_all_shots(), band, before.data, model, names)
        self._all_shots = band.data
        self._local = BandObjective(inversion, band, before.data, model, names).begin()
        self._fitted_shots, self._waves = band.data, 0.0

    def left(self, held: Collection[str] = ()) -> float:
        """Return the energy of the kept-out residual after a step, in the linear approximation."""
        local, objective = self._local, self._local.objective
        if objective.band.data is not self._fitted_shots:
            objective.band.load(self._fitted_shots)
        prior = local.prior()
        gradient = local.gradient() + prior.gradient
        free = free_variables(objective, local.x, gradient)
        free[np.isin(objective.names, [*held])] = False
        iterates = conjugate_gradients(
            lambda direction: free * (local.hessian(direction) + prior.hessian(direction)),
            free * gradient,
            local.preconditioner(free, prior),
        )
        steps = [0 * gradient, *(i[0] for i in islice(iterates, GaussNewton.inner_iterations))]
        objective.band.load(self._all_shots)
        judged = self._judge.at(local.x)
        residuals, noise = judged.waves.residuals()[..., self._kept_out], judged.waves.noise
        self._waves = float(np.linalg.norm(residuals)) ** 2 * noise.coherent / noise.misfit
        return float(np.linalg.norm(residuals + judged.jvec(steps[-1])[..., self._kept_out])) ** 2

    def share(self, energy: float) -> float:
        """Return an energy over that of the kept-out shots' unexplained waves."""
        return energy / (self._waves + defaults.LEAST_PHYSICS**2 * float(self._kept_out.mean()))
