"""Every benchmark runs on its tiny case, so that none falls behind the package."""

import re
import runpy
from pathlib import Path

import pytest
from support import SMALL, changed, run, write_config

import hpcfwi

SCRIPTS = Path(__file__).parents[1] / "scripts"
BENCHMARKS = sorted((SCRIPTS / "benchmarks").glob("[!_]*.py"))
SLOW = {"foresight", "ground", "neighbourhood", "porous", "stepping", "verdicts"}
#: Patterns that each benchmark must print. They say nothing of how long anything takes.
OUTPUT = {
    "accuracy": [r"force_z .* 0\.\d+% \|$", r"explosion .* 0\.\d+% \|$", r"3 Hz: 0\.\d+%"],
    "equal_error": [r"^\| hpcfwi, quick .* \| 0\.\d+, 0\.\d+ \|$", r"^\| hpcfwi, normal "],
    "foresight": [
        r"by two \| 0\.",
        r"inversion \| 0\.",
        r"refused: it needs 0\.\d",
    ],
    "gradient": [
        r"MUMPS .* \| 0\.\d+ % \| [012]\.",
        r"SuperLU .* \| 0\.\d+ % \| [012]\.",
        r"classic .* \| [0-4]\.\d+ % \| 1?\d\.",
        r"as fast as its factorisation",
    ],
    "ground": [r"relief \| vp \d", r"low Q \| .*1/qs \d", r"fibre in a well \| vp", r"ratio of \d"],
    "growth": [r"^\| [\d,]+( \| \d+\.\d\d){3} \|$", r"N log N grows \d"],
    "iteration": [r"factorisation \| \d", r"assembly and all else \| \d"],
    "long_line": [r"^\| 0.3 \| 7 \| .* \| 0\.0\d+ \|$"],
    "memory": [r"iteration 1, .* \d+ MB", r"iteration 4, .* \d+ MB"],
    "neighbourhood": [
        r"a quadratic \| [\d.]+ \| \de.* \| (\d|not installed)",
        r"two fluids \| [\d.]+ \| \de.* \| (\d|not installed)",
        r"tables are identical; 4 cells are within",
    ],
    "porous": [
        r'"dg"` .* two are \d',
        r'"reflectivity"` .* two are \d',
        r"^\| 4 \| [\d,]+ \| 0\.\d+% .* 0\.\d+ \|$",
        r"^\| 5 \| .* \| 0\.\d+% \|$",
        r"s for 3 layers",
    ],
    "real_rock": [
        r"^\| marine-made-up-1( \| \d+\.\d\d){5} \| \d+ \| ",
        r"^\| marine-made-up-1, 2 \| 0\.\d\d .* to .* \| (yes|no) \| ",
        r"^\| 0 to 0.02 \| \d",
    ],
    "refinement": [r"a sea \| 0\.\d+ % \| [\d.]+ \| 0\.\d+ % \| 0\.\d+ %"],
    "stepping": [r"^\| standard \| 1 \| \d+ \| \d+ \| \d+ \| \d+ % \|$"],
    "time_domain": [r"^\| 10 \| \d", r"it ran 2|Devito is left out", r"runs at .* GFlop"],
    "true_gradient": [r"Misfit and gradient: \d", r"over that foreseen: (0\.99|1\.00)"],
    "verdicts": [r"^\| three shots \| 13 \| .* \| doubtful \| 1 of 1 \|$"],
}


def test_the_expected_output_of_every_benchmark_is_listed():
    assert {path.stem for path in BENCHMARKS} == set(OUTPUT)


@pytest.mark.parametrize(
    "stages", [None, [{"bands": [[10.0]]}, {"max_offset": 99.0}], [{"bands": [[10.0], [40.0]]}]]
)
def test_a_scaling_study_takes_the_last_band_however_it_is_given(stages, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    inversion, modelling = {"bands": None}, {"frequencies": [10.0, 20.0, 40.0]}
    config = changed(
        SMALL, inversion=inversion | ({"stages": stages} if stages else {}), modelling=modelling
    )
    last_band = runpy.run_path(str(SCRIPTS / "scaling.py"))["last_band"]
    (stage,) = hpcfwi.read_config(last_band(write_config(tmp_path / "a.toml", config), 1)).stages
    assert [max(band) for band in stage.bands] == [40]


@pytest.mark.system
@pytest.mark.parametrize(
    "path",
    [pytest.param(p, marks=[pytest.mark.slow] if p.stem in SLOW else []) for p in BENCHMARKS],
    ids=lambda path: path.stem,
)
def test_a_benchmark_runs_on_its_tiny_case(path, tmp_path, real_mumps):
    done = run("--tiny", program=[path], cwd=tmp_path, env={"HPCFWI_DATA": ""})
    assert done.returncode == 0, done.stdout + done.stderr
    for pattern in OUTPUT[path.stem]:
        assert re.search(pattern, done.stdout, re.MULTILINE), done.stdout
    assert not re.search(r"\b(nan|inf)\b", done.stdout)
    assert not list(tmp_path.iterdir())
