"""Stored data keep opening. Each format-N folder was written by the version that began it."""

import shutil
import tomllib
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ONE_RANK, changed, refusal, require

import hpcfwi
from hpcfwi.config.forward import build_forward
from hpcfwi.config.load import load_config
from hpcfwi.config.resume import forward_settings
from hpcfwi.io.checkpoints import Checkpoints

FORMATS = sorted(Path(__file__).parent.glob("format-*"))
with_tables = pytest.mark.parametrize("stored", FORMATS[1:], indirect=True, ids=lambda p: p.name)


@pytest.fixture(params=FORMATS, ids=lambda path: path.name)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "stored"))


pytestmark = pytest.mark.usefixtures("stored")


def assert_whole(found, group):
    """Against what h5py alone finds."""
    for name, item in group.items():
        if isinstance(item, h5py.Group):
            assert_whole(found[name], item)
        else:
            values = item.asstr() if h5py.check_string_dtype(item.dtype) else item
            np.testing.assert_array_equal(found[name], values[()], err_msg=item.name)


def config(name):
    return tomllib.loads(Path(f"{name}.toml").read_text())


@pytest.mark.parametrize(
    ("path", "read"),
    [
        ("grid/result.h5", hpcfwi.read_result),
        ("layers/result.h5", hpcfwi.read_result),
        ("attributes/ensemble.h5", hpcfwi.read_estimates),
        ("well/well.h5", hpcfwi.read_calibration),
        ("volume/snapshots.h5", hpcfwi.read_snapshots),
    ],
)
def test_a_result_opens_whole(path, read):
    found = read(path)
    with h5py.File(path) as file:
        assert_whole(found if isinstance(found, dict) else vars(found), file)


@pytest.mark.parametrize("folder", ["spectra", "volume", "layers/monitor"])
def test_data_open_whole(folder):
    data = hpcfwi.read_data(f"{folder}/data.h5")
    with h5py.File(f"{folder}/data.h5") as file:
        assert_whole(data, file["data"])
        for name in file.keys() & {"frequencies", "sources", "receivers", "damping", "times"}:
            np.testing.assert_array_equal(getattr(data, name), file[name])
        assert data.source_kind == file["source_kind"].asstr()[()]
        assert_whole(vars(data.wavelet) if data.wavelet else {}, file.get("wavelet", {}))
        for name, traces in file.get("seismograms", {}).items():
            peak = abs(traces[()]).max()
            np.testing.assert_allclose(data.seismograms(name), traces, atol=1e-6 * peak)


@pytest.mark.parametrize("name", ["grid", "layers"])
def test_an_inversion_goes_on_from_its_checkpoint(name):
    before = hpcfwi.read_result(f"{name}/result.h5").history["misfit"]
    longer = changed(config(name), inversion={"iterations": 2})
    *old, new = hpcfwi.invert(longer, name, resume=True).history["misfit"]
    assert old == before.tolist()
    assert new < old[-1]


def test_an_old_checkpoint_goes_on_under_the_defaults_of_today_with_one_warning(caplog):
    for iterations in (2, 3):
        longer = changed(config("grid"), inversion={"iterations": iterations, "tolerance": 0.02})
        hpcfwi.invert(longer, "grid", resume=True, callback=(priors := []).append)
        assert [iteration.prior is not None for iteration in priors] == [True]
    assert caplog.text.count("is from another version of hpcfwi") == 1


def test_an_old_checkpoint_still_refuses_another_model():
    other = changed(config("grid"), model={"clay": 0.21})
    assert "[model] clay" in refusal(hpcfwi.invert, other, "grid", resume=True)


@with_tables
def test_tables_of_traces_open_whole():
    data, result = hpcfwi.read_data("table/data.h5"), hpcfwi.read_result("table/result.h5")
    with h5py.File("table/data.h5") as file:
        np.testing.assert_array_equal(data.survey.traces, file["table/traces"])
        np.testing.assert_array_equal(data.trace_values[:, 0], file["table/data/uz"])
        np.testing.assert_array_equal(data.receivers, file["receivers"])
    with h5py.File("table/result.h5") as file:
        assert_whole(result.model, file["model"])
        source, receiver = file["fit/table/traces"][()].T
        for name in ("observed", "predicted"):
            dense = result.fit[name]
            np.testing.assert_array_equal(dense[..., source, receiver], file["fit/table"][name])


@with_tables
def test_an_inversion_from_objects_goes_on_from_its_checkpoint():
    grid, data = hpcfwi.Grid((5, 13), 20.0), hpcfwi.read_data("table/data.h5")
    start = hpcfwi.EarthModel(grid, "han", porosity=0.2, clay=0.2, saturation=1.0)
    before = hpcfwi.read_result("table/result.h5").history["misfit"]
    longer = {"stages": [[20.0, 30.0]], "optimiser": hpcfwi.LBFGS(iterations=3, tolerance=0)}
    result = hpcfwi.run_inversion(start, data, out="table", resume=True, **longer)
    *old, new = result.history["misfit"]
    assert old == before.tolist()
    assert new < old[-1]


def test_modelling_takes_its_frequencies_from_checkpoints(caplog):
    before = hpcfwi.read_data("spectra/data.h5")
    Path("spectra/data.h5").unlink()
    with caplog.at_level("INFO", "hpcfwi"):
        after = hpcfwi.model("spectra.toml", "spectra", resume=True)
    assert "0 of 2 frequencies are left" in caplog.text
    np.testing.assert_array_equal(after.values, before.values)


def test_a_shot_in_3d_is_taken_from_its_checkpoint():
    require(find_spec("devito"), "Devito is not installed")
    loaded = load_config("volume.toml")
    settings = forward_settings(loaded, build_forward(loaded, ONE_RANK))
    (shot,) = Checkpoints(Path("volume"), "shot").all_of(settings)
    finished = hpcfwi.model("volume.toml", "volume", resume=True)
    np.testing.assert_array_equal(shot["values"], finished.values[:, :, 0])


def test_cells_are_taken_from_their_checkpoint(caplog):
    before = hpcfwi.read_estimates("attributes/ensemble.h5")
    Path("attributes/ensemble.h5").unlink()
    with caplog.at_level("INFO", "hpcfwi"):
        after = hpcfwi.attributes("attributes.toml", "attributes", resume=True)
    assert "0 cells left" in caplog.text
    np.testing.assert_array_equal(after.covariance, before.covariance)


def test_a_calibrated_rock_gives_its_speeds():
    own = config("well/rock")
    values = {"porosity": 0.3, "clay": 0.1, "saturation": 0.6}
    spelled_out = {key: own[key] for key in ("rock", "constants", "fluid_law")}
    from_file, given = (
        hpcfwi.plane_waves(rock | values, 30.0)["vp"]
        for rock in ({"rock": "well/rock.toml"}, spelled_out)
    )
    assert from_file == given
