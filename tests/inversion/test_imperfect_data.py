"""Weights, misfits and priors for data whose amplitudes cannot be trusted."""

from dataclasses import replace

import numpy as np
import pytest
from support import ONE_RANK, relative_error

import hpcfwi as hf
from hpcfwi.config.load import load_config
from hpcfwi.config.problems import build_inversion
from hpcfwi.fwi.arrivals import FirstArrivals
from hpcfwi.fwi.verdict import Measures, judge
from hpcfwi.inverse.noise import NoiseModel

GRID = hf.Grid((9, 31), 20.0)
START = hf.EarthModel(GRID, "elastic", vp=2000.0, vs=1100.0, density=2000.0)
BUMP = 1 + 0.08 * np.exp(-((GRID.z[:, None] - 60) ** 2 + (GRID.x - 300) ** 2 / 9) / 45**2)
TRUTH = START.replace(vp=2000 * BUMP, vs=1100 * BUMP)
SURVEY = hf.Survey([[x, 0] for x in range(30, 600, 90)], [[x, 0] for x in range(0, 601, 20)])
FREE = hf.SolverOptions(free_surface=True, order=4, points_per_wavelength=7)
GAINS = np.exp(0.4 * np.random.default_rng(0).standard_normal((2, 1, 31)))


@pytest.fixture(scope="module")
def observed():
    return hf.simulate(TRUTH, SURVEY, [5.0, 8.0], solver=hf.SolverOptions(free_surface=True))


def inverted(data, **options):
    options |= {"stages": [[5.0, 8.0]], "optimiser": hf.GaussNewton(3, inner_iterations=5)}
    result = hf.run_inversion(START, data, ["vp", "vs"], solver=FREE, **options)
    return result, relative_error(result.model["vs"] / 1100 - 1, BUMP - 1)


@pytest.mark.parametrize("misfit", ["normalised", "phase", "huber"])
@pytest.mark.parametrize("estimate_source", [False, True])
def test_a_misfit_without_amplitudes_has_true_derivatives(observed, misfit, estimate_source):
    options = {"misfit": misfit, "estimate_source": estimate_source, "solver": FREE}
    options["weighting"] = hf.Weighting(receiver_terms=misfit == "huber")
    with hf.InverseProblem(START, observed, ["vs"], **options) as problem:
        x = problem.to_vector(START)
        assert hf.taylor_test(problem.misfit_and_gradient, x) == pytest.approx(2, abs=0.05)
        assert hf.dot_test(problem.linearise(x).hessian) < 1e-9


@pytest.mark.thorough
def test_badly_planted_geophones_mislead_only_plain_least_squares(observed):
    data = observed.replace(values=GAINS * observed.values)
    plain = inverted(data)[1]
    result, error = inverted(data, weighting=hf.Weighting(receiver_terms=True))
    for own in (error, *(inverted(data, misfit=name)[1] for name in ("normalised", "phase"))):
        assert own < 0.6 * plain
    found, true = np.log(result.fit["receiver_gains"]), np.log(GAINS[:, 0])
    assert relative_error(found, true - true.mean(axis=1, keepdims=True)) < 0.3


def test_balanced_offsets_give_far_traces_the_say_of_near_ones(observed):
    offsets = SURVEY.trace_offsets()
    data = observed.replace(values=observed.trace_values / (1 + offsets / 20))

    def far_over_near(balance):
        """The prediction is negligible, so the residual is the weighted data."""
        loud, weighting = data.replace(values=1e9 * data.values), hf.Weighting(**balance)
        with hf.InverseProblem(START, loud, weighting=weighting, solver=FREE) as problem:
            residual = problem.linearise(problem.to_vector(START)).residual
        sizes = abs(residual.view(complex)).reshape(-1, len(offsets)).mean(axis=0)
        return sizes[offsets > 450].mean() / sizes[(offsets > 100) & (offsets < 200)].mean()

    assert far_over_near({}) < 0.4
    assert far_over_near({"balance_offsets": True}) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("logarithmic", [[], ["vp"]])
def test_the_prior_of_first_arrivals_has_true_derivatives(observed, logarithmic):
    rough = np.random.default_rng(0).uniform(0, 50, GRID.shape)
    start = START.replace(vp=2000 + 3 * GRID.z[:, None] + rough)
    arrivals = FirstArrivals.of(start, SURVEY, SURVEY.trace_offsets() / 2300)
    with hf.InverseProblem(start, observed, ["vp", "vs"], logarithmic=logarithmic) as problem:
        context = replace(problem._objective.context, noise=NoiseModel(0.1, 100), least_misfit=0.1)
    x, shape = context.reference, context.reference.shape
    local = arrivals.linearise(x, context)

    def with_own_rays(vector):
        anew = arrivals.linearise(field := vector.reshape(shape), context)
        return anew.value(field), anew.gradient.ravel()

    one, other = x * np.random.default_rng(1).uniform(-1, 1, (2, *shape))
    order = hf.taylor_test(with_own_rays, x.ravel(), one.ravel(), step=1e-5)
    assert order == pytest.approx(2, abs=0.1) and not local.gradient[1].any()
    assert np.vdot(one, local.hessian(other)) == pytest.approx(np.vdot(other, local.hessian(one)))


def test_a_stage_with_a_prior_of_its_own_keeps_the_picks(observed, tmp_path):
    np.savetxt(
        picks := tmp_path / "picks.txt", np.c_[SURVEY.traces + 1, SURVEY.trace_offsets() / 2e3]
    )
    stages = [{"bands": [[5.0]]}, {"bands": [[8.0]], "tikhonov": 1.0}]
    config = {
        "grid": {"shape": GRID.shape, "spacing": GRID.spacing},
        "model": {"rock": "elastic", "vp": 2000.0, "vs": 1100.0, "density": 2000.0},
        "inversion": {"data": observed, "picks": str(picks), "stages": stages},
    }
    inversion = build_inversion(load_config(config), ONE_RANK).baseline.inversion
    priors = [[*map(type, inversion.in_band(band).prior.terms)] for band in inversion.bands]
    assert priors == [[hf.GeologicalPrior, FirstArrivals], [hf.Tikhonov, FirstArrivals]]


def test_field_data_need_the_same_fit_to_be_good_but_fail_less_easily():
    residuals = {"fitted": 0.55, "fitted_at_start": 0.7, "kept_out": 0.6, "kept_out_at_start": 0.7}
    rest = {"out_of_step_at_start": 0.1, "out_of_step": 0.1, "out_of_step_in_median": 0.1}
    rest |= {"unexplained": 0.45, "waves_at_start": 0.6, "signal_share": 0.9, "mesh_error": 0.02}
    real = Measures(**residuals, **rest, empty_frequencies=[], n_judging=900, field_data=True)
    fitting = {"fitted": 0.3, "kept_out": 0.32, "unexplained": 0.05, "out_of_step": 0.0}
    changes = {}, {"kept_out": 0.75}, {"field_data": False}, fitting
    changes += fitting | {"kept_out_at_start": 0.35}, fitting | {"mesh_error": np.nan}
    verdicts = [judge(replace(real, **change))["verdict"] for change in changes]
    assert verdicts == ["doubtful", "failed", "failed", "good", "doubtful", "doubtful"]
