import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import refusal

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
        ("PK\x03\x04\0\0", "not a text file"),
    ],
)
def test_a_doubtful_table_is_refused_by_name(tmp_path, text, cause):
    (path := tmp_path / "stations.csv").write_text(text)
    message = refusal(read_columns, path, UNITS)
    assert str(path) in message
    assert cause in message


@given(st.lists(st.tuples(*[st.floats(-1e7, 1e7)] * 2), min_size=1), st.sampled_from(";,\t "))
def test_any_numbers_survive_any_delimiter(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(delimiter.join(map(str, row)) for row in [("x", "z"), *rows]))
    np.testing.assert_array_equal(read_columns(path, UNITS), rows)
