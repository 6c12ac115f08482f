"""The shipped job scripts, on a real SLURM."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import SMALL, SMALL_MODELLING, changed, relative_error, require, write_config

import hpcfwi

pytestmark = pytest.mark.system

ROOT = Path(__file__).parents[1]
LAUNCHERS = {"srun": "", "mpiexec": "mpiexec"}
THREE_BANDS = changed(SMALL, inversion={"bands": [[25.0], [25.0, 40.0], [40.0]], "iterations": 4})


class Cluster:
    def __init__(self, folder):
        self.folder, self.env = folder, {**os.environ, "SLURM_CONF": str(folder / "slurm.conf")}

    def call(self, *command, cwd=None, **variables):
        options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True, "timeout": 90}
        done = subprocess.run(list(map(str, command)), env=self.env | variables, cwd=cwd, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.strip()

    def submit(self, folder, launcher, script, *arguments, options=(), **variables):
        command = ROOT / "jobs/submit", "--parsable", "--output=log", *options
        variables["HPCFWI_LAUNCHER"] = LAUNCHERS[launcher]
        return self.call(*command, ROOT / "jobs" / script, *arguments, cwd=folder, **variables)

    def state(self, job):
        return self.call("squeue", "--states=all", "--noheader", "--format=%T", "--job", job)

    def finish(self, job, folder):
        wait_for(lambda: self.state(job) not in ("PENDING", "RUNNING", "COMPLETING"), folder)
        assert self.state(job) == "COMPLETED", (folder / "log").read_text()
        return (folder / "log").read_text()


def wait_for(condition, folder):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, (folder / "log").read_text()
        time.sleep(0.1)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    require(shutil.which("sbatch") and os.geteuid() == 0, "needs SLURM's programs, and root")
    cluster = Cluster(tmp_path_factory.mktemp("slurm"))
    cluster.call("bash", ROOT / "scripts/slurm.sh", "start", cluster.folder)
    daemons = [psutil.Process(int(path.read_text())) for path in cluster.folder.glob("*.pid")]
    try:
        addresses = [
            link.laddr.ip
            for d in daemons
            for link in d.net_connections()
            if link.status == "LISTEN"
        ]
        assert len(addresses) >= 2
        assert all(address.startswith("127.") for address in addresses)
        yield cluster
    finally:
        cluster.call("bash", ROOT / "scripts/slurm.sh", "stop", cluster.folder)
    assert not [d for d in daemons if d.is_running() and d.status() != psutil.STATUS_ZOMBIE]


@pytest.fixture(scope="module")
def unbroken():
    return hpcfwi.invert(THREE_BANDS)


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_modelling_job(cluster, tmp_path, launcher):
    config, out = '-Ann\'s "$HOME" *.toml', "--a `b` $(c); ${d} %j"
    write_config(tmp_path / config, SMALL_MODELLING)
    # As from an interactive job, at a site that passes on no variables.
    inherited = {"SLURM_MEM_PER_NODE": "100", "SLURM_CPUS_PER_TASK": "2", "SBATCH_EXPORT": "NONE"}
    job = cluster.submit(
        tmp_path, launcher, "model.sbatch", config, out, options=["--mem-per-cpu=2G"], **inherited
    )
    assert "on 2 ranks" in cluster.finish(job, tmp_path)
    found = hpcfwi.read_data(tmp_path / out / "data.h5").values
    assert relative_error(found, hpcfwi.model(SMALL_MODELLING).values) < 1e-10


@pytest.mark.parametrize("launcher", ["srun", pytest.param("mpiexec", marks=pytest.mark.slow)])
def test_inversion_job_is_warned_requeues_and_finishes(cluster, tmp_path, unbroken, launcher):
    config = write_config(tmp_path / "a.toml", THREE_BANDS)
    job = cluster.submit(tmp_path, launcher, "invert.sbatch", config, "out")
    wait_for(lambda: any(tmp_path.glob("out/checkpoints/iteration-*")), tmp_path)
    # What --signal=B:USR1 sends before the wall time.
    cluster.call("scancel", "--batch", "--signal=USR1", job)
    wait_for(lambda: cluster.state(job) not in ("RUNNING", "COMPLETING"), tmp_path)
    assert cluster.state(job) == "PENDING", (tmp_path / "log").read_text()
    log = cluster.finish(job, tmp_path)
    assert log.index("stopped by SIGUSR1") < log.index("Resuming from")
    found = hpcfwi.read_result(tmp_path / "out/result.h5")
    np.testing.assert_allclose(found.model["clay"], unbroken.model["clay"], atol=1e-8)


def test_a_failed_inversion_fails_its_job_with_status_3(cluster, tmp_path):
    data = hpcfwi.model(SMALL_MODELLING)
    hpcfwi.write_data(tmp_path / "data.h5", data.replace(values=-0.01 * data.values))
    keys = {"data": "data.h5", "bands": [[25.0]], "iterations": 1, "estimate_source": False}
    config = write_config(tmp_path / "a.toml", changed(SMALL, truth=None, inversion=keys))
    job = cluster.submit(tmp_path, "srun", "invert.sbatch", config, "out")
    wait_for(lambda: cluster.state(job) not in ("PENDING", "RUNNING", "COMPLETING"), tmp_path)
    shown = {*cluster.call("scontrol", "show", "job", job).split()}
    assert {"JobState=FAILED", "ExitCode=3:0", "Restarts=0"} <= shown
    assert hpcfwi.read_result(tmp_path / "out/result.h5").has_failed


def test_one_process_runs_in_a_step_without_mpi(cluster, real_mumps):
    assert "MUMPS (" in cluster.call("srun", "--mpi=none", sys.executable, "-m", "hpcfwi", "info")


def test_a_task_of_an_array_requeues_itself_alone(tmp_path):
    (tmp_path / "site.sh").write_text(
        "HPCFWI_REQUEUES=1\n"
        'scontrol() { echo "scontrol $*"; }\n'
        'hpcfwi() { echo "CPUs $SRUN_CPUS_PER_TASK"\n'
        '    trap "exit 75" USR1; while sleep 0.1; do kill -USR1 $$; done; }\n'
    )
    variables = {"SLURM_JOB_ID": "7", "SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "3"}
    variables |= {"HPCFWI_JOBS": ROOT / "jobs", "HPCFWI_SITE": tmp_path / "site.sh"}
    variables |= {"SLURM_CPUS_PER_TASK": "4", "PATH": os.defpath}
    command = "bash", ROOT / "jobs/model.sbatch", "a.toml", "out"
    done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=60)
    assert done.returncode == 75
    assert {"CPUs 4", "scontrol requeue 7_3"} <= set(done.stdout.splitlines())


def run_job_at_site(job, folder):
    """Run a job script without SLURM, with the stand-ins of the folder's site.sh."""
    variables = {"HPCFWI_JOBS": ROOT / "jobs", "HPCFWI_SITE": folder / "site.sh"}
    variables |= {"SLURM_JOB_ID": "7", "PATH": os.defpath}
    command = "bash", ROOT / f"jobs/{job}.sbatch", "a.toml", "out"
    return subprocess.run(
        command, env=variables, cwd=folder, capture_output=True, text=True, timeout=60
    )


