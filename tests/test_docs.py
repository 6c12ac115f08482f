"""The manual's snippets and commands run, and its links lead somewhere."""

import inspect
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import relative_error

import hpcfwi
from hpcfwi import cli
from hpcfwi.config.importing import ImportOptions
from hpcfwi.config.load import load_config

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def commands(script):
    lines = script.replace("\\\n", " ").split("\n")
    return [words for line in lines if (words := shlex.split(line, comments=True))]


@pytest.mark.thorough
def test_the_tutorial_finds_the_gas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in blocks("tutorial.md", "toml"):
        Path(text.split()[1]).write_text(text)
    practice = executed("tutorial.md", 0)
    for program, *arguments in commands("".join(blocks("tutorial.md", "sh")))[1:]:
        assert (program, cli.main(arguments)) == ("hpcfwi", 0), arguments
    result, truth = hpcfwi.read_result("found/result.h5"), practice["truth"]
    gas, true = result.facies["gas"] > 0.5, truth["saturation"] < 1
    assert np.sum(gas & true) / np.sum(gas | true) > 0.8
    assert np.mean(result.model["saturation"][true]) == pytest.approx(0.3, abs=0.1)
    for name in ("porosity", "clay"):
        found, start = ((m[name] - truth[name])[5:, 10:-10] for m in (result.model, result.start))
        assert np.linalg.norm(found) < 0.6 * np.linalg.norm(start)
    assert result.quality["verdict"] == "good"
    named = re.findall(r"`(\w+\.png)`", (DOCS / "tutorial.md").read_text())
    assert all(Path("found", name).exists() for name in [*named, "saturation.sgy"])
    assert executed("verdict.md", 0)["quality"]["kept_out"] < 0.1


def executed(page, number):
    exec(blocks(page, "python")[number], names := {})
    return names


@pytest.mark.parametrize(("number", "figure"), [(0, "sections.png"), (1, "found/sections.png")])
def test_the_python_examples_run(tmp_path, monkeypatch, number, figure):
    monkeypatch.chdir(tmp_path)
    result = executed("python.md", number)["result"]
    assert result.model["porosity"][10, 10] == pytest.approx(0.25, abs=0.02)
    assert (tmp_path / figure).exists()


def test_lbfgsb_ends_on_its_bound():
    names = executed("how-to.md", 0)
    porosity = names["found"]["porosity"]
    assert porosity[15, 15] == porosity.max() == pytest.approx(0.23, abs=1e-12)
    assert relative_error(porosity - 0.2, names["truth"]["porosity"] - 0.2) < 0.5


def test_lsqr_finds_the_anomaly():
    names = executed("how-to.md", 1)
    assert names["mismatch"] < 1e-10
    assert relative_error(names["found"]["porosity"] - 0.2, names["truth"]["porosity"] - 0.2) < 0.5


def test_the_correlation_misfit_passes_its_taylor_test_and_finds_the_anomaly():
    names = executed("how-to.md", 2)
    assert names["order"] == pytest.approx(2, abs=0.02)
    assert relative_error(names["found"]["porosity"] - 0.2, names["truth"]["porosity"] - 0.2) < 0.5


def test_steepest_descent_is_stopped_at_the_noise():
    result = executed("how-to.md", 3)["result"]
    assert result.bands["stop"] == ["the callback asked to stop"]
    assert result.history["error"]["porosity"][-1] < 0.5


def test_the_prior_of_the_architecture_page_draws_the_model_to_its_log():
    names = executed("architecture.md", 0)
    assert names["order"] == pytest.approx(2, abs=0.02)
    errors = abs(names["result"].model["porosity"] - names["truth"]["porosity"]).max(axis=0)
    assert errors[10] < min(0.003, errors[0] / 2)


def test_the_users_own_rock_scatters():
    (code,) = blocks("rock-models.md", "python")
    exec(code, names := {})
    # Straight ahead, a P wave feels the change of speed alone.
    assert names["patterns"]["porosity"]["PP"][0] == pytest.approx(2 * 0.05 * 4000 / 2300)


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
    text = page.read_text()
    inline = re.findall(r"`((?:mpiexec -n 2 )?hpcfwi \w+ [^`.]*?--[^`]*)`", text)
    for words in commands("\n".join([*blocks(page, "sh"), *inline])):
        if "hpcfwi" in words[:4] and words[0] in ("hpcfwi", "mpiexec"):
            assert cli._parser().parse_args(words[words.index("hpcfwi") + 1 :]).command
    named = re.findall(r"\b(?:scripts|jobs|configs|tests)/[\w/-]+(?:\.\w+)?", text)
    assert [name for name in named if not (ROOT / name).exists()] == []
    assert set(re.findall(r"hpcfwi example ([a-z][\w-]+)", text)) <= hpcfwi.examples().keys()


@each_page
def test_links_lead_to_a_page_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.is_file(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in headings]


def test_the_readme_lists_every_page():
    text = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text] == []


def test_every_public_name_is_described_with_its_arguments():
    text = (DOCS / "python.md").read_text()
    for name in hpcfwi.__all__:
        shown = re.search(rf"`{name}(?:\((.*?)\))?`", text)
        assert shown, name
        if shown[1] is not None and "..." not in shown[1]:
            arguments = [word.split("=")[0] for word in shown[1].split(", ") if word.strip("*")]
            assert arguments == [*inspect.signature(getattr(hpcfwi, name)).parameters]


def test_every_option_of_import_is_described():
    text = (DOCS / "import.md").read_text().replace("-", "_")
    assert [name for name in ImportOptions.model_fields if f"`__{name}`" not in text] == ["files"]


def test_the_page_of_config_keys_is_that_of_the_schema():
    page = runpy.run_path(str(ROOT / "scripts/config_page.py"))["page"]()
    assert page == (DOCS / "config.md").read_text(), "run scripts/config_page.py"
