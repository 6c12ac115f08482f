import re

import numpy as np
import pytest
from support import SMALL, changed, refusal, ring

import hpcfwi

MANY_SHOTS = changed(SMALL, sources={"positions": ring(150.0, 25, 0.45)})


def least_memory(config):
    """The smallest limit (bytes) under which a config is accepted."""
    low, high = 1e7, 1e9
    while high - low > 2e5:
        middle = (low + high) / 2
        try:
            hpcfwi.check(changed(config, solver={"memory_per_rank": middle}))
            high = middle
        except hpcfwi.InputError:
            low = middle
    return high


@pytest.mark.thorough
@pytest.mark.parametrize("estimate_source", [pytest.param(True, marks=pytest.mark.slow), "shared"])
def test_recomputing_wavefields_in_blocks_changes_nothing(tmp_path, estimate_source):
    hpcfwi.model(MANY_SHOTS, tmp_path)
    config = changed(
        MANY_SHOTS, inversion={"data": tmp_path / "data.h5", "estimate_source": estimate_source}
    )
    tight = changed(config, solver={"memory_per_rank": least_memory(config) + 3e6})
    assert (
        1
        < int(re.search(r"recomputing wavefields in blocks of (\d+)", hpcfwi.check(tight))[1])
        < 100
    )
    assert "recomputing" not in hpcfwi.check(config)
    np.testing.assert_allclose(
        hpcfwi.invert(tight).model["clay"], hpcfwi.invert(config).model["clay"], atol=1e-9
    )


@pytest.mark.parametrize(
    "variables",
    [{"SLURM_MEM_PER_NODE": "100"}, {"SLURM_MEM_PER_CPU": "50", "SLURM_CPUS_ON_NODE": "2"}],
)
def test_slurms_limit_is_named_with_the_need_and_the_remedy(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert re.search(
        r"at least 0\.\d+ GB .* SLURM allows 0\.09 GB\. Give", refusal(hpcfwi.invert, SMALL)
    )


def test_a_limit_needs_its_unit():
    assert "allows 0.54 GB" in hpcfwi.check(changed(SMALL, solver={"memory_per_rank": "512 MiB"}))
    assert '"4 GB"' in refusal(hpcfwi.check, changed(SMALL, solver={"memory_per_rank": 4}))


def test_more_ranks_per_solve_than_ranks_is_refused():
    assert "the run has 1" in refusal(hpcfwi.check, changed(SMALL, solver={"ranks_per_solve": 2}))
