import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import refusal

from hpcfwi.io.logs import Reading, read_logs

STEPS = np.arange(40)
LOGS = {
    "depth": 1500 + 0.25 * STEPS,
    "vp": 2800 + 7.0 * STEPS,
    "vs": 1400 + 5.0 * STEPS,
    "density": 2200 + 3.0 * STEPS,
    "porosity": 0.3 - 0.002 * STEPS,
    "clay": 0.01 * STEPS,
    "saturation": np.where(STEPS < 20, 0.25, 1),
}
DEPTH, VP, VS, DENSITY, POROSITY, CLAY, SATURATION = LOGS.values()
FIELD = {
    "DEPT.FT": DEPTH / 0.3048,
    "DTCO.US/F": 304_800 / VP,
    "DTSM.us/m": 1e6 / VS,
    "RHOB.G/C3": DENSITY / 1e3,
    "PHIT.%": 100 * POROSITY,
    "VSH.V/V": CLAY,
    "SW.": SATURATION,
}


def las(curves, wrap=False):
    head = [
        "~Version",
        "VERS. 2.0 :",
        f"WRAP. {'YES' if wrap else 'NO'} :",
        "~Well",
        "NULL. -1.5 :",
    ]
    head += [
        "FLD . Tr\xf8ll : field",
        "~Curve",
        *(f"{name} : a curve" for name in curves),
        "~ASCII",
    ]
    rows = [[f"{value:.9f}" for value in row] for row in zip(*curves.values(), strict=True)]
    parts = [(r[:1], r[1:5], r[5:]) if wrap else [r] for r in rows]
    return "\n".join([*head, *(" ".join(line) for row in parts for line in row), ""])


def table(columns, delimiter=",", above=(), below=()):
    rows = (
        delimiter.join(f"{value:.12g}" for value in row)
        for row in zip(*columns.values(), strict=True)
    )
    return "\n".join([*above, delimiter.join(columns), *below, *rows, ""])


def renamed(columns, names):
    return dict(zip(names.split("|"), columns.values(), strict=True))


