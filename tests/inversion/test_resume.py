import errno
import logging
import os
import shutil
import signal
import threading
import time
from functools import wraps
from pathlib import Path

import numpy as np
import pytest
from support import SMALL, SMALL_MODELLING, changed, on_call, refusal, run, write_config

import hpcfwi
from hpcfwi.fwi import checkpoint
from hpcfwi.io.hdf5 import read_tree
from hpcfwi.simulation.shot_worker import ShotWorker

# The test for missing physics would take a gradient too, and some of these tests count those.
KEYS = {"bands": [[25.0], [25.0, 40.0]], "add_physics": False}
TWO_BANDS = changed(SMALL, inversion=KEYS, modelling={"noise": 0.001})


@pytest.fixture(scope="module")
def unbroken():
    return hpcfwi.invert(TWO_BANDS)


@pytest.fixture(scope="module")
def cut_off(tmp_path_factory):
    """A run that was stopped in the second iteration of its second band."""
    folder = tmp_path_factory.mktemp("cut") / "out"
    stop_at("gradient", 4, hpcfwi.invert, TWO_BANDS, folder)
    return folder


@pytest.fixture
def folder(cut_off, tmp_path):
    return shutil.copytree(cut_off, tmp_path / "out")


def stop_at(method, number, command, *arguments, **options):
    plain, calls = getattr(ShotWorker, method), iter(range(1, 1000))

    @wraps(plain)
    def hooked(*given):
        if next(calls) == number:
            os.kill(os.getpid(), signal.SIGUSR1)
        return plain(*given)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(hpcfwi.Stopped, match="SIGUSR1"):
        patch.setattr(ShotWorker, method, hooked)
        command(*arguments, **options)


def assert_same(result, expected, tolerance=1e-12):
    for name, values in expected.model.items():
        np.testing.assert_allclose(result.model[name], values, atol=tolerance, rtol=0)
    np.testing.assert_allclose(result.history["misfit"], expected.history["misfit"], rtol=1e-7)
    np.testing.assert_allclose(result.fit["predicted"], expected.fit["predicted"], rtol=1e-6)
    assert result.bands["stop"] == expected.bands["stop"]


@pytest.mark.parametrize(
    ("method", "number"), [("simulate", 1), ("probe", 2), ("gradient", 2), ("begin", 2)]
)
def test_resumed_run_ends_where_an_unbroken_one_does(tmp_path, unbroken, method, number):
    stop_at(method, number, hpcfwi.invert, TWO_BANDS, tmp_path)
    assert not (tmp_path / "result.h5").exists()
    assert_same(hpcfwi.invert(TWO_BANDS, tmp_path, resume=True), unbroken)


def test_a_checkpoint_that_is_written_in_the_background_is_whole_at_a_stop(
    tmp_path, unbroken, monkeypatch
):
    plain, threads = checkpoint.Checkpointer._write, []

    def late(*arguments):
        time.sleep(0.2)
        plain(*arguments)
        threads.append(threading.current_thread())

    monkeypatch.setattr(checkpoint, "_LARGE", 0)
    monkeypatch.setattr(checkpoint.Checkpointer, "_write", late)
    stop_at("gradient", 2, hpcfwi.invert, TWO_BANDS, tmp_path)
    assert len(threads) == 2 and threading.main_thread() not in threads
    assert_same(hpcfwi.invert(TWO_BANDS, tmp_path, resume=True), unbroken)


def test_it_says_where_it_resumes_and_does_only_what_is_left(folder, unbroken, caplog):
    with caplog.at_level(logging.INFO, "hpcfwi"):
        result = hpcfwi.invert(TWO_BANDS, folder, resume=True)
    assert "band 2, after iteration 1" in caplog.text
    assert result.timing["calls"]["gradient"] == 1
    assert_same(result, unbroken)
    again = hpcfwi.invert(TWO_BANDS, folder, resume=True)
    assert "gradient" not in again.timing["calls"]
    assert_same(again, unbroken)


@pytest.mark.system
@pytest.mark.parametrize(("name", "rank"), [("SIGTERM", 1), ("SIGUSR1", 0)])
def test_a_signal_to_one_rank_stops_all_with_status_75(tmp_path, unbroken, name, rank):
    config = write_config(tmp_path / "a.toml", TWO_BANDS)
    program = on_call("gradient", 2, rank, f"os.kill(os.getpid(), {int(signal.Signals[name])})")
    done = run("invert", config, "--out", tmp_path, ranks=2, program=program)
    assert done.returncode == 75
    assert done.stderr.count(f"stopped by {name}") == 1
    assert_same(hpcfwi.invert(config, tmp_path, resume=True), unbroken, 1e-9)


@pytest.mark.parametrize("damage", ["truncate", "empty", "flip"])
def test_a_damaged_newest_checkpoint_is_passed_over(folder, unbroken, damage):
    newest = max(folder.glob("checkpoints/*.h5"))
    content = newest.read_bytes()
    flipped = content.replace(np.float64(0.2).tobytes(), np.float64(0.21).tobytes(), 1)
    newest.write_bytes({"truncate": content[:-100], "empty": b"", "flip": flipped}[damage])
    result = hpcfwi.invert(TWO_BANDS, folder, resume=True)
    assert result.timing["calls"]["gradient"] == 2
    assert_same(result, unbroken)


