"""Each mistake is refused before any work, with the file, the key and the cause."""

import numpy as np
import pytest
from support import SMALL, SMALL_MODELLING, changed, refusal, write_config

import hpcfwi
from hpcfwi.waves.sem.solver import ElasticSolver

FROM_FILE = changed(SMALL, truth=None, sources=None, receivers=None, inversion={"data": "data.h5"})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("input")
    hpcfwi.model(SMALL, folder)
    values = np.full((16, 16), 0.2)
    np.save(folder / "small.npy", values[1:])
    np.save(folder / "objects.npy", values.astype(object))
    np.save(folder / "percent.npy", 100 * values)
    values.tofile(folder / "raw.bin")
    values[3, 4] = np.nan
    np.save(folder / "nan.npy", values)
    (folder / "typo.csv").write_text("x,y,z\n5,5,5\n10,1O,5\n")
    (folder / "far.csv").write_text("x,z\n0,0\n10,151\n")
    return folder


@pytest.fixture
def refused(folder, monkeypatch):
    def call(command, config):
        monkeypatch.setattr(ElasticSolver, "__init__", lambda *_: pytest.fail("began to solve"))
        message = refusal(command, write_config(folder / "bad.toml", config), folder / "out")
        assert message.startswith(f"{folder / 'bad.toml'}: ")
        assert not (folder / "out").exists()
        return message

    return call


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"grid": {"spaceing": 5}}, ["[grid] 'spaceing'", "Did you mean 'spacing'"]),
        ({"modeling": {}}, ["'modeling'", "Did you mean 'modelling'"]),
        ({"grid": None, "model": {"clay": "small.npy"}}, ["[grid] is missing"]),
        ({"grid": {"spacing": "10 m"}}, ["[grid] spacing", "'10 m'"]),
        ({"grid": {"shape": [10**6, 10**6]}}, ["[grid] shape", "memory"]),
        ({"model": {"porosity": None, "porosty": 0.2}}, ["'porosty'", "Did you mean 'porosity'"]),
        ({"model": {"clay": None}}, ["[model] lacks clay"]),
        ({"model": {"rock": "hann"}}, ["[model] rock", "Did you mean 'han'"]),
        ({"model": {"constants": {"vp_cley": 1900}}}, ["constants 'vp_cley'", "'vp_clay'"]),
        ({"model": {"clay": "a.npy", "porosity": "b.npy"}}, ["a.npy does not", "b.npy does not"]),
        ({"model": {"clay": "${NO_SUCH}/a.npy"}}, ["clay", "NO_SUCH", "not set"]),
        ({"model": {"clay": "small.npy"}}, ["clay (small.npy)", "[15, 16]", "[16, 16]"]),
        ({"model": {"clay": "nan.npy"}}, ["clay (nan.npy) is NaN", "[3, 4]"]),
        ({"model": {"clay": float("nan")}}, ["clay is NaN"]),
        ({"model": {"clay": "objects.npy"}}, ["objects.npy", "numbers"]),
        ({"model": {"clay": "raw.bin"}}, ["raw.bin", "state their layout"]),
        ({"model": {"clay": True}}, ["clay must hold real numbers"]),
        ({"model": {"porosity": 20}}, ["porosity is 20", "percent"]),
        ({"model": {"porosity": "percent.npy"}}, ["porosity (percent.npy)", "percent"]),
        ({"model": {"porosity": 0.7}}, ["porosity = 0.7", "no solid"]),
        ({"model": {"tops": [0, 50], "clay": [0.1]}}, ["clay", "2 layers"]),
        ({"model": {"tops": [0, 50, 40]}}, ["tops must increase"]),
        ({"sources": {"kind": "forcez"}}, ["[sources] kind", "'force_z'"]),
        ({"sources": {"positions": [[0, 0], [160, 5]]}}, ["[sources] position 2 (x = 160 m)"]),
        ({"sources": {"positions": [[0, 0, 0]]}}, ["positions must be like the sources'"]),
        ({"sources": {"positions": [[0]]}}, ["[sources] positions: entry 1", "[x, z]"]),
        ({"receivers": {"positions": "far.csv"}}, ["[receivers] far.csv", "(z = 151 m)"]),
        (
            {
                "solver": {"method": "reflectivity"},
                "sources": {"positions": "typo.csv"},
                "receivers": {"positions": "typo.csv"},
            },
            ["[sources] positions", "typo.csv, line 3: y is '1O'"],
        ),
        ({"receivers": {"positions": "data\top.csv"}}, ["[receivers] positions", "backslash"]),
        ({"receivers": {"positions": "a" * 300}}, ["[receivers] positions", "name too long"]),
        ({"receivers": {"positions": [[10**400, 0]]}}, ["[receivers] positions", "finite"]),
        ({"receivers": {"positions": []}}, ["[receivers] positions"]),
        ({"receivers": {"components": ["ux", "ux"]}}, ["[receivers] components"]),
        ({"modelling": {"frequencies": [5, 0]}}, ["frequencies entry 2", "greater than 0"]),
        ({"modelling": {"frequencies": [2e5]}}, ["200000 Hz", "GB of memory"]),
        ({"modelling": {"frequencies": [1e11]}}, ["1e+11 Hz", "memory"]),
        ({"modelling": {"noise": 5}}, ["[modelling] noise"]),
    ],
)
def test_modelling(refused, changes, words):
    message = refused(hpcfwi.model, changed(SMALL_MODELLING, **changes))
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"inversion": None}, ["[inversion] is missing"]),
        ({"inversion": {"data": None}}, ["[inversion] data is missing"]),
        ({"inversion": {"data": "none.h5"}}, ["[inversion] data", "none.h5 does not exist"]),
        ({"inversion": {"data": "far.csv"}}, ["far.csv is not a whole HDF5 file"]),
        ({"inversion": {"bands": [[25], [33]]}}, ["bands", "data.h5", "33 Hz is not", "25, 40"]),
        ({"inversion": {"bands": [25, 40]}}, ["[inversion] bands entry 1"]),
        ({"inversion": {"parameters": ["vp"]}}, ["parameters", "no 'vp'"]),
        ({"inversion": {"bounds": {"clay": [0.3, 0.5]}}}, ["bounds: clay starts"]),
        ({"inversion": {"bounds": {"clay": [0, 50]}}}, ["bounds: clay must"]),
        ({"inversion": {"min_offset": 900}}, ["min_offset", "no recorded pair"]),
        ({"inversion": {"route": "two_step"}, "model": {"rock": "kt"}}, ["route", "han"]),
        ({"receivers": {"components": ["vz"]}}, ["components", "has no vz"]),
        ({"sources": {"positions": [[5, 5]]}}, ["[sources] positions gives 1", "has 4"]),
        ({"grid": {"shape": [16, 12]}}, ["data.h5: sources position 2", "outside"]),
        ({"solver": {"points_per_wavelength": 1000, "order": 12}, "grid": {"spacing": 50}}, ["GB"]),
    ],
)
def test_inversion(refused, changes, words):
    message = refused(hpcfwi.invert, changed(FROM_FILE, **changes))
    assert all(word in message for word in words), message


def test_a_known_parameter_of_attributes_names_its_file():
    attributes = {"data": {"vp": 3600.0}, "bounds": {"porosity": [0.0, 0.4]}}
    config = {"model": SMALL["model"] | {"clay": {"unit": "percent"}}, "attributes": attributes}
    assert "[model] clay: file is missing" in refusal(hpcfwi.check, config)


def test_speeds_in_km_per_s_are_not_guessed_at():
    config = SMALL_MODELLING | {"model": {"rock": "elastic", "vp": 3.0, "vs": 1.7, "density": 2300}}
    assert "Give it in m/s" in refusal(hpcfwi.check, config)
