import gzip
import os
import shutil

import h5py
import numpy as np
import pytest
import segyio
from support import SMALL_MODELLING, changed, refusal, write_config

import hpcfwi
from hpcfwi.config import presets
from hpcfwi.config.load import load_config
from hpcfwi.config.models import build_models
from hpcfwi.earth import Grid
from hpcfwi.io import marmousi2
from hpcfwi.io.data_file import write_data
from hpcfwi.io.fields import read_field
from hpcfwi.io.files import whole_or_absent
from hpcfwi.io.marmousi2 import read_marmousi2
from hpcfwi.survey import Data, Survey


def test_every_kind_of_model_file_gives_the_same_values(tmp_path, monkeypatch):
    values = np.random.default_rng(0).integers(1, 20, (16, 9)).astype("f4") / 64
    np.save(tmp_path / "a.npy", np.asfortranarray(values.astype(">f8")))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["model/porosity"], file["percent"] = values, 100 * values
    segyio.tools.from_array2D(tmp_path / "a.SGY", values.T.copy())
    values.T.astype("<f4").tofile(tmp_path / "a.bin")
    monkeypatch.setenv("MODELS", str(tmp_path))
    for given in (
        "a.npy",
        "${MODELS}/a.h5",
        {"file": "a.h5", "dataset": "percent", "unit": "percent"},
        "a.SGY",
        {"file": "a.bin", "dtype": "float32", "fastest": "z"},
    ):
        config = changed(SMALL_MODELLING, grid={"shape": [16, 9]}, model={"porosity": given})
        model = build_models(load_config(write_config(tmp_path / "a.toml", config))).model
        np.testing.assert_allclose(model["porosity"], values)


def test_a_file_with_its_own_grid_is_cropped_and_resampled(tmp_path):
    z, x = np.meshgrid(2.5 * np.arange(90) - 10, 5.0 * np.arange(70) - 50, indexing="ij")
    rock = {"vp": 3 + z / 1000 + x / 4000, "vs": 1.5 + 0 * z, "density": 2.2 + 0 * z}
    own = {"dtype": "float64", "fastest": "x", "shape": [90, 70], "spacing": [5.0, 2.5]}
    model = dict.fromkeys(["porosity", "clay", "saturation"]) | {"rock": "elastic"}
    for (name, values), water in zip(rock.items(), (1.5, 0, 1.0), strict=True):
        np.where(z < 32, water, values).tofile(tmp_path / name)
        unit = "g/cm3" if name == "density" else "km/s"
        model[name] = own | {"file": tmp_path / name, "origin": [-50, -10], "unit": unit}

    def built(resampling, **keys):
        files = {name: model[name] | {"resampling": resampling} for name in rock}
        config = changed(SMALL_MODELLING, model=model | files | keys)
        return build_models(load_config(config)).model

    for found in (built("nearest"), built("mean"), built("mean", smoothing=30.0)):
        np.testing.assert_allclose(found["vs"][:, 5], [0] * 4 + [1500] * 12)
        np.testing.assert_allclose(found["vp"][:4], 1500)
    for found in (built("nearest"), built("mean")):
        assert found["vp"][10, 8] == pytest.approx(3000 + 100 + 80 / 4)
    model["vp"]["origin"] = [20, 0]
    assert "covers x from 20 to 365 m" in refusal(built, "mean")


def masked_data():
    survey = Survey([[0, 0], [5, 5]], [[1, 2], [3, 4], [5, 6]], "explosion", ("vz", "ux"))
    values = np.arange(24).reshape(2, 2, 2, 3) * (1 + 2j)
    return Data(survey, [3.0, 2.0], values, np.arange(12).reshape(2, 2, 3) % 5 > 0, damping=0.5)


def test_data_come_back_whole_and_say_what_made_them(tmp_path):
    write_data(tmp_path / "data.h5", data := masked_data(), "the config")
    read = hpcfwi.read_data(tmp_path / "data.h5")
    np.testing.assert_equal(vars(read.survey), vars(data.survey))
    np.testing.assert_equal(vars(read) | {"survey": None}, vars(data) | {"survey": None})
    with h5py.File(tmp_path / "data.h5") as file:
        assert file["data/ux"].shape == (2, 2, 3)
        assert (file.attrs["format_version"], file.attrs["config"]) == (1, "the config")
        assert file.attrs["hpcfwi_version"] == hpcfwi.__version__
        assert file["frequencies"].attrs["units"] == "Hz"


