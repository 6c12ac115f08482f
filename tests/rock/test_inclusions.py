"""Kuster & Toksoz's rock with flat pores, against the closed forms of spheres and thin cracks."""

import numpy as np
import pytest

from hpcfwi.rock import KT
from hpcfwi.rock.inclusions import concentrations

VALUES = np.array([0.05, 0.2, 0.7]).reshape(3, 1)


def test_nearly_round_pores_give_the_upper_bound():
    np.testing.assert_allclose(KT(aspect_ratio=0.999).medium(VALUES), KT().medium(VALUES), 1e-6)


@pytest.mark.parametrize("fluid", [0.0, 2.25e9])
def test_thin_pores_are_walshs_penny_cracks(fluid):
    bulk, shear, ratio = 37e9, 44e9, 1e-4
    beta = shear * (3 * bulk + shear) / (3 * bulk + 4 * shear)
    squeezed = fluid + np.pi * ratio * beta
    q = (
        1
        + 8 * shear / (np.pi * ratio * (shear + 2 * beta))
        + 2 * (fluid + 2 * shear / 3) / squeezed
    )
    found = concentrations(ratio, np.array(fluid), (bulk, shear))
    np.testing.assert_allclose(found, [bulk / squeezed, q / 5], rtol=0.01)


def test_flatter_pores_soften_the_rock():
    moduli = [KT(aspect_ratio=ratio).medium(VALUES)[:2, 0] for ratio in (1, 0.5, 0.1, 0.05)]
    assert np.all(np.diff(moduli, axis=0) < 0) and np.all(moduli[-1] > 0)
