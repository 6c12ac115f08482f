"""The engine as a Python programmer uses it: no config and no file."""

import copy
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize
from scipy.sparse.linalg import LinearOperator
from support import SANDSTONE, SMALL, changed, elastic_green, refusal, relative_error, ring, shows

import hpcfwi as hf

GRID = hf.Grid(shape=(16, 16), spacing=10.0)
START = hf.EarthModel(GRID, "han", porosity=0.2, clay=0.2, saturation=1.0)
BUMP = 0.03 * np.exp(-((GRID.z[:, None] - 80) ** 2 + (GRID.x - 70) ** 2) / 35**2)
TRUTH = START.replace(porosity=0.2 + BUMP)
SURVEY = hf.Survey(ring(150.0, 1, 0.45), ring(150.0, 3), source_kind="force_z")
QUICK = {"stages": [[25.0, 40.0]], "optimiser": hf.GaussNewton(iterations=2, inner_iterations=4)}


@pytest.fixture(scope="module")
def observed():
    return hf.simulate(TRUTH, SURVEY, frequencies=[25.0, 40.0], wavelet=hf.Wavelet.ricker(30.0))


@pytest.fixture(scope="module")
def reference(observed):
    return hf.run_inversion(START, observed, ["porosity"], truth=TRUTH, **QUICK)


@pytest.fixture(scope="module")
def problem(observed):
    with hf.InverseProblem(START, observed, parameters=["porosity", "clay"]) as opened:
        yield opened


def test_simulate_gives_the_exact_field():
    model = hf.EarthModel(GRID, "elastic", vp=3000, vs=1700, density=2300)
    data = hf.simulate(model, SURVEY, 25.0, damping=5.0)
    offsets = SURVEY.receivers - SURVEY.sources[:, None]
    exact = elastic_green(offsets, 2 * np.pi * 25 + 5j, 3000, 1700, 2300, "force_z")
    assert relative_error(data.values[0], np.moveaxis(exact, -1, 0)) < 0.01


@pytest.mark.parametrize(
    ("keys", "arguments"),
    [
        ({}, {}),
        (
            {"misfit": "huber", "estimate_source": True, "tikhonov": 1e-3, "regularisation": 0.5}
            | {"max_offset": 170.0, "frozen": [{"z": [0, 20]}], "spreads": {"clay": 0.1}},
            {"misfit": "huber", "estimate_source": True, "spreads": {"clay": 0.1}}
            | {"prior": [hf.Tikhonov(1e-3), hf.AdaptiveTotalVariation(0.5)]}
            | {"weighting": hf.Weighting(max_offset=170.0), "frozen": np.indices((16, 16))[0] < 3},
        ),
    ],
)
def test_the_config_and_the_objects_give_the_same_bits(keys, arguments):
    config = changed(SMALL, inversion=keys, boundary={"top": "free"})
    given, data = hf.read_config(config), hf.model(config)
    again = hf.simulate(given.truth, given.survey, data.frequencies, solver=given.solver)
    np.testing.assert_array_equal(again.values, data.values)
    from_config = hf.invert(config, data=data)
    options = QUICK | {"stages": given.stages, "solver": given.solver, "truth": given.truth}
    from_objects = hf.run_inversion(given.model, data, **options, **arguments)
    for name, values in from_config.model.items():
        np.testing.assert_array_equal(from_objects.model[name], values)
        assert from_objects.history["error"][name][-1] == from_config.history["error"][name][-1]
    assert from_config.history["error"]["porosity"][-1] < 0.9


def test_invert_takes_data_as_it_takes_their_file(observed, tmp_path):
    hf.write_data(tmp_path / "observed/data.h5", observed)
    assert "exists" in refusal(hf.write_data, tmp_path / "observed/data.h5", observed)
    config = changed(SMALL, truth=None, sources=None, receivers=None, inversion={"iterations": 1})
    from_file, from_key = (
        hf.invert(changed(config, inversion={"data": data}), tmp_path / name)
        for name, data in (("file", tmp_path / "observed/data.h5"), ("key", observed))
    )
    np.testing.assert_array_equal(from_key.model["clay"], from_file.model["clay"])
    louder = observed.replace(values=2 * observed.trace_values)
    assert "has changed" in refusal(hf.invert, config, tmp_path / "key", resume=True, data=louder)


