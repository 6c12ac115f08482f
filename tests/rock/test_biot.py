"""Biot's rock, against the tables of Dupuy et al. (2016), separate check values and its limits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import BEADS, SANDSTONE, SOLID, WATER, refusal

from hpcfwi import plane_waves
from hpcfwi.rock.mixing import brie, geometric, reuss, voigt


def fluid(*values):
    return dict(zip(("fluid_bulk_modulus", "fluid_density", "viscosity"), values, strict=True))


def gas(*values):
    return dict(zip(("gas_bulk_modulus", "gas_density", "gas_viscosity"), values, strict=True))


def grains(*values):
    names = "grain_bulk_modulus", "grain_shear_modulus", "grain_density"
    return dict(zip(names, values, strict=True))


def with_frame(rock, bulk, shear):
    rock = {key: value for key, value in rock.items() if key != "consolidation"}
    return rock | {"dry_bulk_modulus": bulk, "dry_shear_modulus": shear}


WET = BEADS | grains(40e9, 10e9, 2700) | fluid(2.2e9, 1000, 1e-3)
DAMP = WET | gas(1.5e5, 1.2, 1.8e-5) | {"saturation": 0.4, "fluid_mixing": "brie"}
SAND = SANDSTONE | grains(37e9, 4.4e9, 2650) | {"porosity": 0.33, "consolidation": 20.0}
OIL, HOT = SAND | fluid(1.7e9, 985, 150), SAND | fluid(1.2e9, 900, 0.3)
STEAM, BRINE = SAND | fluid(1.4e6, 10, 2.2e-5), SAND | fluid(2.5e9, 1040, 1e-3)
HOST = SANDSTONE | {"grain_bulk_modulus": 38e9, "consolidation": 4.0, "permeability": 1e-14}
DOUBLE = HOST | {"inclusion_fraction": 0.03, "inclusion_radius": 0.01, "inclusion_porosity": 0.36}
DOUBLE |= {"inclusion_consolidation": 200.0, "inclusion_permeability": 1e-12}
GASSY = HOST | gas(4e7, 100, 2e-5) | {"saturation": 0.9}
PATCHY = GASSY | {"fluid_mixing": "patchy", "patch_radius": 0.05}
MODULI = "undrained_bulk_modulus", "coupling_modulus", "storage_modulus"


def picked(rock, frequency, names):
    found = plane_waves(rock, frequency)
    return np.array([found[name] for name in names])


@pytest.mark.parametrize(
    ("rock", "frequency", "printed", "last_digit_of_qs"),
    [
        (WET, 200, (2570, 862, 2020, 161), 1),
        (DAMP, 200, (2377, 919, 1780, 82), 1),
        (OIL, 20, (1900, 359, 2101, 2.6e9), 1e8),
        (HOT, 20, (1769, 361, 2073, 6.1e6), 1e5),
        (STEAM, 20, (1428, 390, 1779, 3.1e6), 1e5),
        (BRINE, 20, (2090, 357, 2119, 15588), 1),
    ],
)
def test_published_attributes_hold_to_their_last_digit(rock, frequency, printed, last_digit_of_qs):
    found = picked(rock, frequency, ("vp", "vs", "density", "qs"))
    assert np.all(abs(found - printed) <= 0.50001 * np.array([1, 1, 1, last_digit_of_qs]))


# But for the second, the published values of Qp are spoilt by rounding in single precision.
@pytest.mark.parametrize(
    ("rock", "frequency", "expected"),
    [
        (WET, 200, (2569.508, 861.8284, 308.1703, 1185.877, 160.9601)),
        (DAMP, 200, (2376.711, 918.8792, 115.2182, 84.83697, 81.51157)),
        (OIL, 20, (1900.218, 358.8261, 0.06175304, 5.255595e10, 2.584294e9)),
        (HOT, 20, (1768.562, 361.2461, 1.268969, 4.685726e8, 6.108308e6)),
        (STEAM, 20, (1427.740, 389.9303, 6.956777, 4.743659e6, 3.114153e6)),
        (BRINE, 20, (2089.565, 357.2858, 25.80050, 120739.4, 15588.10)),
        (WET, 1e5, (2617.174, 948.3872, 1275.972, 144.3942, 39.34832)),
    ],
)
def test_speeds_and_q_match_the_check_values(rock, frequency, expected):
    found = picked(rock, frequency, ("vp", "vs", "v_slow", "qp", "qs"))
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_the_published_frame_and_its_gassmann_moduli():
    undrained, coupling, storage, shear = picked(WET, 1, (*MODULI, "shear_modulus"))
    np.testing.assert_allclose([undrained - coupling**2 / storage, shear], [8e9, 1.5e9], rtol=1e-12)
    for rock in (WET, with_frame(WET, 8e9, 1.5e9)):
        np.testing.assert_allclose(
            picked(rock, 1, MODULI), [1.133649e10, 4.170616e9, 5.21327e9], 1e-6
        )


@pytest.mark.parametrize(
    ("mixing", "modulus"), [("wood", 2.499886e5), ("brie", 2.267646e7), ("voigt", 8.8009e8)]
)
def test_two_fluids_act_as_their_mixture(mixing, modulus):
    mixed = plane_waves(DAMP | {"fluid_mixing": mixing}, 200)
    for name, value in plane_waves(WET | fluid(modulus, 400.72, 8.977667e-5), 200).items():
        assert mixed[name] == pytest.approx(value, rel=2e-6)


def test_the_laws_of_mixing_give_the_published_fluid():
    found = brie(0.4, 2.2e9, 1.5e5, 5), voigt(0.4, 1000, 1.2), geometric(0.4, 1e-3, 1.8e-5)
    np.testing.assert_allclose(found, [2.267646e7, 400.72, 8.977667e-5], rtol=1e-6)


def test_the_limits_of_low_and_high_frequency():
    low, y = plane_waves(WET, 1e-3), 2e-3 * np.pi * 1e-11 / 1e-3
    stiffness = 1.133649e10 + 2e9
    assert low["vp"] == pytest.approx(np.sqrt(stiffness / 2020), rel=1e-6)
    assert 1 / low["qs"] == pytest.approx(y * 1000**2 / 2020, rel=1e-5)
    assert 1 / low["qp"] == pytest.approx(
        y * (1000 - 2020 * 4.170616e9 / stiffness) ** 2 / 2020, 1e-4
    )
    inviscid = picked(WET | {"viscosity": 0}, 10, ("vp", "vs", "v_slow", "qp"))
    np.testing.assert_allclose(inviscid, [2628.738, 962.250, 1364.836, np.inf], rtol=1e-6)


def test_johnsons_model_begins_as_the_low_frequency_one_with_a_quarter_more_tortuosity():
    rock = {key: value for key, value in WET.items() if key != "cementation"}
    names, slow = ("v_slow", "q_slow"), rock | {"flow": "low_frequency"}
    full = picked(rock | {"tortuosity": 1.0}, 60, names)
    np.testing.assert_allclose(picked(slow | {"tortuosity": 1.25}, 60, names), full, rtol=1e-4)
    assert picked(slow | {"tortuosity": 1.0}, 60, names)[1] < 0.9 * full[1]


@pytest.mark.parametrize(
    ("rock", "frequency", "moduli", "waves"),
    [
        (DOUBLE, 1e-9, (14.90440, 7.097506, 9.496642), None),
        (
            DOUBLE,
            1,
            (14.904778 - 0.036530j, 7.097328 + 0.017193j, 9.496725 - 0.008092j),
            (3344.970, 708.17),
        ),
        (
            DOUBLE,
            100,
            (16.724482 - 1.766279j, 6.240881 + 0.831303j, 9.899814 - 0.391254j),
            (3465.887, 15.676),
        ),
        (
            DOUBLE,
            1e4,
            (18.623872 - 0.110635j, 5.346929 + 0.052071j, 10.320554 - 0.024507j),
            (3577.357, 260.82),
        ),
        (DOUBLE, 1e15, (18.73419, 5.29501, 10.34499), None),
        (DOUBLE | {"composite": "upper"}, 100, (19.349242 - 0.010010j,), (4130.796, 3922.1)),
        (PATCHY, 1e-9, (17.41258, 0.9426474, 1.696765), None),
        (
            PATCHY,
            1,
            (17.453242 - 0.292558j, 1.025594 - 0.596821j, 1.865977 - 1.217520j),
            (4104.850, 132.58),
        ),
        (
            PATCHY,
            10,
            (18.822922 - 1.018711j, 3.819754 - 2.078180j, 7.566090 - 4.239506j),
            (4177.618, 39.418),
        ),
        (
            PATCHY,
            1e3,
            (19.650145 - 0.050794j, 5.507298 - 0.103620j, 11.008696 - 0.211386j),
            (4219.413, 797.49),
        ),
        (PATCHY, 1e15, (19.70031, 5.609633, 11.21746), None),
    ],
)
def test_mesoscopic_moduli_match_the_check_values(rock, frequency, moduli, waves):
    np.testing.assert_allclose(picked(rock, frequency, MODULI)[: len(moduli)] / 1e9, moduli, 2e-6)
    if waves:
        np.testing.assert_allclose(picked(rock, frequency, ("vp", "qp")), waves, rtol=4e-5)


def test_the_composites_shear_modulus_is_a_bound_or_the_geometric_mean():
    mean = (44e9 * 0.8 / 2.2) ** 0.97 * (44e9 * 0.64 / 109) ** 0.03
    for name, shear in (("lower", 8.223486e9), ("upper", 15.07716e9), ("geometric", mean)):
        found = plane_waves(DOUBLE | {"composite": name}, 50)["shear_modulus"]
        assert found == pytest.approx(shear, rel=1e-6)


@given(st.floats(0.02, 0.98), st.floats(-3, 0))
def test_patches_lose_energy_between_the_limits_of_wood_and_hill(saturation, size):
    rock = PATCHY | {"saturation": saturation, "patch_radius": 10**size}
    bulk, coupling, storage = picked(rock, np.logspace(-9, 16, 60), MODULI)
    wood, wet, dry = picked(GASSY | {"saturation": [saturation, 1, 0]}, 1, MODULI)[0].real
    shift = 4 / 3 * 16e9
    hill = reuss(saturation, wet + shift, dry + shift) - shift
    np.testing.assert_allclose(bulk[[0, -1]], [wood, hill], rtol=1e-5)
    assert np.all(np.diff(bulk.real) > -1) and np.all(bulk.imag <= 0)
    assert np.all(bulk.imag * storage.imag >= (1 - 1e-3) * coupling.imag**2)


def test_inclusions_add_a_peak_of_loss_that_moves_as_their_inverse_area():
    frequencies, radii = np.logspace(-2, 9, 1101), np.array([[0.01], [0.1]])
    losses = 1 / plane_waves(DOUBLE | {"inclusion_radius": radii}, frequencies)["qp"]
    peaks = [
        frequencies[1:-1][np.diff(np.sign(np.diff(loss))) < 0]
        for loss in (*losses, 1 / plane_waves(HOST, frequencies)["qp"])
    ]
    assert [len(own) for own in peaks] == [2, 2, 1]
    assert peaks[0][0] / peaks[1][0] == pytest.approx(100, rel=0.03)
    assert np.ptp(plane_waves(DOUBLE | {"inclusion_radius": radii}, 200)["qs"]) == 0


@pytest.mark.parametrize("rock", [WET, with_frame(WET, 8e9, 1.5e9), DAMP, GASSY, PATCHY, DOUBLE])
def test_every_derivative_passes_a_taylor_test(rock):
    steps = np.array([0, 2e-3, 1e-3])
    for key in (key for key, value in rock.items() if not isinstance(value, str)):
        slopes = plane_waves(rock, 80, by=key)
        for name, values in plane_waves(rock | {key: rock[key] * (1 + steps)}, 80).items():
            rest = abs(values - values[0] - steps * rock[key] * slopes[name])
            assert rest[2] <= 0.27 * rest[1] + 1e-11 * abs(values[0]), (key, name)


def test_the_whole_range_of_rocks_gives_finite_and_continuous_waves():
    rock = SANDSTONE | {"porosity": np.linspace(0.01, 0.9, 300)[:, None]}
    waves = plane_waves(rock | {"permeability": np.logspace(-20, -9, 200)}, 100)
    for name in ("vp", "vs", "v_slow"):
        for axis in (0, 1):
            assert abs(np.diff(np.log(waves[name]), axis=axis)).max() < 0.15
    assert min(waves[name].min() for name in ("qp", "qs", "q_slow")) > 0


def test_no_pores_is_a_solid_and_no_grains_is_water():
    names = "vp", "vs", "v_slow", "density"
    solid = [np.sqrt((36e9 + 4 * 44e9 / 3) / 2650), np.sqrt(44e9 / 2650), 0, 2650]
    np.testing.assert_allclose(picked(SOLID, 10, names), solid)
    np.testing.assert_allclose(picked(WATER, 10, names), [1500, 0, 0, 1000])


@pytest.mark.parametrize(
    ("rock", "words"),
    [
        (with_frame(BEADS, 30e9, 5e9), "dry_bulk_modulus is 3e+10"),
        (with_frame(BEADS, 7e9, 40e9), "dry_shear_modulus is 4e+10"),
        (with_frame(BEADS, 7.2, 6.6), "in Pa"),
        (BEADS | {"dry_bulk_modulus": 7e9}, "not both"),
        (BEADS | {"consolidation": -1}, "consolidation is -1"),
        (BEADS | {"permeability": 100}, "in m2"),
        (BEADS | {"permeability": 0}, "permeability is 0"),
        (BEADS | {"fluid_bulk_modulus": 50e9}, "below grain_bulk_modulus"),
        (BEADS | {"saturation": 0.5}, "lacks gas_bulk_modulus"),
        (GASSY | {"patch_radius": 0.1}, '"patchy"'),
        (BEADS | {"qp": 50, "qs": 50}, "flow sets its loss"),
    ],
)
def test_an_unphysical_rock_is_refused_by_name(rock, words):
    assert words in refusal(plane_waves, rock, 10)
