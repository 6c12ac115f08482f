import numpy as np
import pytest
from support import (
    SMALL,
    changed,
    elastic_green,
    figures_written,
    relative_error,
    run,
    shows,
    write_config,
)

import hpcfwi
from hpcfwi.rock import KT, velocities

ROCK = {"rock": "kt", "porosity": 0.2, "clay": 0.5, "saturation": 0.5}
CONFIG = changed(SMALL, truth=None, inversion=None, model=ROCK)


@pytest.mark.parametrize("incident", "PS")
def test_patterns_are_what_the_solver_scatters_from_one_cell(incident):
    """A force far to the left sends the wave. A ring of receivers hears P and S apart."""
    medium, omega, radius = KT().medium(np.array([0.2, 0.5, 0.5])), 2 * np.pi * 25, 990.0
    rock, degrees = (*velocities(medium), medium[2]), np.arange(0, 160, 15)
    outward = np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    kind, porosity = {"P": "force_x", "S": "force_z"}[incident], np.full((111, 201), 0.2)
    config = changed(
        CONFIG,
        grid={"shape": [111, 201], "origin": [-1000, -100]},
        sources={"kind": kind, "positions": [[-radius, 0]]},
        receivers={"positions": radius * outward},
        modelling={"frequencies": [25.0]},
    )
    plain = hpcfwi.model(config).values[0, :, 0].T
    porosity[10, 100] += 0.05 / 100
    scattered = 100 * (
        hpcfwi.model(changed(config, model={"porosity": porosity})).values[0, :, 0].T - plain
    )
    on_axis = {
        wave: elastic_green(np.array([radius, 0]), omega, *rock, force)[k]
        for k, (wave, force) in enumerate((("P", "force_x"), ("S", "force_z")))
    }
    patterns = hpcfwi.radiation(config)["porosity"]
    directions = {"P": outward, "S": outward @ [[0, 1], [-1, 0]]}
    force = omega**2 * medium[2] * 10.0**2 * on_axis[incident]
    expected = sum(
        force * on_axis[wave] * patterns[incident + wave][degrees, None] * directions[wave]
        for wave in "PS"
    )
    assert relative_error(scattered, expected) < 0.15


@pytest.mark.parametrize("rock", ["han", "vrh", "kt"])
def test_saturation_scatters_least(rock):
    patterns = hpcfwi.radiation(changed(CONFIG, model={"rock": rock}))
    sizes = {name: np.linalg.norm([*own.values()]) for name, own in patterns.items()}
    assert sizes["saturation"] < 0.5 * min(sizes["porosity"], sizes["clay"])


@pytest.mark.system
def test_the_command_writes_a_table_and_a_figure(tmp_path):
    assert not run(
        "radiation", write_config(tmp_path / "a.toml", CONFIG), "--out", tmp_path
    ).returncode
    table = np.genfromtxt(tmp_path / "radiation.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["clay_PS"], hpcfwi.radiation(CONFIG)["clay"]["PS"], 1e-5)
    drawn = figures_written(hpcfwi.radiation, CONFIG, tmp_path, overwrite=True)["radiation"]
    assert shows(drawn, abs(table["clay_PS"]))
