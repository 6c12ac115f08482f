import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, changed, refusal

import hpcfwi
from hpcfwi.rock.granular import CementedSand, SoftSand, SoftSandFluid, StiffSand
from hpcfwi.rock.mixing import gassmann

QUARTZ = np.array(36.6e9), np.array(45e9)
FIRM = {"pressure": 16.5e6, "coordination_number": 14}
LOOSE = {"pressure": 16.5e6, "shear_correction": 0.5}
CEMENTED = CementedSand(cement_bulk_modulus=36.6e9, cement_shear_modulus=45e9)


@pytest.mark.parametrize(
    ("rock", "porosity", "gigapascals"),
    [
        (SoftSand(**FIRM), 0.4, (2.474192, 3.637732)),
        (SoftSand(**FIRM), 0.25, (5.745491, 6.880121)),
        (StiffSand(**FIRM), 0.25, (12.01436, 13.44724)),
        (SoftSand(**LOOSE), 0.25, (4.032673, 3.858270)),
        (StiffSand(**LOOSE), 0.25, (11.48865, 11.82144)),
        (CEMENTED, 0.37, (4.744399, 6.572998)),
        (CEMENTED, 0.25, (8.728209, 10.60287)),
    ],
)
def test_dry_frames_match_the_check_values(rock, porosity, gigapascals):
    np.testing.assert_allclose(np.divide(rock.frame(porosity, 0.0, QUARTZ), 1e9), gigapascals, 1e-6)


def test_gassmann_matches_the_check_value_and_needs_no_pores():
    assert gassmann(0.4, 8e9, 40e9, 2.2e9) == pytest.approx(1.133649e10)
    np.testing.assert_allclose(SoftSand().medium(np.array([0, 0, 1.0])), [37e9, 44e9, 2650])


@given(st.floats(0.01, 0.37), st.floats(0, 1), st.floats(0, 1))
def test_sands_are_solid_and_soft_is_softer_than_stiff(porosity, clay, saturation):
    values = np.array([porosity, clay, saturation])
    for rock in (SoftSand(), StiffSand(), CementedSand()):
        assert rock.is_solid(values)
        assert np.isfinite(rock.jacobian(values)).all()
    assert np.all(SoftSand().medium(values) <= StiffSand().medium(values))


def test_the_fluid_as_unknown_gives_the_same_rock():
    wet = SoftSandFluid().medium(np.array([0.3, 0.2, 2.25e9, 1000]))
    np.testing.assert_allclose(wet, SoftSand().medium(np.array([0.3, 0.2, 1])))


def test_values_beyond_the_model_are_refused():
    assert "Give it in Pa" in refusal(SoftSand, pressure=20)
    assert "below critical_porosity" in refusal(CementedSand, critical_porosity=0.36)
    loose = changed(SMALL, model={"rock": "soft_sand", "porosity": 0.45})
    assert "outside 0 to 0.4. Give it within the rock model's range" in refusal(hpcfwi.check, loose)
