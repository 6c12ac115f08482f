"""The benchmark's earths and records are what it says, and its scores tell right from wrong."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import hpcfwi as hf

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[1] / "scripts/benchmarks")
    fluids, earths, records, scoring, reports, figures = map(
        importlib.import_module,
        (
            "_pore_fluids",
            "_earths",
            "_field_records",
            "_rock_scores",
            "_rock_report",
            "_rock_figure",
        ),
    )


@pytest.fixture(scope="module")
def earth():
    return earths.LogEarth("made-up", 1)


@pytest.fixture(scope="module")
def case(earth, tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    earth.write_log(folder / "well.las")
    np.savez(folder / "truth.npz", **earth.truth)
    return folder


def test_draining_a_rock_undoes_gassmanns_equation():
    dry = np.array([0.0, 1e9, 8e9])
    wet = fluids.saturated_modulus(dry, 37e9, 2.4e9, 0.3)
    assert wet[0] == pytest.approx(1 / (0.3 / 2.4e9 + 0.7 / 37e9))  # a suspension
    assert fluids.dry_modulus(wet, 37e9, 2.4e9, 0.3) == pytest.approx(dry, abs=1)


@pytest.mark.parametrize(("salinity", "speed", "density"), [(0, 1482, 998), (0.035, 1521, 1023)])
def test_fresh_and_salt_water_are_as_measured_at_room_conditions(salinity, speed, density):
    water = fluids.brine(1e5, 20.0, salinity)
    assert np.sqrt(water.modulus / water.density) == pytest.approx(speed, rel=0.003)
    assert water.density == pytest.approx(density, rel=0.003)


@pytest.mark.parametrize(("pressure", "speed", "density"), [(1e5, 450, 0.644), (5e6, 439, 35.0)])
def test_the_lightest_gas_is_methane(pressure, speed, density):
    methane = fluids.gas(pressure, 26.85, 0.554)
    assert methane.density == pytest.approx(density, rel=0.03)
    assert np.sqrt(methane.modulus / methane.density) == pytest.approx(speed, rel=0.1)


def test_a_seed_gives_one_earth_and_its_options_keep_the_beds(earth):
    np.testing.assert_array_equal(earths.LogEarth("made-up", 1).logs["vp"], earth.logs["vp"])
    assert np.std(earths.LogEarth("made-up", 2).logs["clay"] - earth.logs["clay"]) > 0.1
    wet = earths.LogEarth("made-up", 1, gas=False).logs
    np.testing.assert_array_equal(wet["clay"], earth.logs["clay"])
    assert wet["saturation"].min() == 1
    shear = [logs["density"] * logs["vs"] ** 2 for logs in (wet, earth.logs)]
    np.testing.assert_allclose(*shear)
    assert np.all((earth.logs["vp"] < wet["vp"])[earth.logs["trap"] == 1])


@pytest.mark.parametrize("seed", range(8))
def test_a_well_meets_the_first_trap_unless_it_is_dry(seed):
    earth = earths.LogEarth("made-up", seed)
    assert set(earth.logs["trap"]) == {0, 1}
    assert earth.logs["saturation"].min() == earth.trap_saturations[0]
    assert not earths.LogEarth("made-up", seed, dry=True).logs["trap"].any()


@pytest.mark.parametrize("family", ["made-up", "qsi", "volve"])
def test_an_earth_is_soft_on_top_and_has_two_traps_and_beds_that_the_well_misses(family, request):
    if family != "made-up":
        request.getfixturevalue("public_data")
    earth = earths.LogEarth(family, 3)
    truth, scored = earth.truth, (scoring.ROWS, scoring.COLUMNS)
    assert not truth["vs"][:8].any()
    assert 330 < truth["vs"][8].mean() < 550
    assert truth["unseen"][34:66].sum() > 100
    assert truth["clay"][scored].std(axis=1).mean() > 0.05
    for label, saturation in enumerate(truth["trap_saturation"], 1):
        trap = truth["trap"] == label
        assert 3 <= trap.sum(axis=0).max() <= 6
        assert trap[scored].sum() > 0.95 * trap.sum()
        assert np.median(truth["saturation"][trap]) == pytest.approx(saturation)
    error = earth.tomogram()[8:] / truth["vp"][8:] - 1
    assert 0.02 < error.std() < 0.12


def test_the_window_of_marmousi_has_its_gas_sand_in_the_well(public_data):
    earth = earths.MarmousiEarth(4)
    assert earth.logs["vp"].min() == 1028
    assert 0.2 < earth.logs["saturation"].min() < 0.3
    assert set(earth.truth["clay"][8:].round(1).flat) == {0.1, 0.6}


def test_the_truth_scores_perfectly_and_the_flat_log_scores_one(earth, case):
    best = scoring.score(case, earth.truth)
    assert [*best.errors.values(), best.false_gas] == [0, 0, 0, 0]
    assert [best.overlap, best.any_gas_overlap, *best.unseen_coverage.values()] == [1, 1, 1, 1]
    assert [trap.holds for trap in best.traps] == [True, True]
    flat = scoring.score(case, scoring.flat_log(case))
    assert [*flat.errors.values(), flat.overlap, *flat.coverage.values()] == [1, 1, 1, 0, 0, 0]
    assert not any(trap.holds for trap in flat.traps)


def test_honest_intervals_hold_nine_tenths_and_one_trap_is_half_the_gas(earth, case):
    truth, noise = earth.truth, np.random.default_rng(0).normal(0, 0.02, earths.SHAPE)
    model = {name: truth[name] + noise for name in ("porosity", "clay")}
    model["saturation"] = np.where(truth["trap"] == 1, truth["saturation"], 1)
    scores = scoring.score(case, model, dict.fromkeys(model, np.full(earths.SHAPE, 0.02)))
    assert [*scores.coverage.values()] == pytest.approx([0.9, 0.9], abs=0.01)
    assert scores.overlap == pytest.approx(0.5, abs=0.15)
    assert [trap.holds for trap in scores.traps] == [True, False]


def test_a_report_lists_each_limit_that_is_missed(case, capsys):
    report = reports.Report({"flat": scoring.score(case, scoring.flat_log(case))})
    row = reports.case_row(report.scores["flat"]) | {"minutes": 1.0}
    report.check("flat", reports.median_row([row]), reports.MARINE_LIMITS)
    report.check_traps(["flat"])
    report.check("empty", {"R": np.nan}, {"R": (0, 1)})
    assert report.misses[0] == "flat: W of porosity is 1.000, not from 0 to 0.92."
    assert report.misses[-1] == "empty: R is undefined, not from 0 to 1."
    assert len(report.misses) == 8 + 2 + 1
    report.print_traps()
    assert "| 1.00 | 1.00 to 1.00 | no | 0.00 |" in capsys.readouterr().out


def test_the_figure_shows_truth_and_result_on_one_scale(earth, case):
    flat = scoring.flat_log(case)
    figure = figures.draw(earth.truth, flat, flat, np.zeros(earths.SHAPE), earths.LOGGED)
    true, _, found = (axis.images[0] for axis in figure.axes[:3])
    assert true.get_clim() == found.get_clim()
    np.testing.assert_array_equal(true.get_array()[8:], earth.truth["porosity"][8:])


@pytest.mark.system
@pytest.mark.thorough
@pytest.mark.parametrize("land", [False, True])
def test_the_records_are_those_of_the_package_up_to_a_source_factor(land):
    pytest.importorskip("devito")
    earth, frequency, damping = earths.LogEarth("made-up", 1, land=land), 4.0, 2.5
    gridded = {name: earth.truth[name] for name in ("vp", "vs", "density")}
    cells = np.ix_(np.round(earths.FINE_Z / 10).astype(int), np.arange(len(earths.FINE_X)) // 2)
    layout = records.Acquisition(earth.surface, n_shots=1, n_receivers=26, n_samples=300)
    traces = records.shoot({name: values[cells] for name, values in gridded.items()}, layout)
    survey = hf.Survey(
        [[x, 0.0 if land else records.GUN_DEPTH] for x in layout.shots],
        [[x, earth.surface] for x in layout.receivers],
        layout.source_kind,
        [*traces],
    )
    model = hf.EarthModel(hf.Grid(earths.SHAPE, earths.SPACING), "elastic", gridded)
    solver = hf.SolverOptions(free_surface=True, points_per_wavelength=7.5)
    expected = hf.simulate(model, survey, [frequency], damping=damping, solver=solver).values[0]
    times = records.SAMPLE_INTERVAL * np.arange(layout.n_samples)
    spectra = np.array([*traces.values()]) @ np.exp((2j * np.pi * frequency - damping) * times)
    sizes = np.linalg.norm(spectra, axis=(1, 2), keepdims=True)
    spectra, expected = spectra / sizes, expected / sizes
    factor = np.vdot(expected, spectra) / np.vdot(expected, expected)
    assert np.linalg.norm(spectra - factor * expected, axis=(1, 2)).max() < 0.04