def test_value_gradient_and_hessian_are_those_of_least_squares(problem):
    x, rng = problem.to_vector(START), np.random.default_rng(0)
    (value, gradient), local = problem.misfit_and_gradient(x), problem.linearise(x)
    jacobian, direction = local.jacobian, rng.standard_normal(len(x))
    assert x.shape == (2 * 16 * 16,)
    assert local.residual.dtype == jacobian.dtype == local.hessian.dtype == float
    assert value == local.value == pytest.approx(local.residual @ local.residual / 2, rel=1e-12)
    assert relative_error(jacobian.T @ local.residual, gradient) < 1e-12
    assert relative_error(jacobian.T @ (jacobian @ direction), local.hessian @ direction) < 1e-12


def test_a_vector_and_a_model_convert_both_ways(problem):
    model = problem.to_model(problem.to_vector(TRUTH))
    np.testing.assert_allclose(model["porosity"], TRUTH["porosity"], rtol=1e-15)
    np.testing.assert_array_equal(model["saturation"], 1)
    step = problem.to_fields(problem.to_vector(TRUTH) - problem.to_vector(START))
    np.testing.assert_allclose(0.05 * step["porosity"], BUMP, atol=1e-15)
    assert problem.to_model(problem.bounds.lb)["clay"].max() == 0


def test_an_older_linearisation_stays_right(problem):
    x, direction = problem.to_vector(START), np.random.default_rng(0).standard_normal(512)
    local = problem.linearise(x)
    before = local.hessian @ direction
    problem.misfit_and_gradient(problem.to_vector(TRUTH))
    np.testing.assert_array_equal(local.hessian @ direction, before)


def test_the_predicted_data_are_those_of_the_model(problem, observed):
    predicted = problem.linearise(problem.to_vector(TRUTH)).predicted()
    far = SURVEY.offsets() > 50
    assert relative_error(predicted.values[..., far], observed.values[..., far]) < 0.01


def test_scipys_optimisers_work_with_their_default_tolerances(observed):
    with hf.InverseProblem(START, observed, ["porosity"], frequencies=40.0) as problem:
        x = problem.to_vector(START)
        unbounded = minimize(
            problem.misfit_and_gradient, x, jac=True, method="L-BFGS-B", options={"maxiter": 8}
        )
        newton = least_squares(
            lambda y: problem.linearise(y).residual,
            x,
            lambda y: problem.linearise(y).jacobian,
            max_nfev=2,
            tr_options={"maxiter": 5},
        )
        for solution in (unbounded, newton):
            assert relative_error(problem.to_model(solution.x)["porosity"] - 0.2, BUMP) < 0.5
        value, gradient = problem.misfit_and_gradient(x + 30)
        assert value > unbounded.fun + problem.scale
        assert not gradient.any()
        assert "is no solid" in refusal(problem.linearise, x + 30)
    assert "closed" in refusal(problem.misfit_and_gradient, x)


@dataclass(frozen=True)
class Squares(hf.Misfit):
    factor: float = 1.0
    with_hessian: bool = False

    def linearise(self, predicted, block):
        weights, residuals = self.factor * block.weights**2, predicted - block.observed
        hessian = (lambda change: weights * change) if self.with_hessian else None
        return hf.LocalMisfit(
            np.sum(weights * abs(residuals) ** 2) / 2, weights * residuals, hessian
        )


class TraceNormalised(hf.Misfit):
    """Each trace is divided by its norm over the frequencies."""

    couples_ranks = True

    def linearise(self, predicted, block):
        used = block.weights > 0
        first, second = (used * values for values in (predicted, block.observed))
        norm, other = (
            np.sqrt(block.sum_by("trace", abs(v) ** 2)) + 1e-300 for v in (first, second)
        )
        residuals = first / norm - second / other
        along = block.sum_by("trace", (residuals.conj() * first / norm).real)
        return hf.LocalMisfit(
            np.sum(abs(residuals) ** 2) / 2, (residuals - along * first / norm) / norm
        )


