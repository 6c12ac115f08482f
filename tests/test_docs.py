import re
import runpy
import tomllib
from pathlib import Path

import pytest

import hpcfwi
from hpcfwi.config.importing import ImportOptions

DOCS = Path(__file__).parents[1] / "docs"


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "commands.md").read_text(), re.DOTALL)
    exec(code, names := {})
    assert names["result"].model["porosity"][10, 10] == pytest.approx(0.25, abs=0.02)
    assert (tmp_path / "found/sections.png").exists()


def test_the_users_own_rock_scatters():
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "rock-models.md").read_text(), re.DOTALL)
    exec(code, names := {})
    # Straight ahead, a P wave feels the change of speed alone.
    assert names["patterns"]["porosity"]["PP"][0] == pytest.approx(2 * 0.05 * 4000 / 2300)


def test_every_option_of_import_is_described():
    text = (DOCS / "import.md").read_text().replace("-", "_")
    assert [name for name in ImportOptions.model_fields if f"`__{name}`" not in text] == ["files"]


def test_the_page_of_config_keys_is_that_of_the_schema():
    page = runpy.run_path(str(DOCS.parent / "scripts/config_page.py"))["page"]()
    assert page == (DOCS / "config.md").read_text(), "run scripts/config_page.py"


def test_the_config_in_3d_is_valid():
    (text,) = re.findall(r"```toml\n(.*?)```", (DOCS / "3d.md").read_text(), re.DOTALL)
    assert "fd3d, elastic" in hpcfwi.check(tomllib.loads(text))


def test_the_page_on_porous_rock_runs():
    text = (DOCS / "porous.md").read_text()
    exec(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[0], names := {})
    assert names["waves"]["vp"][1] == pytest.approx(3981.3, abs=0.05)
    config = tomllib.loads(re.findall(r"```toml\n(.*?)```", text, re.DOTALL)[0])
    assert "is valid" in hpcfwi.check(config)