def test_a_failed_inversion_keeps_its_status_and_is_not_requeued_near_the_wall_time(tmp_path):
    (tmp_path / "site.sh").write_text(
        "HPCFWI_REQUEUES=1\n"
        'scontrol() { echo "scontrol $*"; }\n'
        'hpcfwi() { trap "exit 3" USR1; while sleep 0.1; do kill -USR1 $$; done; }\n'
    )
    done = run_job_at_site("invert", tmp_path)
    assert (done.returncode, done.stdout) == (3, "")


@pytest.mark.parametrize("limit", ["HPCFWI_PATIENCE=1", "SLURM_JOB_END_TIME=$(($(date +%s) + 3))"])
def test_a_job_is_requeued_while_its_ranks_are_still_in_a_long_step(tmp_path, limit):
    # These ranks end only once the job has been requeued.
    (tmp_path / "site.sh").write_text(
        f"HPCFWI_REQUEUES=1 {limit}\n"
        'scontrol() { touch "$1"; }\n'
        'hpcfwi() { trap "" USR1; for _ in {1..300}; do\n'
        "    [ ! -e requeue ] || return; sleep 0.1; kill -USR1 $$; done; touch too-late; }\n"
    )
    run_job_at_site("model", tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"site.sh", "requeue"}


def test_a_folder_that_would_change_the_meaning_of_slurm_conf_is_refused(tmp_path):
    command = "bash", ROOT / "scripts/slurm.sh", "start", tmp_path / "a #b"
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, [*tmp_path.iterdir()]) == (2, [])


def test_weak_scaling_job(cluster, tmp_path):
    config = write_config(tmp_path / "a.toml", SMALL)
    cluster.finish(
        cluster.submit(tmp_path, "srun", "scaling.sbatch", config, "out", "--weak"), tmp_path
    )
    for ranks in (1, 2):
        result = hpcfwi.read_result(tmp_path / f"out/ranks-{ranks}/result.h5")
        assert (len(result.timing["peak_memory"]), len(result.geometry["sources"])) == (
            ranks,
            2 * ranks,
        )
    assert "Prediction, not measured" in (tmp_path / "out/scaling.md").read_text()
    assert (tmp_path / "out/scaling.png").exists()


def test_attributes_job(cluster, tmp_path):
    job = cluster.submit(
        tmp_path, "srun", "attributes.sbatch", ROOT / "configs/dupuy-fluid.toml", "out"
    )
    assert "on 2 ranks" in cluster.finish(job, tmp_path)
    found = np.genfromtxt(tmp_path / "out/estimates.csv", delimiter=",", names=True)
    assert found["viscosity"] == pytest.approx(0.3, rel=1e-6)
