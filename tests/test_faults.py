import os

import numpy as np
import psutil
import pytest
from support import SMALL, SMALL_MODELLING, changed, on_call, run, write_config

import hpcfwi

# Some ranks then have no shot at the top of the tree.
THREE_SHOTS = changed(
    SMALL,
    sources={"positions": SMALL["sources"]["positions"][:3]},
    inversion={"estimate_source": True},
)
ONE_SHOT = changed(SMALL, sources={"positions": [[70, 0]]}, inversion={"bands": [[30.0]]})


@pytest.fixture(scope="module")
def three_shots_alone():
    return hpcfwi.invert(THREE_SHOTS)


@pytest.fixture(scope="module")
def one_shot_alone():
    return hpcfwi.invert(ONE_SHOT)


def survivors(folder):
    def runs_there(process):
        return str(folder) in " ".join(process.info["cmdline"] or [])

    return [process for process in psutil.process_iter(["cmdline"]) if runs_there(process)]


@pytest.mark.system
@pytest.mark.parametrize(("rank", "sharing"), [(0, 1), (1, 1), (1, 2)])
def test_an_error_on_any_rank_ends_them_all(tmp_path, real_mumps, rank, sharing):
    config = write_config(tmp_path / "a.toml", changed(SMALL, solver={"ranks_per_solve": sharing}))
    program = on_call("hessian", 2, rank, "1 / 0")
    done = run("invert", config, "--out", tmp_path, ranks=2, program=program)
    assert done.returncode == 1
    assert f"Rank {rank} failed" in done.stderr
    assert "ZeroDivisionError" in done.stderr
    assert not (tmp_path / "result.h5").exists()
    assert not psutil.wait_procs(survivors(tmp_path), timeout=10)[1]


@pytest.mark.system
def test_a_killed_rank_ends_them_all(tmp_path):
    config, program = (
        write_config(tmp_path / "a.toml", SMALL),
        on_call("hessian", 2, 1, "os.kill(os.getpid(), 9)"),
    )
    done = run("invert", config, "--out", tmp_path, ranks=2, program=program)
    assert done.returncode not in (0, 2, 75)
    assert "signal 9" in done.stdout + done.stderr
    assert not psutil.wait_procs(survivors(tmp_path), timeout=10)[1]


@pytest.mark.system
@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "PMI_SIZE"])
def test_tasks_that_each_believe_they_are_alone_write_nothing(tmp_path, real_mumps, variable):
    config = write_config(tmp_path / "a.toml", SMALL)
    done = run("invert", config, "--out", tmp_path / "out", env={variable: "4"})
    assert done.returncode == 2
    assert "started 4 tasks, but each is alone" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.system
@pytest.mark.parametrize(
    ("ranks", "sharing"), [(8, 4), *(pytest.param(n, n, marks=pytest.mark.slow) for n in (6, 8))]
)
def test_teams_within_teams_find_the_model_of_one_rank(
    tmp_path, real_mumps, three_shots_alone, ranks, sharing
):
    config = changed(THREE_SHOTS, solver={"ranks_per_solve": sharing})
    path = write_config(tmp_path / "a.toml", config)
    assert run("invert", path, "--out", tmp_path, ranks=ranks).returncode == 0
    shared, alone = hpcfwi.read_result(tmp_path / "result.h5"), three_shots_alone
    np.testing.assert_allclose(shared.model["clay"], alone.model["clay"], atol=1e-9)
    np.testing.assert_allclose(shared.fit["predicted"], alone.fit["predicted"], rtol=1e-7)


@pytest.mark.system
def test_sigterm_to_the_launcher_leaves_no_process_and_a_checkpoint(tmp_path):
    config = write_config(
        tmp_path / "a.toml", changed(SMALL, inversion={"iterations": 3, "add_physics": False})
    )
    program = on_call("gradient", 2, 0, "os.kill(os.getppid(), 15); __import__('time').sleep(2)")
    assert run("invert", config, "--out", tmp_path, ranks=2, program=program).returncode
    assert not psutil.wait_procs(survivors(tmp_path), timeout=10)[1]
    assert hpcfwi.invert(config, tmp_path, resume=True).timing["calls"]["gradient"] == 2


@pytest.mark.system
@pytest.mark.parametrize("sharing", [1, 2])
def test_ranks_beyond_the_work_do_no_harm(tmp_path, real_mumps, one_shot_alone, sharing):
    path = write_config(tmp_path / "a.toml", changed(ONE_SHOT, solver={"ranks_per_solve": sharing}))
    assert run("invert", path, "--out", tmp_path, ranks=3).returncode == 0
    result = hpcfwi.read_result(tmp_path / "result.h5")
    np.testing.assert_allclose(result.model["clay"], one_shot_alone.model["clay"], atol=1e-9)
    assert np.count_nonzero(result.timing["phases"]["solves"]) == sharing


def test_files_that_another_program_has_locked_are_read_and_replaced(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    hpcfwi.model(SMALL_MODELLING, tmp_path)
    with (tmp_path / "data.h5").open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert hpcfwi.plot(tmp_path) == [tmp_path / "data.png"]
        hpcfwi.model(SMALL_MODELLING, tmp_path, overwrite=True)
        assert not os.path.samestat(os.fstat(held.fileno()), (tmp_path / "data.h5").stat())