def read(folder, *texts, **options):
    paths = [folder / f"{k}.txt" for k in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(text.encode() if isinstance(text, str) else text)
    return read_logs(paths, [*LOGS][1:4], [*LOGS][4:], Reading(**options))


def part(curves, rows, names=None):
    return {n: v[rows] for k, (n, v) in enumerate(curves.items()) if not names or k in names}


SAVED = {
    "clean": [table(LOGS)],
    "field units": [las(FIELD)],
    "wrapped": [las(FIELD, wrap=True)],
    "upwards": [las(part(FIELD, slice(None, None, -1)))],
    "shuffled and repeated": [table(part(LOGS, np.r_[20:40, 0:25]))],
    "Windows": [las(FIELD).replace("\n", "\r\n").encode("cp1252")],
    "UTF-16 in lower case": [las(FIELD).lower().encode("utf-16")],
    "a row of units": [
        table(
            renamed(FIELD, "MD|DT|DTS|RHOB|PHI|VCL|SW"),
            below=["ft,\xb5s/ft,us/m,g/cm\xb3,pu,v/v,-"],
        )
    ],
    "decimal commas": [
        table(
            renamed(FIELD, "Depth [ft]|DT (us/ft)|DTS_us/m|Rho g/cc|Porosity %|Vsh|Sw"),
            ";",
            above=["Depth and vp of well 7", ""],
        ).replace(".", ",")
    ],
    "units told by size": [
        table(LOGS | {"vp": VP / 1e3, "vs": VS / 1e3, "density": DENSITY / 1e3, "clay": 100 * CLAY})
    ],
    "two files": [las(part(FIELD, STEPS, (0, 1, 2, 3))), table(part(LOGS, STEPS, (0, 4, 5, 6)))],
    "two runs": [table(part(LOGS, STEPS[15:])), table(part(LOGS, STEPS[:20]))],
}


@pytest.mark.parametrize("name", SAVED)
def test_logs_as_people_have_them_read_as_the_clean_ones(tmp_path, name):
    found = read(tmp_path, *SAVED[name])
    for key, values in LOGS.items():
        np.testing.assert_allclose(found[key], values, rtol=1e-7, atol=1e-8)


@given(
    depth=st.sampled_from([("M", 1), ("FEET", 0.3048), (".1IN", 0.00254), ("0.1 in", 0.00254)]),
    density=st.sampled_from(["-", "_", "NONE", "Unknown", "N/A", "gm/cc", "GR/CM3", "kg/l"]),
    porosity=st.sampled_from([("VOL/VOL", 1), ("PERCNT", 100), ("p.u.", 100), ("--", 100)]),
    delimiter=st.sampled_from([" ", ",", ", ", "\t", ";", " ; "]),
    row_end=st.booleans(),
    end=st.sampled_from(["", "\x1a", "\x1a\n", "END\n", "\0" * 9]),
    slowness=st.sampled_from(["whole", "after an empty one", "in two runs"]),
)
def test_any_mixture_of_layouts_is_the_same_well(
    tmp_path_factory, depth, density, porosity, delimiter, row_end, end, slowness
):
    upper, sonic = STEPS < 25, FIELD["DTCO.US/F"]
    runs = {
        "whole": {"DT.US/F": sonic},
        "after an empty one": {"DT.US/F": 0 * sonic - 1.5, "DTCO.US/F": sonic},
        "in two runs": {
            "DT.US/F": np.where(upper, sonic, -1.5),
            "DT.usec/m": np.where(upper, -1.5, 1e6 / VP),
        },
    }
    curves = {f"DEPT.{depth[0]}": DEPTH / depth[1]} | runs[slowness] | {"VS.M/S": VS}
    curves |= {f"RHOB.{density}": DENSITY / 1e3, f"PHIT.{porosity[0]}": POROSITY * porosity[1]}
    head, mark, rows = las(curves).partition("~ASCII\n")
    rows = rows.replace(" ", delimiter).replace("\n", (delimiter if row_end else "") + "\n")
    logs = read(tmp_path_factory.getbasetemp(), head + mark + rows + end)
    for name in ("depth", "vp", "vs", "density", "porosity"):
        np.testing.assert_allclose(logs[name], LOGS[name], rtol=1e-7)


def test_runs_that_disagree_are_warned_of_and_the_second_can_be_named(tmp_path, caplog):
    text = las(FIELD | {"DTCO.US/FT": 1.1 * FIELD["DTCO.US/F"]})
    np.testing.assert_allclose(read(tmp_path, text)["vp"], VP)
    assert "DTCO:1 and DTCO:2 differ" in caplog.text
    np.testing.assert_allclose(read(tmp_path, text, mnemonics={"vp": "DTCO:2"})["vp"], VP / 1.1)


def test_nulls_declared_or_not_are_gaps_of_their_own_curve(tmp_path):
    slowness = FIELD["DTCO.US/F"].copy()
    slowness[3:10] = -1.5, -999, -999.25, -9999, 0, 9999.25, 77
    found = read(tmp_path, las(FIELD | {"DTCO.US/F": slowness}), nulls=[77])
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(found["vp"])), range(3, 10))
    np.testing.assert_allclose(found["vs"], VS)


@pytest.mark.parametrize("saved", [table, las])
def test_rows_without_a_depth_are_counted_unless_they_are_empty(
    tmp_path, caplog, monkeypatch, saved
):
    monkeypatch.setattr(logging.getLogger("hpcfwi"), "handlers", [caplog.handler])
    columns = LOGS if saved is table else FIELD
    columns = {name: np.where(STEPS == 39, -999.25, values) for name, values in columns.items()}
    next(iter(columns.values()))[[5, 6]] = -999.25
    found = read(tmp_path, saved(columns))
    np.testing.assert_allclose(found["vp"], np.delete(VP, [5, 6, 39]))
    assert "is missing in 2 of the rows that have values" in caplog.text


def test_another_grid_is_resampled_and_its_gaps_and_ends_are_kept(tmp_path):
    depths = np.r_[1502.1:1505:0.05, 1507.1:1512:0.05]
    other = table({"depth": depths, "clay": (depths - 1500) / 25})
    found = read(tmp_path, table(part(LOGS, STEPS, (0, 1, 2, 3))), other)["clay"]
    np.testing.assert_allclose(found[9:20], CLAY[9:20], atol=1e-9)
    assert np.isnan(found[np.r_[:8, 21:28]]).all()