@pytest.mark.parametrize("misfit", [Squares(), Squares(1e9), Squares(1e-9, with_hessian=True)])
def test_a_users_least_squares_finds_the_same_model_at_any_scale(observed, reference, misfit):
    result = hf.run_inversion(START, observed, ["porosity"], misfit=misfit, **QUICK)
    np.testing.assert_allclose(result.model["porosity"], reference.model["porosity"], atol=1e-9)
    np.testing.assert_allclose(
        result.history["misfit"], misfit.factor * reference.history["misfit"], 1e-6
    )
    np.testing.assert_allclose(result.history["relative_misfit"], reference.history["misfit"], 1e-6)


@pytest.mark.parametrize("estimate_source", [False, True, "shared"])
def test_a_users_misfit_has_its_exact_gradient_beside_an_estimated_source(
    observed, estimate_source
):
    options = {"misfit": TraceNormalised(), "estimate_source": estimate_source}
    with hf.InverseProblem(START, observed, **options) as problem:
        order = hf.taylor_test(problem.misfit_and_gradient, problem.to_vector(START) - 0.1)
    assert order == pytest.approx(2, abs=0.02)


def test_a_users_hessian_goes_through_the_estimated_source(observed):
    options = {"estimate_source": True, "frequencies": 40.0}
    with hf.InverseProblem(START, observed, **options) as problem:
        x = problem.to_vector(START)
        fitted, direction = problem.linearise(x).predicted(), np.sin(np.arange(len(x)))
    products = []
    for misfit in ("least_squares", Squares(with_hessian=True)):
        with hf.InverseProblem(START, fitted, misfit=misfit, **options) as problem:
            products.append(problem.linearise(x).hessian @ direction)
    assert relative_error(*products) < 1e-9


def test_a_prior_enters_the_value_and_its_derivatives(observed):
    prior = hf.TotalVariation(1e-2) + hf.GaussianPrior(30.0, 0.1) + hf.Smallness(0.3)
    with hf.InverseProblem(START, observed, ["porosity"], prior=prior, reference=TRUTH) as problem:
        x = problem.to_vector(START) + 0.1 * np.sin(np.arange(256))
        assert hf.taylor_test(problem.misfit_and_gradient, x) == pytest.approx(2, abs=0.02)
        local, change = problem.linearise(x), x - problem.to_vector(TRUTH)
        assert hf.dot_test(local.hessian) < 1e-10
    assert local.value - local.residual @ local.residual / 2 > 0.3 * change @ change / 2 > 0


def test_the_derivative_tests_can_fail():
    assert hf.taylor_test(lambda x: (x @ x, 3 * x), np.ones(5)) == pytest.approx(1, abs=0.1)
    matrix = np.arange(9.0).reshape(3, 3)
    assert hf.dot_test(LinearOperator((3, 3), matrix.dot, matrix.dot)) > 0.01


def test_a_callback_sees_each_iteration_and_may_stop_a_run_that_then_resumes(
    observed, reference, tmp_path
):
    seen, options = [], {"truth": TRUTH, "out": tmp_path} | QUICK
    early = hf.run_inversion(
        START, observed, ["porosity"], callback=lambda i: not seen.append(i), **options
    )
    (first,) = seen
    assert str(first).startswith("band 1, iteration 1: misfit ")
    assert (first.misfit, first.frequencies) == (reference.history["misfit"][0], (25.0, 40.0))
    np.testing.assert_array_equal(first.model["porosity"], early.model["porosity"])
    assert hf.read_result(tmp_path / "result.h5").bands["stop"] == ["the callback asked to stop"]
    message = refusal(
        hf.run_inversion,
        START,
        observed,
        ["porosity"],
        prior=hf.Tikhonov(1),
        resume=True,
        **options,
    )
    assert "was ['GeologicalPrior()'], and is ['Tikhonov(weight=1)']" in message
    # What a function such as file.write returns is no request to stop.
    resumed = hf.run_inversion(
        START, observed, ["porosity"], resume=True, callback=lambda _: 7, **options
    )
    np.testing.assert_array_equal(resumed.model["porosity"], reference.model["porosity"])
    assert resumed.bands["stop"] == reference.bands["stop"]


