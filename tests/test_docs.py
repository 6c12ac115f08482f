"""The manual's snippets and commands run, and its links lead somewhere."""

import inspect
import os
import re
import runpy
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import relative_error

import hpcfwi
from hpcfwi import cli
from hpcfwi.config.importing import ImportOptions
from hpcfwi.config.load import load_config
from hpcfwi.io.result_file import write_result

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BY_NAME = {page.name: page for page in PAGES}
TUTORIALS, MEASURE = (
    runpy.run_path(str(ROOT / f"scripts/{n}.py")) for n in ("tutorials", "measure")
)
each_page = pytest.mark.parametrize("page", BY_NAME)


def blocks(page, language):
    return [text for kind, text in TUTORIALS["blocks"](BY_NAME[page]) if kind == language]


def executed(page, *numbers):
    exec("".join(blocks(page, "python")[number] for number in numbers), names := {})
    return names


def recipe(number):
    """Each goes on from the survey of the page's first block."""
    return executed("extending.md", 0, number)


def error_of_change(found, names):
    return relative_error(found["porosity"] - 0.2, names["truth"]["porosity"] - 0.2)


@pytest.mark.slow
def test_the_tutorial_finds_the_gas(tmp_path, monkeypatch):
    if not os.environ.get("HPCFWI_DATA"):
        pytest.skip("HPCFWI_DATA is not set")
    monkeypatch.chdir(tmp_path)
    TUTORIALS["follow"]("gas-field")
    truth, result = np.load("truth.npz"), hpcfwi.read_result("found/result.h5")
    gas, true = result.facies["gas"] > 0.5, truth["saturation"] < 0.95
    assert np.sum(gas & true) / np.sum(gas | true) > 0.7
    for name in ("porosity", "clay"):
        found, start = ((m[name] - truth[name])[29:69] for m in (result.model, result.start))
        assert np.linalg.norm(found) < 0.7 * np.linalg.norm(start)
    assert result.quality["verdict"] == "good"
    named = re.findall(r"`(\w+\.png)`", BY_NAME["gas-field.md"].read_text())
    assert all(Path("found", name).exists() for name in [*named, "saturation.sgy"])


def test_the_first_script_finds_the_lens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = TUTORIALS["follow"]("first-script")
    assert names["by_porosity"][20, 15] < 0
    assert error_of_change(names["result"].model, names) < 0.2
    assert names["result"].quality["verdict"] == "good"
    assert (tmp_path / "sections.png").exists()
    write_result(Path("found/result.h5"), names["result"], "")
    assert executed("verdict.md", 0)["quality"]["verdict"] == "good"


def test_the_python_with_a_config_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = executed("python.md", 0)["result"]
    assert result.model["porosity"][10, 10] == pytest.approx(0.25, abs=0.02)
    assert (tmp_path / "found/sections.png").exists()


def test_lbfgsb_ends_on_its_bound():
    names = recipe(1)
    porosity = names["found"]["porosity"]
    assert porosity[15, 15] == porosity.max() == pytest.approx(0.23, abs=1e-12)
    assert error_of_change(names["found"], names) < 0.5


def test_lsqr_finds_the_anomaly():
    names = recipe(2)
    assert names["mismatch"] < 1e-10
    assert error_of_change(names["found"], names) < 0.5


def test_the_correlation_misfit_passes_its_taylor_test_and_bears_a_shot_that_is_kept_out():
    names = recipe(3)
    assert names["order"] == pytest.approx(2, abs=0.02)
    assert error_of_change(names["found"], names) < 0.5
    options = {"misfit": names["Correlation"](), "validation_shots": [3], "effort": "quick"}
    result = hpcfwi.run_inversion(names["start"], names["observed"], ["porosity"], **options)
    assert result.quality["kept_out"] < 0.5 * result.quality["kept_out_at_start"]


def test_the_users_own_prior_draws_the_model_to_its_log():
    names = recipe(4)
    assert names["order"] == pytest.approx(2, abs=0.02)
    errors = abs(names["found"]["porosity"] - names["truth"]["porosity"]).max(axis=0)
    assert errors[15] < min(0.003, errors.max() / 2)


def test_steepest_descent_is_stopped_at_the_noise():
    result = recipe(5)["result"]
    assert result.bands["stop"] == ["the callback asked to stop"]
    assert result.history["error"]["porosity"][-1] < 0.65


