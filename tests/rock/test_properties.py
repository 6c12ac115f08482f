"""What holds of every built-in rock, anywhere within its bounds."""

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from hpcfwi.rock import ROCK_MODELS, Biot, velocities

ROCKS = {name: kind() for name, kind in ROCK_MODELS.items() if kind is not Biot}
ROCKS["biot"] = Biot.described_by(["saturation"])
GASSMANN = ["soft_sand", "stiff_sand", "cemented_sand", "biot"]


def drawn(data, rock):
    shares = [data.draw(st.floats(0.01, 0.99), label=name) for name in rock.names]
    low, high = np.transpose([parameter.bounds for parameter in rock.parameters])
    values = low + shares * (high - low)
    assume(rock.is_solid(values))
    return values


def with_value(rock, values, name, value):
    return np.where(np.array(rock.names) == name, value, values)


@pytest.mark.parametrize("name", ROCKS)
@given(st.data())
def test_the_jacobian_is_the_slope_of_the_medium(name, data):
    values = drawn(data, rock := ROCKS[name])
    steps = np.diag(1e-6 * values)
    change = (rock.medium(values[:, None] + steps) - rock.medium(values[:, None] - steps)) / 2
    error = abs(rock.jacobian(values) @ steps - change)
    assert np.all(error <= 1e-4 * abs(change) + 1e-12 * rock.medium(values).max())


@pytest.mark.parametrize("name", [name for name in ROCKS if "saturation" in ROCKS[name].names])
@settings(suppress_health_check=[HealthCheck.filter_too_much])
@given(st.data())
def test_gas_makes_a_rock_lighter_and_no_harder_to_squeeze(name, data):
    values = drawn(data, rock := ROCKS[name])
    gassy, wet = rock.medium(values), rock.medium(with_value(rock, values, "saturation", 1.0))
    fluids = dict(zip(rock.names, values, strict=True))
    # Fluids that are alike but for rounding would give equal rocks.
    assume(fluids.get("gas_density", 0) < 0.99 * fluids.get("fluid_density", 1))
    assume(fluids.get("gas_bulk_modulus", 0) < 0.99 * fluids.get("fluid_bulk_modulus", 1))
    assert gassy[2] < wet[2]
    assert gassy[0] <= wet[0]
    if name in GASSMANN:
        assert gassy[1] == pytest.approx(wet[1])
        assert velocities(gassy)[1] > velocities(wet)[1]