def test_the_default_bands_rise_through_the_data_or_their_seismograms():
    bands, once = [], {"optimiser": hf.GaussNewton(1, inner_iterations=1), "truth": TRUTH}
    data = hf.simulate(TRUTH, SURVEY, [10.0, 11.0, 15.0, 20.0, 22.0])
    hf.run_inversion(START, data, callback=lambda i: bands.append(i.frequencies), **once)
    assert bands == [(10,), (10, 11, 15), (10, 11, 15, 20, 22)]
    survey = hf.Survey([[0, 70]], [[150, z] for z in range(0, 151, 30)])
    data = hf.simulate(
        TRUTH, survey, wavelet=hf.Wavelet.ricker(12.0), record_length=0.3, time_step=0.004
    )
    result = hf.run_inversion(START, data, ["porosity"], **once)
    assert 15 < result.bands["highest_frequency"][-1] < 30 < data.frequencies.max()
    assert result.history["error"]["porosity"][-1] < 0.95  # from one shot, in one step per band


def test_layers_of_porous_rock_come_with_their_covariance():
    values = {key: value for key, value in SANDSTONE.items() if key != "rock"}
    start = hf.EarthModel(GRID, "biot", tops=[0, 40, 90], flow="low_frequency", **values)
    truth, solver = (
        start.replace(porosity=[0.2, 0.22, 0.19]),
        hf.SolverOptions(method="reflectivity"),
    )
    data = hf.simulate(truth, SURVEY, [30.0], solver=hf.SolverOptions(method="dg"))
    result = hf.run_inversion(start, data, ["porosity"], solver=solver)
    np.testing.assert_allclose(result.model["porosity"], truth["porosity"], atol=1e-3)
    assert result.uncertainty["covariance"].shape == (1, 3, 1, 3)


def test_a_model_keeps_its_sea_and_its_q_when_a_parameter_is_replaced():
    values = {
        "vp": 2500,
        "vs": 1200,
        "density": 2100,
        "qp": 80,
        "qs": 40,
        "sea_floor": [[0, 25], [150, 45]],
    }
    first, second = (hf.EarthModel(GRID, "elastic", **values | {"vs": vs}) for vs in (1200, 1300))
    survey = hf.Survey([[20, 10]], [[130, 10], [130, 100]], "pressure", "p")
    one, other = (hf.simulate(model, survey, 15.0) for model in (first.replace(vs=1300), second))
    np.testing.assert_array_equal(one.values, other.values)
    assert (first["vs"][-1, 0], first["qs"][-1, 0]) == (1200, 40)
    with pytest.raises(ValueError, match="read-only"):
        first["vs"][0] = 0


@pytest.mark.parametrize("change", [0, 0.03])
def test_a_start_that_is_true_to_rounding_has_the_colour_of_the_truth(reference, change):
    true = np.full(GRID.shape, 0.2)
    found = true + change * np.linspace(-1, 1, GRID.shape[1])
    models = {"truth": true, "start": np.nextafter(true, 1), "model": found}
    changes = {key: getattr(reference, key) | {"porosity": own} for key, own in models.items()}
    axes = replace(reference, **changes).plot()["sections"].axes[:3]
    true, start, found = (axis.images[0].norm(axis.images[0].get_array()) for axis in axes)
    np.testing.assert_allclose(start, true, atol=1e-6)
    assert 0 < found.min() <= found.max() < 1


