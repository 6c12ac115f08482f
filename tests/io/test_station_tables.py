"""Tables of stations and of first arrivals."""

import numpy as np
import pytest
from support import refusal

import hpcfwi
from hpcfwi.io.pick_table import read_picks, write_picks
from hpcfwi.io.station_tables import read_stations

POINTS = [[0, 0, 101.5], [2.5, 0, 102], [5, 0, 101]]
SGT = "3 # points\n#x y\n0 101.5\n2.5 102\n5 101\n2 # picks\n#s g t\n1 2 0.01\n3 2 0.012\n"
SURVEY = hpcfwi.Survey([[0, 0], [5, 0]], [[2.5, 0], [4, 0]], "force_z", ["vz"])


def saved(folder, text):
    (path := folder / ("a.sgt" if "# points" in text else "a.txt")).write_text(text)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "0 101.5\n2.5 102\n5 101\n",
        "1\t0\t0\t101.5\n2\t2.5\t0\t102\n3\t5\t0\t101\n",
        "101 0 101.5\n102 2.5 102\n103 5 101\n",
        "Line 5\nStation;Distance (cm);Elev\nA;0;101,5\nB;250;102\nC;500;101\n",
        "x,y,z\n0,0,101.5\n2.5,0,102\n5,0,101\n",
        "x,z\n0,-101.5\n2.5,-102\n5,-101\n",
        "x,elevation,depth\n0,102,0.5\n2.5,102,0\n5,103,2\n",
        "# along (km), up (m)\n0 101.5\n0.0025 102\n0.005 101\n",
        SGT,
    ],
)
def test_stations_are_the_same_in_any_form(tmp_path, text):
    np.testing.assert_allclose(read_stations(saved(tmp_path, text)).points, POINTS)


def test_places_one_metre_apart_are_not_taken_for_numbers(tmp_path):
    path = saved(tmp_path, "1 101.5\n2 101.6\n3 101.8\n")
    assert f"{path} needs a header" in refusal(read_stations, path)
    assert read_stations(path, is_profile=True).points[:, 0].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,elevation\n0,-999.25\n", "no position"),
        ("x,elevation\n0,\n1,2\n", "line 2"),
        ("x (s),elevation\n0,1\n", "in s"),
        ("1 n/a 0 5\n2 2.5 0 5\n3 5 0 6\n", "line 1"),
        (SGT[:20], "cut short"),
    ],
)
def test_a_doubtful_table_of_stations_is_refused_by_name(tmp_path, text, cause):
    message = refusal(read_stations, path := saved(tmp_path, text))
    assert str(path) in message and cause in message


@pytest.mark.parametrize(
    "text",
    [
        "1 1 0.01 0.009 0.011\n2 1 0.012 0.011 0.013\n2 2 -1 0 0\n",
        "Picked by time\n1 1 0.01\n2 1 0.012\n",
        "Time (ms);Geophone;Shot\n12;1;2\n10;1;1\n;2;1\n",
        "source_x,receiver_x (cm),time\n0,250,0.01\n5.004,250,0.012\n",
        SGT,
    ],
)
def test_picks_are_the_same_in_any_form(tmp_path, text):
    picks = read_picks(saved(tmp_path, text), SURVEY)
    np.testing.assert_allclose(picks, [0.01, np.nan, 0.012, np.nan])
    write_picks(tmp_path / "again.csv", SURVEY, picks)
    np.testing.assert_allclose(read_picks(tmp_path / "again.csv", SURVEY), picks)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 1 10\n2 1 12\n", "'time (ms)'"),
        ("0 1 0.01\n", "no shot 0"),
        ("source_x,receiver_x,time\n0,3.2,0.01\n", "no receiver_x 3.2"),
        ("shot,time\n1,0.01\n", "needs the columns"),
    ],
)
def test_doubtful_picks_are_refused_by_name(tmp_path, text, cause):
    message = refusal(read_picks, path := saved(tmp_path, text), SURVEY)
    assert str(path) in message and cause in message