def test_the_users_own_rock_scatters():
    # Straight ahead, a P wave feels the change of speed alone.
    assert recipe(6)["patterns"]["porosity"]["PP"][0] == pytest.approx(2 * 0.05 * 4000 / 2300)


def test_the_python_on_porous_rock_runs():
    (code,) = blocks("porous.md", "python")
    exec(code, names := {})
    assert names["waves"]["vp"][1] == pytest.approx(3981.3, abs=0.05)


@pytest.mark.parametrize(("page", "solver"), [("porous.md", "dg"), ("3d.md", "fd3d, elastic")])
def test_a_whole_config_is_valid(page, solver):
    assert f"Solver:  {solver}" in hpcfwi.check(tomllib.loads(blocks(page, "toml")[0]))


@each_page
def test_pieces_of_configs_have_valid_keys(page):
    for tables in map(
        tomllib.loads, (text for text in blocks(page, "toml") if "\n[" in f"\n{text}")
    ):
        assert load_config(tables).sections.model_fields_set == tables.keys()


@each_page
def test_commands_parse_and_their_files_exist(page):
    text = BY_NAME[page].read_text()
    inline = re.findall(r"`((?:mpiexec -n 2 )?hpcfwi \w+ [A-Z][^`.]*?--[^`]*)`", text)
    for program, *words in TUTORIALS["commands"]("\n".join([*blocks(page, "sh"), *inline])):
        assert program != "hpcfwi" or cli._parser().parse_args(words).command
    named = re.findall(r"\b(?:scripts|jobs|configs|tests)/[\w/-]+(?:\.\w+)?", text)
    assert [name for name in named if not (ROOT / name).exists()] == []
    assert set(re.findall(r"hpcfwi example ([a-z][\w-]+)", text)) <= hpcfwi.examples().keys()


@each_page
def test_links_lead_to_a_page_and_a_heading(page):
    path = BY_NAME[page]
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        target = path.parent / name if name else path
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in headings]


def test_the_contents_list_every_page():
    text = BY_NAME["index.md"].read_text()
    assert [page.name for page in DOCS.glob("*/*.md") if f"/{page.name})" not in text] == []


def test_the_python_reference_has_every_public_name():
    listed = re.findall(r"^::: hpcfwi\.(\w+)", BY_NAME["api.md"].read_text(), re.MULTILINE)
    assert sorted(listed) == sorted({*hpcfwi.__all__} - {"__version__"})


def test_each_argument_has_its_own_entry():
    """The site would give all arguments of one entry the type and the default of the first."""
    texts = {name: inspect.getdoc(getattr(hpcfwi, name)) or "" for name in hpcfwi.__all__}
    assert [
        n for n, text in texts.items() if re.search(r"^\w+(, \w+)+( : .*)?\n ", text, re.M)
    ] == []


def test_a_measured_table_takes_the_place_of_the_old_one_and_of_nothing_else(tmp_path):
    shutil.copytree(DOCS / "method", tmp_path / "method")
    page, before = tmp_path / "method/validation.md", MEASURE["commands"](DOCS)
    MEASURE["write"](
        tmp_path, "green", "# Title\n| a | b |\n|---|---|\n| 1 | 2 |\n  It took  3 s\n"
    )
    assert (
        "**Title**\n\n| a | b |\n|---|---|\n| 1 | 2 |\n\n- It took 3 s\n\nFrom `"
        in page.read_text()
    )
    assert MEASURE["commands"](tmp_path) == before
    outside = [MEASURE["BLOCK"].sub("", path.read_text()) for path in (page, BY_NAME[page.name])]
    assert outside[0] == outside[1]


def test_every_public_name_is_described_with_its_arguments():
    text = BY_NAME["python.md"].read_text()
    for name in hpcfwi.__all__:
        shown = re.search(rf"`{name}(?:\((.*?)\))?`", text)
        assert shown, name
        if shown[1] is not None and "..." not in shown[1]:
            arguments = [word.split("=")[0] for word in shown[1].split(", ") if word.strip("*")]
            assert arguments == [*inspect.signature(getattr(hpcfwi, name)).parameters]


def test_every_option_of_import_is_described():
    text = BY_NAME["import.md"].read_text().replace("-", "_")
    assert [name for name in ImportOptions.model_fields if f"`__{name}`" not in text] == ["files"]


def test_the_page_of_config_keys_is_that_of_the_schema():
    page = runpy.run_path(str(ROOT / "scripts/config_page.py"))["page"]()
    is_current = page == BY_NAME["config.md"].read_text()
    assert is_current, "run scripts/config_page.py"
