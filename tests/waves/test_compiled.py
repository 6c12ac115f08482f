"""The cache of Devito's code, on an operator that builds at once."""

import tempfile

import pytest

from hpcfwi.waves.fd3d.stepper import _same_arithmetic

devito = pytest.importorskip("devito")

from hpcfwi.waves.fd3d import compiled  # noqa: E402


@pytest.mark.system
def test_code_is_kept_for_each_processor_whatever_a_killed_job_left(tmp_path, monkeypatch):
    field = devito.Function(name="f", grid=devito.Grid((4,)))

    def run():
        operator = devito.Operator([devito.Inc(field, 1)], opt="noop")
        lock = operator._compiler.get_codepy_dir() / operator._soname[:7] / "lock"
        lock.parent.mkdir(exist_ok=True)
        lock.touch()
        with _same_arithmetic():
            compiled.load(operator)
            operator.apply()
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("hpcfwi-*/*/*/*.so")}

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr("time.sleep", lambda _: pytest.fail("it waits for the lock"))
    assert len(first := run()) == 1
    assert run() == first
    monkeypatch.setattr(compiled, "get_cpu_info", lambda: {"flags": ["another"]})
    assert len(run()) == 2
    assert field.data.tolist() == [3] * 4