def test_results_draw_themselves(observed, reference):
    figures = reference.plot()
    assert [*figures] == ["sections", "profiles", "convergence", "uncertainty", "fit", "verdict"]
    drawn = {axis.get_title(): axis.images[0].get_array() for axis in figures["sections"].axes[:3]}
    np.testing.assert_array_equal(drawn["Found"], reference.model["porosity"])
    np.testing.assert_array_equal(drawn["True"], TRUTH["porosity"])
    np.testing.assert_array_equal(
        TRUTH.plot()["model"].axes[0].images[0].get_array(), TRUTH["porosity"]
    )
    assert observed.plot()._repr_html_().count("data:image/png;base64,iVBOR") == 1
    assert TRUTH._repr_png_().startswith(b"\x89PNG")


class Uphill(Squares):
    def linearise(self, predicted, block):
        right = super().linearise(predicted, block)
        return hf.LocalMisfit(right.value, -right.adjoint_source)


def test_a_users_wrong_gradient_is_named_as_the_cause(observed, caplog):
    hf.run_inversion(START, observed, ["porosity"], misfit=Squares(), **QUICK)
    assert "taylor_test" not in caplog.text
    hf.run_inversion(START, observed, ["porosity"], misfit=Uphill(), **QUICK)
    assert "Check the adjoint source of Uphill with taylor_test" in caplog.text


def test_the_curves_of_the_fit_are_not_those_of_a_shot_that_was_kept_out(observed):
    middle = len(observed.sources) // 2
    options = {"validation_shots": [middle + 1], "field_data": True} | QUICK
    result = hf.run_inversion(START, observed, ["porosity"], **options)
    values, used = (result.fit[name][-1, 0, middle - 1] for name in ("observed", "used"))
    assert shows(result.plot()["fit"], np.where(used, values.real, np.nan))
    assert result.quality["field_data"]


class Careless(hf.Misfit, hf.Prior):
    def __init__(self, answer):
        self.linearise = lambda *_: answer

    linearise = None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"parameters": ["porosty"]}, "Did you mean 'porosity'"),
        ({"stages": [[25.0], [33.0]]}, "33 Hz is not in the data"),
        ({"stages": [[-1.0]]}, "above 0 Hz"),
        ({"stages": [{"bands": [[25.0]]}]}, "hpcfwi.Stage"),
        ({"stages": [hf.Stage([[25.0]], ["clay"])], "parameters": "porosity"}, "not among"),
        ({"misfit": "l2"}, "Valid names: least_squares"),
        ({"misfit": Squares}, "write Squares()"),
        ({"misfit": Careless((1.0, 0))}, "must return a hpcfwi.LocalMisfit"),
        ({"misfit": Careless(hf.LocalMisfit(1.0, np.ones(3)))}, "adjoint_source of shape (3,)"),
        ({"prior": "tikhonov"}, "of class hpcfwi.Prior"),
        ({"prior": Careless(hf.LocalPrior(1.0, 0, 0))}, "must be functions"),
        ({"optimiser": "adam"}, "optimiser cannot be 'adam'"),
        ({"estimate_source": 1}, '"per_shot" or "shared"'),
        ({"bounds": {"porosity": (10, 30)}}, "within 0 to"),
        ({"frozen": np.ones(16)}, "frozen: must be a mask"),
        ({"truth": replace(GRID, spacing=5.0)}, "of class hpcfwi.EarthModel"),
        (
            {
                "reference": hf.EarthModel(
                    hf.Grid((4, 4), 50), "han", porosity=0.2, clay=0, saturation=1
                )
            },
            "the grid",
        ),
        (
            {"solver": hf.SolverOptions(ranks_per_solve=2)},
            "ranks_per_solve is 2, but the run has 1",
        ),
        ({"solver": hf.SolverOptions(reflections_only=True)}, 'needs method = "reflectivity"'),
        ({"callback": "print"}, "must be a function"),
    ],
)
def test_bad_arguments_are_named_without_a_word_of_configs(observed, arguments, words):
    message = refusal(hf.run_inversion, START, observed, **arguments)
    assert words in message
    assert "[solver]" not in message
    assert "[inversion]" not in message


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: hf.Grid((16, 16, 16), 10.0), "give ny too"),
        (lambda: hf.EarthModel(GRID, "hahn", porosity=0.2), "Did you mean 'han'"),
        (lambda: hf.EarthModel(GRID, "han", porosity=0.2), "lacks clay and saturation"),
        (lambda: START.replace(porosty=0.2), "Did you mean 'porosity'"),
        (lambda: START.replace(porosity=20), "not in percent"),
        (lambda: START.replace(porosity=np.ones((16, 3))), "[nz, nx] is [16, 16]"),
        (lambda: hf.simulate(START, hf.Survey([[0, 0]], [[9, 200]]), 5), "receivers: position 1"),
        (lambda: hf.simulate(START, SURVEY), "frequencies is missing"),
        (lambda: hf.simulate(SURVEY, START, 5), "of class hpcfwi.EarthModel"),
        (lambda: hf.SolverOptions(memory_per_rank=4), "in bytes"),
        (lambda: hf.GaussNewton(iterations=0), "at least 1"),
        (lambda: hf.Weighting(offset_weights=[1, 2]), "must list [place, weight]"),
    ],
)
def test_bad_objects_are_named(make, words):
    assert words in refusal(make)


