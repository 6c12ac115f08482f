import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import refusal

from hpcfwi.rock import KT, ROCK_MODELS, VRH, Biot, Han, velocities

# Porosity, clay, saturation; density; then vp and vs of Han, VRH and KT.
CHECK_VALUES = np.array(
    [
        [0.2, 0.2, 0.2, 2160, 4200, 2500, 3940.053, 2624.669, 4857.706, 3114.552],
        [0.3, 0.1, 0.2, 1932, 3700, 2050, 4037.329, 2712.024, 4898.205, 3173.663],
        [0.2, 0.3, 0.5, 2206, 4000, 2350, 3761.693, 2475.629, 4588.906, 2889.580],
        [0.1, 0.5, 0.8, 2422, 4300, 2650, 3532.257, 2239.758, 4407.440, 2703.418],
        [0.2, 0.5, 0.5, 2190, 3600, 2050, 3465.994, 2220.700, 4194.411, 2565.637],
    ]
).T
in_bounds = st.tuples(st.floats(0.01, 0.4), st.floats(0, 1), st.floats(0, 1)).map(np.array)


@pytest.mark.parametrize(("rock", "column"), [(Han(), 4), (VRH(), 6), (KT(), 8)])
def test_speeds_and_density_match_the_check_values(rock, column):
    medium = rock.medium(CHECK_VALUES[:3])
    np.testing.assert_allclose(velocities(medium), CHECK_VALUES[column : column + 2], atol=1e-3)
    np.testing.assert_allclose(medium[2], CHECK_VALUES[3])


@pytest.mark.parametrize("name", ROCK_MODELS)
def test_jacobian_leaves_a_second_order_remainder(name):
    rock = Biot.described_by(["saturation"]) if name == "biot" else ROCK_MODELS[name]()
    values = np.array([np.mean(p.bounds) for p in rock.parameters])
    direction = np.array([p.spread for p in rock.parameters], float)
    direction *= np.resize([1, -0.7, 0.4, 0.2], len(values))
    slope = rock.jacobian(values) @ direction
    coarse, fine = (
        np.linalg.norm(rock.medium(values + h * direction) - rock.medium(values) - h * slope)
        for h in (1e-2, 1e-3)
    )
    assert coarse / fine == pytest.approx(100, rel=0.05)


@given(in_bounds)
def test_every_rock_within_the_bounds_is_a_solid_with_finite_derivatives(values):
    for rock in (Han(), VRH(), KT()):
        assert rock.is_solid(values)
        assert np.isfinite(rock.jacobian(values)).all()


@given(in_bounds)
def test_hans_inverse_undoes_hans_model(values):
    medium = Han().medium(values)
    np.testing.assert_allclose(Han().inverse(*velocities(medium), medium[2]), values, atol=1e-9)


def test_vrh_gives_two_rocks_the_same_medium():
    first, second = VRH().medium(np.array([[0.2, 0.274], [0.2, 0.088], [0.2, 0.875]])).T
    np.testing.assert_allclose(first, second, rtol=2e-3)


def test_constants_change_the_speeds():
    vp, _ = velocities(Han(vp_intercept=5590, vp_porosity=6930).medium(np.array([0.1, 0.0, 1.0])))
    assert vp == pytest.approx(4897)


def test_a_negative_speed_is_no_solid():
    assert not Han().is_solid(np.array([0.6, 0.5, 0.5]))


def test_constants_in_other_units_are_refused():
    assert "Give it in Pa" in refusal(KT, quartz_bulk_modulus=37)
    assert "Give it in kg/m3" in refusal(Han, clay_density=2.55)
    assert "Give it in m/s" in refusal(Han, vp_intercept=5.59)
