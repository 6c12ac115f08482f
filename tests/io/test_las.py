from pathlib import Path

import numpy as np
import pytest
from support import refusal

from hpcfwi.io.las import read_las


def read(data, version="VERS. 2.0 :\nWRAP. NO :", title="~Curve"):
    curves = "DEPT.M :\nDT.US/F :\nSP.MV :"
    return read_las(Path("a.las"), f"~V\n{version}\n~W\nNULL. 77 :\n{title}\n{curves}\n~A\n{data}")


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("1 80.5 -2.5\n\n# a remark\n2 77 -3.5\n\n~Other\nsome words\n", {}),
        ("1 80.5-2.5\n2 77-3.5\n", {}),
        ("1 8.05D+01 -2,5\n2 'no value' -3,5\n", {}),
        ("1 80.5 -2.5\n2 77 -3.5\n", {"title": "~CURVE_INFORMATION"}),
        ("1\n80.5\n-2.5\n2\n77\n-3.5\n", {"version": "VERS. 2.0 :\nWRAP. YES :"}),
        ("1,80.5,-2.5\n2,,-3.5\n", {"version": "VERS. 3.0 :\nWRAP. NO :\nDLM. COMMA :"}),
        ("1\t80.5\t-2.5\n2\t\t-3.5\n", {"version": "VERS. 3.0 :\nWRAP. NO :\nDLM. TAB :"}),
    ],
)
def test_every_layout_of_the_data_gives_the_same_curves(data, options):
    np.testing.assert_array_equal(
        read(data, **options).curves, [[1, 2], [80.5, np.nan], [-2.5, -3.5]]
    )


def test_the_null_counts_in_a_curve_that_also_holds_text():
    np.testing.assert_array_equal(read("1 NA 0\n2 77 0\n3 80 0").curves[1], [np.nan, np.nan, 80])


@pytest.mark.parametrize("wrap", ["NO", "YES"])
def test_short_rows_are_refused_though_they_add_up(wrap):
    message = refusal(read, "1 80 5\n2 5\n3 5\n4 5\n", f"VERS. 2.0 :\nWRAP. {wrap} :")
    assert f"the row at line {'12 has 2' if wrap == 'NO' else '13 has 4'} values" in message


def test_a_depth_that_equals_the_null_is_true_only_in_its_place():
    assert read("76 1 1\n77 1 1\n78 1 1").curves[0].tolist() == [76, 77, 78]
    assert np.isnan(read("1 1 1\n2 1 1\n77 1 1\n4 1 1\n5 1 1").curves[0, 2])


def test_a_comma_beside_decimal_points_groups_thousands():
    assert read("999 80.5 1\n1,000 80.5 1").curves[0].tolist() == [999, 1000]


def test_a_second_section_of_data_is_warned_of(caplog):
    read("1 80 1\n2 80 1\n~A\n3 80 1")
    assert "a second ~A section" in caplog.text
