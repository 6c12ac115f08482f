import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import refusal

from hpcfwi.io.attribute_data import tabled
from hpcfwi.io.table_writer import write_columns
from hpcfwi.io.tables import read_columns

UNITS = {"x": "m", "z": "m"}
CLEAN = "x,z\n10.5,0\n1200,7.25\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        "Stations, Tr\xf8ndelag\n\nname,Z (m),X [m]\nA,0,10.5\n,,\nB,7.25,1200\n".encode("cp1252"),
        b"X;Z;\n10,5;0;\n1200;7,25;\n",
        b'"x","z"\n"10,5","0"\n"1200","7,25"\n',
        b"x\tz\n10.5\t0\n1200\t7.25",
        b"# x z\n1.05e+01 0\n  1200    7.25\n",
        b"10.5,0\n# a remark\n1200,7.25\n",
        b",x,z\n0,10.5,0\n1,1200,7.25\n",
        b"x_cm,z\n1050,0\n120000,7.25\n",
        b"x;z\n[cm];metres\n1050;0\n120 000;7,25\n",
        b"x;z\n-;-\n10,5;0\n1.200,0;7,25\n",
        b'x,z\n10.5,0\n"1,200.0",7.25\n',
        b"x z\n(cm) (m)\n1050 0\n120000 7.25\n",
        CLEAN.encode("utf-32"),
        b"\xef\xbb\xbfx,z,name\n10.5,0,\xf8\n\xef\xbb\xbf1200,7.25,B\n",
        "name,x,z\nM\xfcller,10.5,0\nB,1200,7.25\n".encode("cp850"),
        "\u6e2c\u70b9\u3000A\nx,z\n10.5,0\n1200,7.25\n".encode("shift_jis"),
        b'note,x,z\n"moved,\n1,2 ""m""",10.5,0\n6" pipe,1200,7.25\n',
        b"#   x   z\n10.5 0\n1200 7.25\n",
        b"sample,x,z\n#1,10.5,0\n# 7,1,1\n2,1200,7.25\n",
        b"sample x z\n#1 10.5 0\n# 7 1 1\n#2b 1200 7.25\n",
        b'sample;x;z\n"#A";10,5;0\nB;1200;7,25\n',
        b"sample,x,z\n#A,10.5,0\n#B,1200,7.25\n",
        b"x,z\n10.5,0\n#99,1\n1200,7.25\n\x1a\n",
        b"x (-),z (none)\n10.5,0\n1200,7.25\n",
        b"owner,x,z\nTotal,10.5,0\nTotal,1200,7.25\n",
    ],
)
def test_a_table_as_people_save_it_reads_as_the_clean_one(tmp_path, saved):
    (path := tmp_path / "stations.csv").write_bytes(saved)
    np.testing.assert_array_equal(read_columns(path, UNITS), [[10.5, 0], [1200, 7.25]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x (yd),z (yd)\n1,2", "gives 'x (yd)' in yd"),
        ("x,z\ns,m\n1,2", "gives 'x' in s"),
        ("x,y\n1,2", "no header row with the columns x, z"),
        ("x,z\n1,2\n3,", "line 3: z is ''"),
        ("x,z\n1,2\n#DIV/0!,3", "line 3: x is '#DIV/0!'"),
        ("x,z\n1,nan", "line 2: z is 'nan'"),
        ("x,z\n10,5,7,25", "4 values in 2 columns"),
        ('x,z\n"1,200",5', "decimals or thousands"),
        ("x,z,x\n1,2,3", "two columns called x"),
        ("x,z\n", "no rows"),
        ("", "no header"),
        ("PK\x03\x04\0\0", "Save a spreadsheet as CSV"),
        ("name,x,z\nA,1,2\nB,3,4\nTotal,4,6", "line 4: 'Total' marks a summary"),
        ('note,x,z\n"a\nb",1,2\nc,3,far', "line 4: z is 'far'"),
        ("x;z\n10,5;0\n1.200;7", "line 3 has '1.200'"),
        ("x;z\n500;0\n1.000;7", "'1.000', whose point may mark decimals or thousands"),
        ("name x z height\nA 1 2 3\n4 5 6", "line 3: 3 values in 4 columns"),
    ],
)
def test_a_doubtful_table_is_refused_by_name(tmp_path, text, cause):
    (path := tmp_path / "stations.csv").write_text(text)
    message = refusal(read_columns, path, UNITS)
    assert str(path) in message
    assert cause in message


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("z,y,x\n3,2,1", [[1, 2, 3]]),
        ("x,z\n1,3", [[1, 3]]),
        ("1 2 3", [[1, 2, 3]]),
        ("0,5 100,25", [[0.5, 100.25]]),
    ],
)
def test_an_optional_column_is_read_if_it_is_there(tmp_path, text, rows):
    (path := tmp_path / "stations.csv").write_text(text)
    np.testing.assert_array_equal(read_columns(path, dict.fromkeys("xyz", "m"), ["y"]), rows)


