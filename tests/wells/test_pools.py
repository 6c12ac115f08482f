"""A pool fills its trap, of which the waves have shown only the core."""

import numpy as np
import pytest

from hpcfwi.wells.pools import filled_to_contacts

Z, X = np.mgrid[:30, :80]
SEAL = 18 - 10 * np.exp(-(((X - 40) / 18) ** 2))
SAND = np.clip(Z + 0.5 - SEAL, 0, 1) * (Z < SEAL + 8)


def gas_after_filling(seen, sand=SAND):
    chances = np.maximum(1 - 2 * abs(seen[..., None] - [0, 0.5, 1]), 0)
    filled = filled_to_contacts(chances, sand)
    np.testing.assert_allclose(filled.sum(axis=2), 1)
    return filled @ [0, 0.5, 1]


@pytest.mark.parametrize("contact", [12.5, 13.0, 14.25])
def test_the_rims_are_found_down_to_the_contact_and_no_further(contact):
    true = SAND * np.clip(contact - Z + 0.5, 0, 1)
    found = gas_after_filling(seen := true * (abs(X - 40) < 7))
    assert np.linalg.norm(found - true) < 0.45 * np.linalg.norm(seen - true)
    assert found[true == 0].max() < 0.1


@pytest.mark.parametrize(("of_gas", "of_sand"), [(8, 35), (30, 50)])
def test_gas_does_not_fill_a_far_larger_sand_nor_one_that_is_open(of_gas, of_sand):
    gas, sand = (1.0 * (abs(Z - 15) < 2) * (abs(X - 40) < width) for width in (of_gas, of_sand))
    np.testing.assert_array_equal(gas_after_filling(gas, sand), gas)


def test_a_trap_without_gas_stays_empty():
    assert not gas_after_filling(0 * SAND).any()
