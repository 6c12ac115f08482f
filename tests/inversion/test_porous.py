"""The commands, with porous rock."""

import numpy as np
import pytest
from support import (
    BEADS,
    RUNNY,
    TIGHT,
    changed,
    figures_written,
    porous_config,
    refusal,
    shows,
    stacked,
    write_config,
)

import hpcfwi
from hpcfwi.cli import main


def test_dispersion_writes_the_curves_of_each_layer(tmp_path):
    config = write_config(tmp_path / "a.toml", {"model": stacked([TIGHT, BEADS], tops=[0, 9])})
    drawn = figures_written(main, ["dispersion", str(config), "--out", str(tmp_path)])
    table = np.genfromtxt(tmp_path / "dispersion.csv", delimiter=",", names=True)
    assert np.interp(200, table["frequency"], table["layer_2_v_slow"]) == pytest.approx(
        325.6, abs=0.5
    )
    assert shows(drawn["dispersion"], table["layer_2_v_slow"])


def test_inclusions_weaken_the_p_wave(tmp_path):
    runs = hpcfwi.example("double-porosity", tmp_path)
    peaks = {name: abs(data.seismograms("uz")[0, 0]).max() for name, data in runs.items()}
    assert peaks["inclusions-01cm"] < 0.7 * peaks["single-porosity"]
    assert peaks["inclusions-01cm"] < peaks["inclusions-05cm"] < peaks["inclusions-10cm"]
    assert {path.stem for path in tmp_path.glob("*.png")} == {"comparison", "dispersion"}


def test_point_sources_on_the_fluid_survive_their_file_and_resume(tmp_path):
    options = {"sources": {"phase": "fluid"}, "solver": {"method": "reflectivity"}}
    config = porous_config(RUNNY, [[0, 0, 0]], [[3, 4, 5]], **options)
    first = hpcfwi.model(config, tmp_path)
    hpcfwi.model(changed(config, modelling={"frequencies": [200.0, 90.0]}), tmp_path, resume=True)
    stored = hpcfwi.read_data(tmp_path / "data.h5")
    assert (stored.survey.source_phase, stored.survey.dimensions) == ("fluid", 3)
    np.testing.assert_array_equal(stored.values[:1], first.values)
    by_frequency = stored.values[np.argsort(stored.frequencies), 0, 0]
    assert shows(figures_written(hpcfwi.plot, tmp_path)["data"], by_frequency.real)
    other = changed(config, model={"flow": "low_frequency"})
    assert "flow was johnson" in refusal(hpcfwi.model, other, tmp_path, resume=True)


def test_spectral_elements_invert_porous_data_for_a_layers_porosity(tmp_path):
    receivers = {"components": ["ux", "uz"], "positions": [[60, z] for z in (0, 20, 40, 60)]}
    model = stacked([TIGHT, TIGHT | {"porosity": 0.12}], tops=[0, 30])
    config = porous_config(model, [[0, 10], [0, 50]], None, 30.0, receivers=receivers)
    hpcfwi.model(changed(config, solver={"method": "reflectivity"}), tmp_path)
    config["inversion"] = {
        "data": tmp_path / "data.h5",
        "parameters": ["porosity"],
        "bands": [[30]],
    }
    result = hpcfwi.invert(changed(config, model={"porosity": 0.1}, solver={"method": "sem"}))
    np.testing.assert_allclose(result.model["porosity"], [0.1, 0.12], atol=1e-3)