def test_mnemonics_and_units_can_be_given(tmp_path):
    columns = renamed(
        LOGS | {"vp": 1e6 / VP, "depth": DEPTH / 0.3048}, "Tiefe|P|vs|rho|NPHI|vsh|sw"
    )
    names = {"depth": "tiefe", "vp": "P", "porosity": "nphi"}
    found = read(tmp_path, table(columns), mnemonics=names, units={"vp": "us/m", "depth": "feet"})
    np.testing.assert_allclose([*found.values()], [*LOGS.values()])


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        (table(part(LOGS, STEPS, (0, 1, 3))), ["no curve of vs (VS,", "has depth, vp, density"]),
        (table(LOGS | {"vp": 2 * VP}), ["vp has no unit", 'units = { vp = "UNIT" }', "m/s, ft/s"]),
        (table(renamed(LOGS | {"vp": 0 * VP + 180}, "md|DT|vs|rho|phi|vsh|sw")), ["us/ft, us/m"]),
        (las(FIELD).replace("G/C3", "K/M3"), ["RHOB cannot be density in 'K/M3'"]),
        (las(FIELD).replace("G/C3", "LB/GAL"), ["RHOB cannot be density in 'LB/GAL'"]),
        (las(FIELD | {"PHIT.%": POROSITY}), ["PHIT cannot be porosity in '%'"]),
        (las(FIELD).replace("DEPT.FT", "DEPT."), ["DEPT has no unit"]),
        (las(FIELD).replace("DEPT.FT", "TIME.S"), ["TIME cannot be a depth"]),
        (las(FIELD).replace("DEPT.FT", "DEPT.1IN"), ["DEPT cannot be a depth in '1IN'"]),
        (las(FIELD | {"DTSM.us/m": 0 * VS - 999}), ["vs has no values, only nulls, in DTSM"]),
        (las(FIELD).replace("VSH.V/V : a curve\n", ""), ["one curve for each column"]),
        (las(FIELD)[:-30], ["cannot be read as LAS"]),
        (las(FIELD).partition("~ASCII")[0], ["no data"]),
        ("vp,vs\n1,2", ["column of depth"]),
        ("depth,vp,vs,rho\n1,,1400,2.2\n,2900,1500,2.2\n2,,1500,2.2", ["vp has no values"]),
        ("depth,vp,vs,rho\n1,2800 m/s,1400,2.2\n2,2900 m/s,1500,2.2", ["vp is '2800 m/s'"]),
        ("depth vp vs rho gr\n1 2800 1400 2.2 80\n2 1500 2.2 80", ["line 3: 4 values in 5"]),
        (table(LOGS | {"vp": 4 * VP}).replace("vp", "vp (ft/s)"), ["depth has no unit", "ft/s"]),
        (
            table(
                renamed(FIELD | {"DEPT.FT": 2 * DEPTH}, "depth|DT_us/ft|DTS_us/m|rho|phi|vsh|sw")
            ),
            ["depth has no unit", "steps of 0.5"],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_doubtful_logs_are_refused_by_name(tmp_path, text, causes):
    message = refusal(read, tmp_path, text)
    assert all(cause in message for cause in ["0.txt", *causes]), message


@pytest.mark.parametrize("heading", ["depth", "DEPTH", "MD"])
@pytest.mark.parametrize(
    ("changes", "beside", "doubtful"),
    [({}, [], False), ({"density": DENSITY / 1e3}, [], True), ({}, [las(FIELD)], True)],
    ids=["all SI", "g/cm3", "beside a file in feet"],
)
def test_a_depth_without_a_unit_is_metres_and_silently_only_among_si(
    tmp_path, caplog, monkeypatch, heading, changes, beside, doubtful
):
    monkeypatch.setattr(logging.getLogger("hpcfwi"), "handlers", [caplog.handler])
    found = read(tmp_path, table(LOGS | changes).replace("depth", heading), *beside)
    np.testing.assert_allclose(found["depth"], DEPTH)
    assert (f"{heading} has no unit, and is taken as m" in caplog.text) == doubtful


@given(
    st.permutations(range(1, len(FIELD))),
    st.booleans(),
    st.sampled_from([str, str.lower, str.upper]),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252", "cp850"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["", "Exported logs\n"]),
)
def test_a_las_file_gives_the_same_logs_however_it_is_saved(
    tmp_path_factory, order, wrap, case, encoding, end, title
):
    names = [[*FIELD][k] for k in (0, *order)]
    text = case(title + las({name: FIELD[name] for name in names}, wrap)).replace("\n", end)
    found = read(tmp_path_factory.getbasetemp(), text.encode(encoding))
    np.testing.assert_allclose([*found.values()], [*LOGS.values()], rtol=1e-7, atol=1e-8)


def test_the_samples_of_las_are_read_and_lack_vs(public_data):
    paths = sorted((public_data / "las").glob("*.las"))
    assert len(paths) == 8
    for path in paths:
        assert "vs (VS," in refusal(read_logs, [path], ["vp", "vs", "density"], [], Reading())
        if path.stem not in ("autodepthindex_FT", "encodings_utf16lebom"):  # they have no RHOB
            logs = read_logs([path], ["density"], [], Reading())
            assert 2500 < logs["density"].min() <= logs["density"].max() < 2800
            assert np.diff(logs["depth"]) == pytest.approx(0.125)