@pytest.mark.parametrize(("name", "rows", "words"), [("#1", 2, "are read"), ("#A", 1, "left out")])
def test_a_row_that_may_be_a_remark_is_warned_of(tmp_path, caplog, name, rows, words):
    (path := tmp_path / "stations.csv").write_text(f"name,x,z\n{name},1,2\nB,3,4\n")
    assert len(read_columns(path, UNITS)) == rows
    assert "line 2" in caplog.text and words in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "vp (km/s),vp_std\n4.2,0.042",
        "vp (km/s),vp_std\n4.2,42",
        "vp (km/s),vp_std (m/s)\n4.2,42",
        "vp,vp_std (%)\n4200,1",
    ],
)
def test_a_deviation_may_have_another_unit_than_its_value(tmp_path, caplog, text):
    (path := tmp_path / "cells.csv").write_text(text)
    assert tabled(path, {}).deviations["vp"] == pytest.approx([42])
    assert ("states no unit" in caplog.text) == ("std\n" in text)


@given(st.lists(st.tuples(*[st.floats(-1e7, 1e7)] * 2), min_size=1), st.sampled_from(";,\t "))
def test_any_numbers_survive_any_delimiter(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(delimiter.join(map(str, row)) for row in [("x", "z"), *rows]))
    np.testing.assert_array_equal(read_columns(path, UNITS), rows)


@settings(max_examples=150)
@given(
    rows=st.lists(
        st.tuples(st.text('ab\xf8 ,;"\n\t|1', max_size=6), *[st.integers(-(10**6), 10**6)] * 2),
        min_size=1,
        max_size=4,
    ),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"]),
    end=st.sampled_from(["\n", "\r\n"]),
    title=st.sampled_from([[], [["Line 7, 2019"], []]]),
    case=st.sampled_from([str.lower, str.upper]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_a_spreadsheet_saves_is_read_back(
    tmp_path_factory, rows, delimiter, decimal, encoding, end, title, case, quoting
):
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator=end, quoting=quoting)
        writer.writerows([*title, map(case, ["name", "z (m)", "x"])])
        for name, x, z in rows:
            writer.writerow([name, *(f"{v / 100:.2f}".replace(".", decimal) for v in (z, x))])
    np.testing.assert_array_equal(
        read_columns(path, UNITS), [[x / 100, z / 100] for _, x, z in rows]
    )


@settings(max_examples=150)
@given(st.lists(st.text('=+-@a1 ,;"\t\r\n', max_size=5), min_size=1, max_size=3, unique=True))
def test_written_text_is_one_cell_and_no_formula(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    write_columns(path, {"number": [-1.5]} | {name: [name] for name in names})

    def cells(delimiter):
        with path.open(encoding="utf-8", newline="") as file:
            return list(csv.reader(file, delimiter=delimiter))

    unmarked = [[cell.replace("'", "") for cell in row] for row in cells(",")]
    assert unmarked == [["number", *names], ["-1.5", *names]]
    for delimiter in ",;\t":
        for cell in (cell for row in cells(delimiter) for cell in row):
            assert not cell.lstrip().removeprefix("-1.5").startswith(tuple("=+-@"))


@pytest.mark.parametrize(
    "saved", ["# distance(km) depth(km)\n1.2 0.05\n", "# x z\n# (mm) (mm)\n1200000 50000\n"]
)
def test_units_in_a_remark_count(tmp_path, saved):
    (tmp_path / "a.txt").write_text(saved)
    np.testing.assert_allclose(read_columns(tmp_path / "a.txt", UNITS), [[1200, 50]])