def test_damaged_and_newer_files_are_named(tmp_path):
    write_data(path := tmp_path / "data.h5", masked_data(), "")
    with h5py.File(path, "r+") as file:
        file["data/ux"][1, 0, 1] = np.nan
    assert "data/ux is NaN or infinite at 2 Hz, source 1, receiver 2" in refusal(
        hpcfwi.read_data, path
    )
    assert "not the result of an inversion" in refusal(hpcfwi.read_result, path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    assert "Upgrade hpcfwi" in refusal(hpcfwi.read_data, path)
    path.write_bytes(path.read_bytes()[:3000])
    assert f"{path} is not a whole HDF5 file" in refusal(hpcfwi.read_data, path)


def test_links_are_followed_within_a_file_and_refused_beyond_it(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["values"] = np.ones((2, 3))
    layout = h5py.VirtualLayout((2, 3), "f8")
    layout[:] = h5py.VirtualSource("other.h5", "values", (2, 3))
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["values"], file["soft"] = np.full((2, 3), 2.0), h5py.SoftLink("/values")
        file["linked"] = h5py.ExternalLink("other.h5", "values")
        file["group"] = h5py.ExternalLink("other.h5", "/")
        file.create_virtual_dataset("virtual", layout)
    np.testing.assert_array_equal(read_field(path, "soft"), 2)
    for name in ("linked", "group/values", "virtual"):
        assert f"{path}: '{name}' is a virtual dataset or a link" in refusal(read_field, path, name)
    assert "link to another file" in refusal(hpcfwi.read_data, path)


def test_a_config_larger_than_an_attribute_is_stored_whole(tmp_path):
    write_data(path := tmp_path / "data.h5", masked_data(), config := "# Tr\xf8ll\n" * 20_000)
    with h5py.File(path) as file:
        assert file.attrs["config"] == config


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "result.h5").write_text("old")
    with pytest.raises(OSError, match="full"), whole_or_absent(path) as partial:
        partial.write_text("ne")
        raise OSError("the disk is full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_the_marmousi2_piece_has_its_two_gas_traps(public_data):
    values = presets.marmousi2(Grid((201, 201), 10.0, (9600.0, 460.0)), public_data)
    assert np.sum(values["saturation"] < 0.5) == 431
    means = [values[name].mean() for name in ("porosity", "clay", "saturation")]
    np.testing.assert_allclose(means, [0.2200, 0.4187, 0.8940], atol=5e-5)


def test_a_true_rock_of_marmousi2_has_the_speeds_of_its_rock_model(tmp_path, public_data):
    config = {
        "grid": {"shape": [11, 11], "spacing": 10.0, "origin": [9600.0, 460.0]},
        "truth": {"preset": "marmousi2", "preset_folder": str(public_data)},
        "model": {"rock": "han", "preset": "truth"},
    }
    truth = build_models(load_config(write_config(tmp_path / "han.toml", config))).truth
    exact = hpcfwi.EarthModel(truth.grid, "han", {n: truth[n] for n in truth.rock.names[:3]})
    np.testing.assert_allclose(truth.properties(), exact.properties())


def test_a_folder_without_marmousi2_says_where_to_get_it(tmp_path):
    assert "wiki.seg.org" in refusal(read_marmousi2, tmp_path)


@pytest.mark.parametrize("packing", ["unpacked", "inner archives", "one archive", "zip", "AGL"])
def test_marmousi2_is_read_as_it_is_downloaded(tmp_path, monkeypatch, packing):
    monkeypatch.setattr(marmousi2, "_SHAPE", (3, 5))
    vp = np.full((33, 25), 1.5, "f4")  # trace, sample
    vp[16, 8] = 2.5
    (folder := tmp_path / "data" / "model").mkdir(parents=True)
    for name, short, values in (
        ("P-WAVE_VELOCITY", "vp", vp),
        ("S-WAVE_VELOCITY", "vs", vp - 1.5),
        ("DENSITY", "density", 0 * vp + 1010),
    ):
        segyio.tools.from_array2D(path := folder / f"MODEL_{name}_1.25m.segy", values)
        if packing == "AGL":
            (folder / f"{short}_marmousi-ii.segy.gz").write_bytes(gzip.compress(path.read_bytes()))
        elif packing != "unpacked":
            shutil.make_archive(path, "gztar", folder, path.name)
        if packing != "unpacked":
            path.unlink()
    if kind := {"one archive": "gztar", "zip": "zip"}.get(packing):
        whole = shutil.make_archive(tmp_path / "elastic-marmousi-model", kind, folder.parent)
        shutil.rmtree(folder)
    before = sorted(tmp_path.rglob("*"))
    model = read_marmousi2(tmp_path)
    np.testing.assert_allclose(model[:, 1, 2], [2500, 1000, 1010])
    np.testing.assert_allclose(model[:, 2, 4], [1500, 0, 1010])
    assert sorted(tmp_path.rglob("*")) == before
    if kind:
        os.truncate(whole, 300)
        assert "cut short" in refusal(read_marmousi2, tmp_path)
