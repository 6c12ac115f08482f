import pytest

from hpcfwi.hpc import machine
from hpcfwi.hpc.communicator import Communicator


@pytest.mark.parametrize(("cpus", "cores"), [({0, 1, 2, 3}, 4), ({0, 1, 4, 5}, 2)])
def test_a_rank_has_a_thread_for_each_core_that_it_may_use(tmp_path, monkeypatch, cpus, cores):
    for cpu in range(8):
        (folder := tmp_path / f"cpu{cpu}/topology").mkdir(parents=True)
        (folder / "thread_siblings_list").write_text(f"{cpu % 4},{cpu % 4 + 4}\n")
    monkeypatch.setattr(machine, "_CPUS", tmp_path)
    monkeypatch.setattr(machine, "_allowed_cpus", lambda: cpus)
    monkeypatch.setattr(machine, "_asked_threads", list)
    monkeypatch.setattr(machine, "_cpu_quota", lambda: 8)
    assert machine.resources(Communicator()).threads == cores


@pytest.mark.parametrize(("nodes", "mebibytes"), [("1", 25), ("2", 100)])
def test_ranks_on_a_fuller_node_than_the_first_keep_their_memory(monkeypatch, nodes, mebibytes):
    stated = {"MEM_PER_CPU": "100", "CPUS_ON_NODE": "1", "JOB_NUM_NODES": nodes}
    for name, value in (stated | {"MEM_PER_NODE": "", "CPUS_PER_TASK": ""}).items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    monkeypatch.setattr(Communicator, "on_node", lambda _, value: [value] * 4)
    assert machine.resources(Communicator()).memory.size == pytest.approx(0.9 * mebibytes * 2**20)
