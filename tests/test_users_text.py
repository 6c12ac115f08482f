"""Users' names stay as they are written, in figures and in tables."""

import csv

import numpy as np
from matplotlib.text import Text
from support import figures_written

import hpcfwi as hf
from hpcfwi.commands.dispersion import write_dispersion

NAMES = ["$HOME_$USER", "_old", "gas sand", "gas_sand", r"$\alpha$, 5 %"]
ROCK = {"rock": "elastic", "vp": 2000.0, "vs": 1000.0, "density": 2000.0, "qp": 50.0, "qs": 30.0}


def drawn_texts(draw, *arguments):
    """Return the texts that are not formulae, in the figures that `draw` writes."""
    figures = figures_written(draw, *arguments).values()
    texts = [text for figure in figures for text in figure.findobj(Text)]
    return {t.get_text() for t in texts if not (t.get_parse_math() and "$" in t.get_text())}


def test_the_names_of_folders_are_the_legend_of_their_seismograms(tmp_path):
    model = hf.EarthModel(hf.Grid((3, 3), 50.0), **ROCK)
    options = {"record_length": 0.4, "time_step": 0.004, "wavelet": hf.Wavelet.ricker(8.0)}
    survey, solver = hf.Survey([[0, 10]], [[100, 0]]), hf.SolverOptions(method="reflectivity")
    data = hf.simulate(model, survey, solver=solver, **options)
    for name in NAMES:
        hf.write_data(tmp_path / name / "data.h5", data)
    assert {*NAMES} <= drawn_texts(hf.plot, tmp_path)


def test_each_region_has_its_own_real_columns_and_its_name_in_the_legend(tmp_path):
    (curves,) = hf.dispersion({"model": ROCK}).values()
    by_name = {name: curves | {"vp": curves["vp"] + k} for k, name in enumerate(NAMES)}
    texts = drawn_texts(write_dispersion, by_name, tmp_path, False)
    assert {*NAMES} <= {text.partition(":")[0] for text in texts}
    with (tmp_path / "dispersion.csv").open() as file:
        first = {name: float(cell) for name, cell in next(csv.DictReader(file)).items()}
    speeds = [value for name, value in first.items() if name.endswith("_vp")]
    np.testing.assert_allclose(speeds, curves["vp"][0] + np.arange(len(NAMES)))
    assert first["_old_density"] == 2000
