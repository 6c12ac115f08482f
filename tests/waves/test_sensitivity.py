"""What a thin layer reflects when one parameter of its porous rock differs."""

import numpy as np
import pytest
from support import BEADS, SANDSTONE, figures_written, shows, write_config

import hpcfwi
from hpcfwi.cli import main

NAMES = ["grain_density", "grain_shear_modulus", "consolidation", "grain_bulk_modulus"]
NAMES += ["fluid_bulk_modulus", "fluid_density", "permeability"]


def of(rock, frequency=25.0):
    return hpcfwi.sensitivity({"model": rock, "modelling": {"frequencies": [frequency]}})


@pytest.mark.parametrize(
    ("rock", "mode", "shares"),
    [
        (SANDSTONE, "PP", [1.1, 0.59, 0.51, 0.93, 0.20, 0.10, 3e-5]),
        (SANDSTONE, "SS", [0.71, 1.1, 0.69, 0, 0, 0.067, 5e-5]),
        (BEADS, "PP", [0.53, 0.30, 0.35, 0.50, 0.22, 0.13, 2e-4]),
        (BEADS, "SS", [0.37, 0.68, 0.51, 0, 0, 0.093, 4e-4]),
    ],
)
def test_largest_reflections_beside_that_of_porosity(rock, mode, shares):
    largest = {name: abs(own[mode]).max() for name, own in of(rock).items()}
    found = [largest[name] / largest["porosity"] for name in NAMES]
    assert [float(f"{share:.2g}") for share in found[:-1]] == shares[:-1]
    assert float(f"{found[-1]:.1g}") == shares[-1]


@pytest.mark.parametrize(("porosity", "consolidation"), [(0.1, 70), (0.2, 26), (0.3, 17)])
def test_the_fluid_outweighs_the_grains_in_loose_rock(porosity, consolidation):
    def ratio(factor):
        own = of(SANDSTONE | {"porosity": porosity, "consolidation": factor * consolidation})
        return abs(own["fluid_bulk_modulus"]["PP"][0] / own["grain_bulk_modulus"]["PP"][0])

    assert ratio(0.95) < 1 < ratio(1.05)


@pytest.mark.parametrize(("mode", "kind"), [("PP", "force_z"), ("SS", "force_x")])
def test_reflectivity_sees_that_echo_from_far_above(mode, kind):
    """The echo is the wave of an image source, times the reflection."""
    frequency, depth, name = 200.0, 2400.0, "u" + kind[-1]
    config = {
        "model": SANDSTONE | {"tops": [0, depth - 0.05, depth + 0.05]},
        "sources": {"kind": kind, "positions": [[0, 0]]},
        "receivers": {"components": [name], "positions": [[1, 0]]},
        "solver": {"method": "reflectivity", "reflections_only": True},
        "modelling": {"frequencies": [frequency]},
    }
    config["model"]["grain_density"] = [2650, 1.01 * 2650, 2650]
    image = hpcfwi.green(SANDSTONE, [[1, 2 * depth]], frequency, kind)[name]
    found = hpcfwi.model(config)[name].item() / image.item() / 0.1
    # Reflectivity's waves turn their polarisation on the way back.
    assert -found == pytest.approx(of(SANDSTONE, frequency)["grain_density"][mode][0], rel=0.02)


def test_rock_without_pores_reflects_its_change_of_impedance():
    patterns = of({"rock": "elastic", "vp": 3000, "vs": 1500, "density": 2000})
    assert abs(patterns["vp"]["PP"][0]) == pytest.approx(0.01 * 2 * np.pi * 25 / 3000)
    assert abs(patterns["density"]["SS"][0]) == pytest.approx(0.01 * 2 * np.pi * 25 / 1500)
    assert abs(patterns["vp"]["SS"]).max() < 1e-15


def test_the_command_writes_a_table_and_a_figure(tmp_path):
    config = write_config(tmp_path / "a.toml", {"model": SANDSTONE})
    drawn = figures_written(main, ["sensitivity", str(config), "--out", str(tmp_path)])
    table = np.genfromtxt(tmp_path / "sensitivity.csv", delimiter=",", names=True)
    np.testing.assert_allclose(
        table["porosity_SS"], abs(of(SANDSTONE)["porosity"]["SS"]), rtol=1e-5
    )
    assert table["degrees"][table["fluid_density_PP"].argmin()] == 45
    assert shows(drawn["sensitivity"], table["porosity_SS"])
