"""Errors of `hpcfwi model` with default settings. The rough model needs HPCFWI_DATA."""

import numpy as np
from _shared import make_parser

import hpcfwi

GRID = hpcfwi.Grid(shape=(81, 81), spacing=10.0)
SOURCES = np.array([[0, 0], [63.0, 91.0]])
RECEIVERS = np.random.default_rng(0).uniform(0, 800, (60, 2))


def simulate(model: hpcfwi.EarthModel, kind: str, frequency: float, **solver) -> np.ndarray:
    """Return the displacements, [source, receiver, component]."""
    survey = hpcfwi.Survey(SOURCES, RECEIVERS, kind)
    data = hpcfwi.simulate(model, survey, [frequency], solver=hpcfwi.SolverOptions(**solver))
    return np.moveaxis(data.values[0], 0, 2)


def errors(computed: np.ndarray, exact: np.ndarray) -> tuple[float, float]:
    """Return the relative error of all traces together, and that of the worst."""
    wrong, size = np.linalg.norm([computed - exact, exact], axis=3)
    return np.linalg.norm(wrong) / np.linalg.norm(size), np.max(wrong / size)


def uniform_errors(kind: str, vp_over_vs: float, frequency: float) -> tuple[float, float]:
    rock = {"vp": 1000 * vp_over_vs, "vs": 1000, "density": 2000}
    offsets = RECEIVERS - SOURCES[:, None]
    fields = hpcfwi.green({"rock": "elastic"} | rock, offsets, frequency, kind)
    computed = simulate(hpcfwi.EarthModel(GRID, "elastic", rock), kind, frequency)
    return errors(computed, np.stack([fields["ux"], fields["uz"]], axis=-1))


def marmousi_piece() -> hpcfwi.EarthModel:
    config = {
        "grid": {"shape": GRID.shape, "spacing": GRID.spacing, "origin": [10_000.0, 560.0]},
        "model": {"rock": "elastic", "preset": "marmousi2", "preset_folder": "${HPCFWI_DATA}"},
    }
    return hpcfwi.EarthModel(GRID, "elastic", hpcfwi.read_config(config).model.by_name())


def two_beds() -> hpcfwi.EarthModel:
    return hpcfwi.EarthModel(GRID, "elastic", tops=[0, 400], vp=3000, vs=[1500, 1800], density=2200)


tiny = make_parser(__doc__).parse_args().tiny
ratios, frequencies = ([2.0], [2.0]) if tiny else ([1.5, 2.0, 4.0], [0.2, 2.0, 10.0])
print("| source | vp/vs | error of all traces | of the worst trace |\n|---|---|---|---|")
for kind in ("force_z", "explosion"):
    for ratio in ratios:
        overall, worst = np.max([uniform_errors(kind, ratio, f) for f in frequencies], axis=0)
        print(f"| {kind} | {ratio} | {overall:.2%} | {worst:.2%} |")

title, rough = ("Two beds", two_beds()) if tiny else ("Marmousi2's own speeds", marmousi_piece())
for frequency in [3.0] if tiny else [3.0, 10.0]:
    default = simulate(rough, "force_z", frequency)
    fine = simulate(rough, "force_z", frequency, points_per_wavelength=11)
    print(f"{title}, against a finer mesh at {frequency:g} Hz: {errors(default, fine)[0]:.2%}")