def test_a_full_disk_keeps_the_last_good_checkpoint(folder, unbroken, monkeypatch):
    def write_a_little(path, content):
        path.write_text("HDF")
        raise OSError(errno.ENOSPC, "No space left on device")

    before = {path: path.read_bytes() for path in folder.rglob("*.h5")}
    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"result\.h5 could not be"):
        patch.setattr(Path, "write_bytes", write_a_little)
        hpcfwi.invert(TWO_BANDS, folder, resume=True)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before
    assert_same(hpcfwi.invert(TWO_BANDS, folder, resume=True), unbroken)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": {"clay": 0.25}}, "[model] clay was 0.2, and is 0.25"),
        ({"model": {"constants": {"vp_clay": 2100}}}, "constants vp_clay was 2000"),
        ({"truth": {"preset": "layers"}}, "[truth] porosity has changed"),
        ({"inversion": {"bands": [[25.0], [40.0]]}}, "band 2, was [25.0, 40.0], and is [40.0]"),
        ({"inversion": {"inner_solver": "lbfgs"}}, "inner_solver was cg"),
        ({"modelling": {"seed": 3}}, "[modelling] seed"),
    ],
)
def test_a_changed_config_is_refused_with_the_difference(folder, changes, words):
    assert words in refusal(hpcfwi.invert, changed(TWO_BANDS, **changes), folder, resume=True)


def test_changed_data_are_refused(tmp_path):
    config = changed(SMALL, inversion={"data": tmp_path / "data.h5"})
    hpcfwi.model(SMALL, tmp_path)
    stop_at("gradient", 2, hpcfwi.invert, config, tmp_path / "out")
    hpcfwi.model(changed(SMALL, modelling={"noise": 0.01}), tmp_path, overwrite=True)
    assert "data at 25 Hz has changed" in refusal(
        hpcfwi.invert, config, tmp_path / "out", resume=True
    )


def test_a_finished_run_takes_more_iterations_and_bands(tmp_path, unbroken):
    hpcfwi.invert(changed(TWO_BANDS, inversion={"bands": [[25.0]], "iterations": 1}), tmp_path)
    assert_same(hpcfwi.invert(TWO_BANDS, tmp_path, resume=True), unbroken)


def test_checkpoints_are_discarded_only_on_request(folder, unbroken):
    (folder / "data.h5").unlink()
    assert "--resume" in refusal(hpcfwi.invert, TWO_BANDS, folder)
    for path in folder.glob("checkpoints/*.h5"):
        path.write_text("damaged")
    assert "no whole checkpoint" in refusal(hpcfwi.invert, TWO_BANDS, folder, resume=True)
    assert_same(hpcfwi.invert(TWO_BANDS, folder, overwrite=True), unbroken)


def test_an_unfinished_run_can_be_plotted(folder):
    assert {"sections", "convergence"} < {path.stem for path in hpcfwi.plot(folder)}


def test_modelling_resumes_by_frequency(tmp_path, caplog):
    config = changed(SMALL_MODELLING, modelling={"frequencies": [30.0, 10.0, 20.0], "noise": 0.1})
    stop_at("simulate", 2, hpcfwi.model, config, tmp_path)
    assert "damping was" in refusal(
        hpcfwi.model, changed(config, modelling={"damping": 1}), tmp_path, resume=True
    )
    with caplog.at_level(logging.INFO, "hpcfwi"):
        hpcfwi.model(config, tmp_path, resume=True)
    assert "1 of 3 frequencies are left" in caplog.text
    np.testing.assert_array_equal(
        hpcfwi.read_data(tmp_path / "data.h5").values, hpcfwi.model(config).values
    )
    assert [path.name for path in tmp_path.iterdir()] == ["data.h5"]


def test_an_overwrite_that_was_cut_off_resumes_too(tmp_path):
    hpcfwi.model(SMALL_MODELLING, tmp_path)
    config = changed(SMALL_MODELLING, model={"clay": 0.3}, modelling={"frequencies": [10.0, 25.0]})
    assert "clay was 0.2" in refusal(hpcfwi.model, config, tmp_path, resume=True)
    stop_at("simulate", 1, hpcfwi.model, config, tmp_path, overwrite=True)
    resumed = hpcfwi.model(config, tmp_path, resume=True)
    np.testing.assert_array_equal(resumed.values, hpcfwi.model(config).values)


def test_an_overwrite_that_was_cut_off_before_any_checkpoint_resumes(tmp_path, unbroken):
    hpcfwi.invert(SMALL, tmp_path)
    stop_at("probe", 1, hpcfwi.invert, TWO_BANDS, tmp_path, overwrite=True)
    assert_same(hpcfwi.invert(TWO_BANDS, tmp_path, resume=True), unbroken)
    assert not list(tmp_path.glob(".*"))


def test_modelling_that_lacks_only_its_file_writes_it(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("hpcfwi.io.output.write_data", lambda *_: 1 / 0)
        hpcfwi.model(SMALL_MODELLING, tmp_path)
    hpcfwi.model(SMALL_MODELLING, tmp_path, resume=True)
    assert read_tree(tmp_path / "data.h5")["timing"]["imbalance"] == 0


@pytest.mark.slow
@pytest.mark.system
def test_runs_that_are_killed_at_random_resume_to_the_right_result(request):
    done = run("--kills", 2, program=[request.config.rootpath / "scripts/kills.py"])
    assert done.returncode == 0, done.stdout + done.stderr
    assert "2 of 2" in done.stdout