def test_a_prior_sees_the_fixed_parameters_and_a_callback_its_value(observed):
    class LikeClay(hf.Prior):
        def linearise(self, x, context):
            assert context.fixed.keys() == {"clay", "saturation"}
            target = context.fixed["clay"] + 0.01
            return hf.LocalPrior(lambda y: np.sum((y - target) ** 2) / 2, x - target, np.positive)

    seen = []
    options = QUICK | {"prior": LikeClay(), "callback": seen.append}
    result = hf.run_inversion(START, observed, ["porosity"], **options)
    away = result.model["porosity"] - START["clay"] - 0.01
    assert np.linalg.norm(away) < 0.7 * np.linalg.norm(START["porosity"] - START["clay"] - 0.01)
    assert seen[-1].prior == pytest.approx(np.sum(away**2) / 2)
    assert f"prior {seen[-1].prior:.3e}" in str(seen[-1])


def test_a_problem_refuses_what_would_give_wrong_numbers(observed, caplog):
    with hf.InverseProblem(START, observed, ["saturation", "porosity"]) as problem:
        x = problem.to_vector(START)
        for duplicate in (copy.copy, copy.deepcopy, pickle.dumps):
            with pytest.raises(TypeError, match="cannot be copied"):
                duplicate(problem)
        assert "NaN" in refusal(problem.misfit_and_gradient, np.nan * x)
        assert "no solid" in refusal(problem.misfit_and_gradient, x + 100)
        flooded = problem.to_vector(START.replace(saturation=1.0))
        assert not caplog.text
        beyond = problem.to_model(1.01 * flooded)
    assert "saturation lies between 1.01 and 1.01" in caplog.text
    assert "in the starting model saturation" in refusal(hf.run_inversion, beyond, observed)


def test_the_objects_keep_copies_of_their_arguments():
    frequencies, values, traces = np.array([5.0]), np.array([0, 1.0, 0]), np.int32([[0, 0]])
    survey = hf.Survey([[0, 0]], [[9, 9], [8, 8]], traces=traces)
    data = hf.Data(survey, frequencies, np.ones((1, 2, 1)), wavelet=hf.Wavelet([0, 1, 2], values))
    for array in (frequencies, values, traces):
        array += 1
    assert (data.frequencies[0], data.wavelet.values[0], data.survey.traces.max()) == (5, 0, 0)


def test_common_slips_are_named(observed):
    assert "True or False" in refusal(hf.SolverOptions, free_surface="no")
    assert "dictionary" in refusal(hf.InverseProblem, START, observed, bounds=(0.1, 0.3))
    open_ended = {"porosity": (None, 0.3)}
    assert "[low, high]" in refusal(hf.InverseProblem, START, observed, bounds=open_ended)
    assert "masked" in refusal(START.replace, clay=np.ma.masked_greater(START["clay"], 0))
    assert "above 0" in refusal(hf.Wavelet.ricker, -1)
    assert list(START) == ["porosity", "clay", "saturation"]
    with pytest.raises(KeyError, match="no 'p'"):
        observed["p"]
