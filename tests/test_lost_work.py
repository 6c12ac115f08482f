"""No job spoils another's result, passes off an old one as new, or dies of its log."""

import errno
import os
import resource
import subprocess
import sys

import pytest
from support import SMALL, SMALL_MODELLING, changed, refusal, write_config

import hpcfwi as hf
from hpcfwi.io import claims

SHORT = changed(SMALL, inversion={"iterations": 1})


@pytest.mark.system
def test_a_second_job_is_refused_while_the_first_runs_and_not_after_it_is_killed(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(claims, "_PATIENCE", 0)
    config, out = write_config(tmp_path / "a.toml", SHORT), tmp_path / "out"
    code = "import hpcfwi, sys; hpcfwi.invert(*sys.argv[1:], callback=lambda _: input('\\n'))"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ}
    with subprocess.Popen([sys.executable, "-c", code, config, out], **pipes) as first:
        assert first.stdout.readline() == b"\n"
        saved = sorted(out.rglob("*.h5"))
        for options in ({}, {"overwrite": True}, {"resume": True}):
            assert f"another job (process {first.pid}" in refusal(hf.invert, config, out, **options)
        assert sorted(out.rglob("*.h5")) == saved
        first.kill()
    hf.invert(config, out, resume=True)
    assert not [*out.glob(".*")]


def test_a_disk_without_locks_does_not_stop_a_job(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(claims.fcntl, "flock", no_locks)
    hf.model(SMALL_MODELLING, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["data.h5"]


def stop(_):
    raise hf.Stopped("stopped")


def test_an_earlier_result_is_not_passed_off_as_the_newest(tmp_path, caplog):
    hf.invert(SHORT, tmp_path)
    exported = hf.export(tmp_path)
    with pytest.raises(hf.Stopped):
        hf.invert(changed(SHORT, inversion={"iterations": 3}), tmp_path, resume=True, callback=stop)
    assert "the inversion has gone on since" in refusal(hf.export, tmp_path, overwrite=True)

    with pytest.raises(hf.Stopped):
        hf.invert(SHORT, tmp_path, overwrite=True, callback=stop)
    assert "result.h5 is superseded" in refusal(hf.export, tmp_path, overwrite=True)
    scored = changed(SHORT, inversion={"data": tmp_path / "data.h5"})
    assert "result.h5 is superseded" in refusal(hf.score, scored, result=tmp_path)
    hf.read_result(tmp_path / "result.h5")
    assert "result.h5 is an earlier run's" in caplog.text
    hf.invert(SHORT, tmp_path, resume=True)
    assert hf.export(tmp_path) == exported


@pytest.mark.system
def test_a_run_outlives_a_log_that_cannot_be_written(tmp_path):
    (log := tmp_path / "log").write_bytes(bytes(limit := 50_000_000))
    command = sys.executable, "-m", "hpcfwi", "invert", write_config(tmp_path / "a.toml", SHORT)
    with log.open("a") as full:
        done = subprocess.run(
            [*command, "--out", tmp_path],
            stdout=full,
            stderr=full,
            env=os.environ,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
            timeout=120,
        )
    assert (done.returncode, log.stat().st_size) == (0, limit)
    assert len(hf.read_result(tmp_path / "result.h5").history["misfit"]) == 1
