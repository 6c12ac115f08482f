"""The values are those of our pseudo-wells: gas sand in wet shale, with a window of 5 m."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcfwi.earth.beds import Beds
from hpcfwi.rock import velocities
from hpcfwi.rock.fluid_law import FluidLaw
from hpcfwi.rock.granular import WollnerDvorkin
from hpcfwi.rock.mixing import gassmann, reuss
from hpcfwi.rock.upscaling import upscale
from hpcfwi.wells.tie import synthetic, two_way_times

ROCK, SAND, SHALE = WollnerDvorkin(), (0.3, 0.05, 0.2), (0.18, 0.8, 1.0)
FLUIDS = 2.61e9, 0.06e9
rocks = st.tuples(st.floats(0.05, 0.38), st.floats(0, 1), st.floats(0, 1))


def logs_of(layers):
    medium = ROCK.medium(values := np.array(layers, float).T)
    names = "vp", "vs", "density", "porosity", "clay", "saturation"
    return dict(zip(names, (*velocities(medium), medium[2], *values), strict=True))


def whole(layers):
    found = upscale(logs_of(layers), lambda values: np.full(len(values), values.mean()), ROCK)
    found = {name: values[0] for name, values in found.items()}
    shear = found["density"] * found["vs"] ** 2
    return found | {"shear": shear, "bulk": found["density"] * found["vp"] ** 2 - 4 * shear / 3}


def test_the_layers_match_the_check_values():
    found = np.array([*logs_of([SAND, SHALE]).values()])[:3].T
    np.testing.assert_allclose(
        found, [[2374.727, 1608.789, 1958.8], [2635.025, 1275.327, 2354.8]], rtol=1e-6
    )
    real = WollnerDvorkin(feldspar_fraction=0.2, clay_bulk_modulus=10.5e9, clay_shear_modulus=3.5e9)
    found = *real.grains(np.array(0.1)), *real.medium(np.array([0.3, 0.1, 0.2]))[:2]
    np.testing.assert_allclose(found, [36.33936e9, 28.36842e9, 3.773548e9, 4.201624e9], rtol=1e-6)


@pytest.mark.parametrize(
    ("saturation", "tenths", "exact"),
    [
        (0.2, 0, [0.18, 1, 11.24358, 3.829983, 4.270776, 2.61, 2.61, 2.61]),
        (0.2, 2, [0.204, 0.7647059, 9.548424, 4.026937, 4.270208, 1.908927, 2.102914, 0.3346154]),
        (0.2, 5, [0.24, 0.5, 7.366828, 4.363522, 4.24314, 1.133186, 1.342286, 0.145]),
        (0.2, 8, [0.276, 0.3043478, 5.464036, 4.761505, 4.172796, 0.4833503, 0.5816571, 0.0925532]),
        (0.2, 10, [0.3, 0.2, 4.286623, 5.06977, 4.092777, 0.07457143, 0.07457143, 0.07457143]),
        (0.5, 5, [0.24, 0.6875, 7.445133, 4.363522, 4.24314, 1.164518, 1.363652, 0.2245161]),
        (0.75, 5, [0.24, 0.84375, 7.637301, 4.363522, 4.24314, 1.242082, 1.417258, 0.4134653]),
    ],
)
def test_a_window_of_sand_and_shale_matches_the_check_values(saturation, tenths, exact):
    found = whole([(0.3, 0.05, saturation)] * tenths + [SHALE] * (10 - tenths))
    moduli = "bulk shear dry_bulk_modulus fluid_bulk_modulus fluid_arithmetic fluid_harmonic"
    found = found["porosity"], found["saturation"], *(found[name] / 1e9 for name in moduli.split())
    np.testing.assert_allclose(found, exact, rtol=1e-6)


def test_impedances_delta_and_the_weight_of_the_arithmetic_mean():
    found = whole([SAND, SHALE])
    assert (found["p_impedance"], found["s_impedance"]) == pytest.approx((5.332645e6, 3.067775e6))
    assert found["delta"] == pytest.approx(-0.03057, abs=1e-5)
    for porosity, weight in {
        0.1: 0.48,
        0.15: 0.7,
        0.18: 0.83,
        0.2: 0.9,
        0.25: 1.09,
        0.3: 1.25,
    }.items():
        own = whole([SAND, (porosity, 0.8, 1)])
        span = own["fluid_arithmetic"] - own["fluid_harmonic"]
        assert (own["fluid_bulk_modulus"] - own["fluid_harmonic"]) / span == pytest.approx(
            weight, abs=0.005
        )


def test_equal_frames_have_no_delta_and_the_exact_fluid():
    found = whole([SAND, (0.3, 0.05, 1)])
    assert found["fluid_bulk_modulus"] == pytest.approx(1.002389e9)
    assert abs(found["delta"]) < 1e-12


@given(st.lists(rocks, min_size=1, max_size=6))
def test_gassmann_turns_the_upscaled_frame_into_the_upscaled_rock_in_any_order(layers):
    found, turned = whole(layers), whole(layers[::-1])
    grains = ROCK.grains(found["clay"])[0]
    wet = gassmann(
        found["porosity"], found["dry_bulk_modulus"], grains, found["fluid_bulk_modulus"]
    )
    assert wet == pytest.approx(found["bulk"], rel=1e-9)
    assert turned == pytest.approx(found, rel=1e-8)


def test_a_window_shorter_than_a_sample_returns_the_logs():
    logs, beds = logs_of([SAND, SHALE, SAND]), Beds(np.array([3000.0, 3000.1, 3000.3]))
    found = upscale(logs, partial(beds.running_mean, window=0.05), ROCK)
    for name, values in (logs | {"fluid_bulk_modulus": reuss(logs["saturation"], *FLUIDS)}).items():
        np.testing.assert_allclose(found[name], values, rtol=1e-8)


@given(st.integers(0, 99), st.floats(0.01, 30))
def test_the_running_mean_weighs_each_sample_by_its_overlap(seed, window):
    stream = np.random.default_rng(seed)
    depths, values = np.cumsum(stream.uniform(0.05, 0.5, 50)), stream.normal(size=50)
    values[stream.random(50) < 0.2] = np.nan
    middles = (depths[1:] + depths[:-1]) / 2
    edges = np.r_[2 * depths[0] - middles[0], middles, 2 * depths[-1] - middles[-1]]
    overlaps = np.diff(np.clip(edges, depths[:, None] - window / 2, depths[:, None] + window / 2))
    known = np.isfinite(values)
    exact = overlaps[known] @ np.nan_to_num(values) / (overlaps[known] @ known)
    found = Beds(depths).running_mean(values, window)
    np.testing.assert_allclose(found[known], exact, atol=1e-9)
    assert np.isnan(found[~known]).all()


def test_no_sample_fills_a_gap_in_the_depths():
    depths, values = np.r_[0:10, 500:510] / 10, np.r_[[1.0] * 9, 11, [5.0] * 10]
    np.testing.assert_allclose(Beds(depths).running_mean(values, 5), np.repeat([2, 5], 10))


@pytest.mark.parametrize("saturation", [0.1, 0.2, 0.43, 0.5, 0.97])
def test_a_fluid_law_leaves_a_second_order_remainder_even_at_its_nodes(saturation):
    law = FluidLaw((0.2, 0.5, 0.9, 1.0), (1e8, 1.1e9, 2.7e9, 2.61e9))
    rock, values = WollnerDvorkin(fluid_law=law), np.array([0.25, 0.4, saturation])
    for direction in np.array([[0.05, -0.1, 0.3], [0, 0, -0.3]]):
        slope = rock.jacobian(values) @ direction
        coarse, fine = (
            np.linalg.norm(rock.medium(values + h * direction) - rock.medium(values) - h * slope)
            for h in (1e-2, 1e-3)
        )
        assert coarse / fine == pytest.approx(100, rel=0.1)


@given(st.floats(0, 0.95), st.floats(0, 1))
def test_the_law_without_a_well_follows_its_formula(reservoir, weight):
    saturation = np.linspace(0, 1, 200)
    share, own = (saturation - reservoir) / (1 - reservoir), reuss(reservoir, *FLUIDS)
    exact = weight * (share * FLUIDS[0] + (1 - share) * own) + (1 - weight) * reuss(
        saturation, *FLUIDS
    )
    exact = np.where(share < 0, reuss(saturation, *FLUIDS), exact)
    found = FluidLaw.blended(reservoir, weight, *FLUIDS)(saturation, *FLUIDS)
    np.testing.assert_allclose(found, exact, atol=0.002 * FLUIDS[0])


def test_a_bed_reflects_the_wavelet_from_its_top_and_its_base():
    depths = np.arange(2000) * 0.1
    bed = (depths > 80.05) & (depths < 110.05)
    vp = np.where(bed, 3000.0, 2000.0)
    times, trace = synthetic(two_way_times(depths, vp), 2000 * vp, 30.0)
    top, base = ((np.pi * 30 * (times - delay)) ** 2 for delay in (0.08005, 0.10005))
    exact = 0.2 * ((1 - 2 * top) * np.exp(-top) - (1 - 2 * base) * np.exp(-base))
    np.testing.assert_allclose(trace, exact, atol=0.003)
