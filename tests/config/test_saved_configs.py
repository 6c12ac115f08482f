"""A config as people type and save it gives the clean one's result, or a message with the cause."""

from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BEADS, SMALL, SMALL_MODELLING, changed, porous_config, refusal, write_config

import hpcfwi
from hpcfwi.config.load import load_config
from hpcfwi.config.models import build_models

LINE = {"start": [0.0, 5.0], "stop": [100.0, 5.0], "spacing": 50.0}
NODES = {"saturation": [0.0, 1.0], "bulk_modulus": [1e8, 2.25e9]}
LAYERS = {"tops": [0.0, 10.0], "porosity": [0.2, 0.3], "clay": 0.1, "saturation": 0.5}
CONFIGS = [
    changed(
        SMALL,
        model={"constants": {"vp_clay": 2000.0}, "smoothing": 5.0},
        boundary={"top": "free"},
        sources={"wavelet": {"ricker": 30.0}},
        receivers={"positions": [LINE]},
        inversion={"parameters": ["clay"], "bounds": {"clay": [0.0, 0.9]}, "misfit": "huber"},
    ),
    porous_config(
        BEADS | {"saturation": 0.9, "gas_bulk_modulus": 1e7, "gas_density": 100.0},
        [[0.0, 0.0]],
        [[9.0, 9.0]],
        model={"gas_viscosity": 1e-5},
        solver={"method": "reflectivity"},
    ),
    {
        "model": {"rock": "soft_sand", "saturation": 0.5, "clay": 0.1, "fluid_law": NODES},
        "attributes": {
            "data": {"vp": 2500.0},
            "bounds": {"porosity": [0.05, 0.35]},
            "deviations": {"vp": 20.0},
            "use": ["vp"],
        },
    },
    {"model": LAYERS, "well": {"interval": [0.0, 20.0], "fit": ["pressure"]}},
]


def places(tree, path=()):
    """The way to each value. Of a list, only the first entry counts."""
    items = tree.items() if isinstance(tree, dict) else enumerate(tree[:1])
    for key, value in items:
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


def copy_at(config, place):
    """A copy, and the table or list of it that holds the place."""
    holder = config = deepcopy(config)
    for key in place[:-1]:
        holder = holder[key]
    return config, holder


@pytest.mark.parametrize("clean", CONFIGS)
def test_a_key_or_value_in_capitals_is_refused_with_its_spelling(clean):
    assert "is valid" in hpcfwi.check(clean)
    for place in places(clean):
        key = place[-1]
        config, holder = copy_at(clean, place)
        if isinstance(value := holder[key], str):
            holder[key] = value.upper()
            message = refusal(hpcfwi.check, config)
            assert f"'{value.upper()}'" in message and f"Did you mean '{value}'" in message
            holder[key] = value
        if isinstance(key, str):
            holder[key.upper()] = holder.pop(key)
            message = refusal(hpcfwi.check, config)
            assert f"'{key.upper()}'" in message and f"Did you mean '{key}'" in message


@settings(max_examples=60)
@given(
    st.sampled_from([(config, place) for config in CONFIGS for place in places(config)]),
    st.sampled_from(["", "10,5", True, 0, -1, np.nan, 1e300, 10**30, [], [[]], [1, "a"], {"a": 1}]),
)
def test_any_value_in_any_place_is_valid_or_refused_with_the_files_name(
    tmp_path_factory, where, value
):
    config, holder = copy_at(*where)
    holder[where[1][-1]] = value
    path = tmp_path_factory.getbasetemp() / "any.toml"
    try:
        outcome = hpcfwi.check(write_config(path, config) if where[1][1:] else config)
    except hpcfwi.InputError as error:
        outcome = str(error)
    assert outcome.startswith(str(path) if where[1][1:] else "config")


@pytest.mark.parametrize(
    ("remark", "encoding"),
    [
        *(("5 \xb5m pores", own) for own in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        ("M\xfcller", "cp850"),
        ("\u6e2c\u70b9\u3000A", "shift_jis"),
    ],
)
def test_a_config_saved_on_windows_reads_as_a_clean_one(tmp_path, remark, encoding):
    clean = load_config(path := write_config(tmp_path / "a.toml", SMALL))
    path.write_text(f"# {remark}\n{path.read_text()}", encoding, newline="\r\n")
    assert load_config(path).sections == clean.sections


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("spacing = 10,5", "decimal point"),
        ("spacing =\xa010.5", "special space"),
        ("rock = \u201chan\u201d", "straight quotes"),
        ('positions = "data\\stations.csv"', "backslash"),
        ("points = True", "lower case"),
        ("Survey of 2019", "needs a #"),
    ],
)
def test_broken_toml_is_quoted_with_the_remedy(tmp_path, line, remedy):
    (path := tmp_path / "a.toml").write_text(f"[grid]\n{line}\n", "utf-8")
    message = refusal(hpcfwi.check, path)
    assert message.startswith(f"{path}: ") and message.endswith(f"The line is: {line}")
    assert remedy in message


def test_a_rock_files_version_in_quotes_is_not_blamed_on_the_package(tmp_path):
    (path := tmp_path / "rock.toml").write_text('format_version = "1"\nrock = "han"')
    message = refusal(hpcfwi.check, changed(SMALL, model={"rock": path}))
    assert "rock.toml: format_version must be of type integer" in message


@pytest.mark.parametrize("unit", ["g/cm3", "G/CC", "g/cm\xb3"])
def test_a_files_unit_may_be_spelt_as_in_a_table(tmp_path, unit):
    np.save(path := tmp_path / "density.npy", np.full((16, 16), 2.3))
    model = {"rock": "elastic", "vp": 3e3, "vs": 1.5e3, "density": {"file": path, "unit": unit}}
    found = build_models(load_config(SMALL_MODELLING | {"model": model})).model
    np.testing.assert_allclose(found.by_name()["density"], 2300)
