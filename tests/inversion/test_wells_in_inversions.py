"""What an inversion takes from wells. tests/test_docs.py runs the whole job, as the tutorial."""

from dataclasses import replace

import numpy as np
import pytest
import segyio
from scipy.signal import lfilter
from support import SMALL, changed, refusal

import hpcfwi as hf
from hpcfwi.io.table_writer import write_columns
from hpcfwi.rock import velocities
from hpcfwi.rock.granular import SoftSand
from hpcfwi.wells.rock_from_wells import softened
from hpcfwi.wells.statistics import variability
from hpcfwi.wells.well import as_wells, in_cells

GRID, NAMES = hf.Grid((31, 16), 10.0), ["porosity", "clay", "saturation"]
START = hf.EarthModel(GRID, "soft_sand", porosity=0.27, clay=0.35, saturation=1.0)
TRUE_ROCK = SoftSand(pressure=12e6, clay_density=2600.0)


def beds(depth, gas=0.2):
    sand = depth % 100 > 55
    values = [
        np.where(sand, 0.31, 0.25) - 4e-5 * depth,
        np.where(sand, 0.1, 0.55) + 0.03 * np.sin(depth / 11),
        np.where(sand & (depth // 100 == 1), gas, 1.0),
    ]
    return dict(zip(NAMES, values, strict=True))


def logs(gas=0.2):
    values = beds(depth := np.arange(-4.75, 305, 0.5), gas)
    medium = TRUE_ROCK.medium(np.array([*values.values()]))
    vp, vs = velocities(medium)
    return {"depth": depth, "vp": vp, "vs": vs, "density": medium[2]} | values


def wells(gas=0.2, model=START, **options):
    return as_wells([hf.Well(logs(gas), 70.0, **options)], model)


def test_the_rock_is_fitted_and_its_gas_mixes_as_in_layers():
    rock, sand = (
        softened(START, wells()).rock.base,
        np.array([[0.303] * 3, [0.1] * 3, [0.2, 0.6, 1]]),
    )
    np.testing.assert_allclose(rock.medium(sand)[:, ::2], TRUE_ROCK.medium(sand)[:, ::2], rtol=0.01)
    # Hill's law for patches: half of each gives the harmonic mean of the P-wave moduli.
    bulk, shear, _ = rock.medium(sand)
    full, half, wet = 1 / (bulk + 4 * shear / 3)
    assert half == pytest.approx((full + wet) / 2, rel=2e-3)


def test_a_datum_that_was_forgotten_is_refused_or_warned_of(tmp_path, caplog):
    write_columns(path := tmp_path / "well.csv", {n: v[160:] for n, v in logs().items()})
    model = {"rock": "soft_sand", "clay": 0.3, "saturation": 1.0, "sea_floor": 105.0}
    model["porosity"] = {"file": str(path), "datum": -30.0}

    def warnings(**datum):
        caplog.clear()
        inversion = {"wells": [{"logs": str(path), "x": 70.0, **datum}], "bands": [[15.0]]}
        stations = {"positions": [[0.0, 150.0], [150.0, 150.0]]}
        config = {"grid": {"shape": [31, 16], "spacing": 10.0}, "model": model}
        config["truth"] = {"porosity": 0.3}
        config |= {"sources": stations | {"kind": "force_z"}, "receivers": stations}
        hf.check(config | {"inversion": inversion})
        return caplog.text

    assert "datum" not in warnings(datum=-30.0)
    assert "has the datum -30 m in [model] porosity, but 0 m in [inversion] wells" in refusal(
        warnings
    )
    model["porosity"]["datum"] = 0.0
    assert "well 1 has a porosity above the rock, which begins at z = 110 m" in warnings()


def test_given_constants_and_blind_wells_leave_the_rock_alone():
    assert softened(START, wells(blind=True), keep_law=True).rock == START.rock
    own = START.with_values(START.values, SoftSand(pressure=30e6))
    assert softened(own, wells()).rock.base.pressure == 30e6
    assert softened(START, wells(), keep_law=True).rock.base.fluid_law is None


def test_the_covariance_and_the_length_are_those_of_a_known_random_log():
    grid, rng, step = hf.Grid((4001, 2), 5.0), np.random.default_rng(0), np.exp(-1 / 40)
    series = lfilter([np.sqrt(1 - step**2)], [1, -step], rng.standard_normal((2, 20_001)))
    porosity, clay = np.array([[0.02, 0], [-0.06, 0.06]]) @ series + [[0.25], [0.5]]
    model = hf.EarthModel(grid, "han", porosity=0.25, clay=0.5, saturation=1.0)
    well = hf.Well({"depth": np.arange(20_001.0), "porosity": porosity, "clay": clay}, 0.0)
    (well,) = as_wells([well], model)
    found = variability([(well, in_cells(well, grid))], model, NAMES, ())
    assert found.names == NAMES[:2]
    np.testing.assert_allclose(found.covariance, [[4e-4, -1.2e-3], [-1.2e-3, 7.2e-3]], rtol=0.25)
    assert found.length == pytest.approx(40, rel=0.2)


def test_a_saturation_that_is_logged_only_in_the_reservoir_is_wet_elsewhere():
    partial = logs() | {"saturation": np.where(logs()["saturation"] < 1, 0.2, np.nan)}
    (well,) = as_wells([hf.Well(partial, 70.0)], START)
    np.testing.assert_array_equal(well.logs["saturation"], logs()["saturation"])


def test_gas_without_a_saturation_log_is_left_out_and_not_learnt_as_wet_rock():
    (well,) = as_wells([hf.Well(logs() | {"saturation": np.nan}, 70.0)], START)
    np.testing.assert_array_equal(np.isnan(well.logs["vp"]), logs()["saturation"] < 1)


@pytest.mark.thorough
def test_a_config_and_objects_agree_and_a_changed_log_does_not_resume(tmp_path):
    grid = hf.Grid((21, 11), 15.0)
    truth = hf.EarthModel(grid, TRUE_ROCK, beds(grid.z[:, None] + 0 * grid.x))
    survey = hf.Survey([[0, z] for z in range(30, 300, 60)], [[150, z] for z in range(0, 301, 15)])
    data, table = hf.simulate(truth, survey, [10.0], noise=0.03), logs()

    def config(shift=0.0):
        columns = np.transpose([*(table | {"depth": table["depth"] + 500 + shift}).values()])
        np.savetxt(tmp_path / "well.csv", columns, delimiter=",", header=",".join(table))
        well = {"logs": [tmp_path / "well.csv"], "x": 70.0, "datum": 500.0}
        return {
            "grid": {"shape": [21, 11], "spacing": 15.0},
            "model": {"rock": "soft_sand", "porosity": 0.27, "clay": 0.35, "saturation": 1.0},
            "inversion": {"data": data, "wells": [well, well | {"x": 100.0, "blind": True}]},
        }

    hf.invert(config(), tmp_path)
    stored = hf.read_result(tmp_path / "result.h5")
    start = hf.EarthModel(grid, "soft_sand", porosity=0.27, clay=0.35, saturation=1.0)
    result = hf.run_inversion(start, data, wells=[hf.Well(table, 70.0)])
    np.testing.assert_allclose(stored.facies["gas"], result.facies["gas"], atol=1e-4)
    np.testing.assert_allclose(sum(stored.facies["probability"].values()), 1)
    gas = truth["saturation"] < 1
    assert stored.facies["gas"][gas].mean() > 0.7 > 0.1 > stored.facies["gas"][~gas].mean()
    assert stored.quality["blind_wells"]["2"]["saturation"] < 0.7
    drawn = stored.plot()["facies"].axes[0]
    np.testing.assert_array_equal(drawn.images[0].get_array(), stored.facies["gas"])
    with segyio.open(hf.export(tmp_path)[-1], ignore_geometry=True) as file:
        np.testing.assert_allclose(file.trace.raw[:].T, stored.facies["gas"], atol=1e-6)

    # The stored speeds give the stored fit, also beside the rock that was read from them.
    model = stored.model | stored.elastic | {"rock": str(tmp_path / "calibrated-rock.toml")}
    found = hf.read_config({"grid": config()["grid"], "model": model}).model
    again = hf.simulate(found, survey, [10.0]).values * stored.fit["strengths"][:, None, :, None]
    assert np.linalg.norm(again - stored.fit["predicted"]) < 0.02 * np.linalg.norm(again)
    assert "wells, well 1, has changed" in refusal(hf.invert, config(2.0), tmp_path, resume=True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x": 400.0}, "well 1: x = 400 m lies outside the grid"),
        ({"datum": 2000.0}, "With a datum of 2000 m its logs run from z = -2004.75"),
        ({"logs": {"depth": [0, 1], "poro": [0.1, 0.2]}}, "Did you mean 'porosity'"),
        (
            {"logs": {"depth": [0, 1], "porosity": [10, 20]}},
            "porosity is 10 at 0 m, outside 0 to 1",
        ),
        ({"logs": {"depth": [1, 0], "porosity": [0.1, 0.2]}}, 'needs a rising "depth"'),
        ({"logs": "absent.las"}, "absent.las"),
    ],
)
def test_a_well_that_does_not_suit_the_model_is_refused(change, cause):
    assert cause in refusal(as_wells, [replace(hf.Well(logs(), 70.0), **change)], START)


def test_a_config_names_the_well_and_the_key_at_fault(tmp_path):
    (tmp_path / "a.csv").write_text("depth,vp\n0,2000\n100,2100\n")
    for well, cause in (
        ({"logs": "a.las"}, "[inversion] wells entry 1 x is missing"),
        ({"logs": tmp_path / "a.csv", "x": 50.0}, "[inversion] wells: well 1:"),
    ):
        assert cause in refusal(hf.check, changed(SMALL, inversion={"wells": [well]}))
