"""A second mineral or a second facies in Biot's rock."""

import numpy as np
import pytest
from support import SANDSTONE, refusal

import hpcfwi

MICA = {"clay_bulk_modulus": 60e9, "clay_shear_modulus": 40e9, "clay_density": 2800.0}
SHALE = MICA | {"facies_porosity": 0.1, "facies_consolidation": 45.0, "facies_permeability": 1e-16}


def assert_same_waves(rock, other):
    found, expected = (hpcfwi.plane_waves(own, 200.0) for own in (rock, other))
    for name, value in expected.items():
        assert found[name] == pytest.approx(value, rel=1e-9), name


def grains(share):
    def hill(mica, silica):
        voigt, reuss = (
            share * mica + (1 - share) * silica,
            1 / (share / mica + (1 - share) / silica),
        )
        return (voigt + reuss) / 2

    moduli = {"grain_bulk_modulus": hill(60e9, 36e9), "grain_shear_modulus": hill(40e9, 44e9)}
    return moduli | {"grain_density": 2650 + 150 * share}


@pytest.mark.parametrize("clay", [0, 0.3, 1])
def test_two_minerals_have_hills_moduli_and_their_mean_density(clay):
    assert_same_waves(SANDSTONE | MICA | {"clay": clay}, SANDSTONE | grains(clay))


@pytest.mark.parametrize(
    ("share", "porosity", "consolidation", "permeability", "clay"),
    [(0, 0.2, 5, 1e-12, 0), (0.5, 0.15, 15, 1e-14, 9 / 17), (1, 0.1, 45, 1e-16, 1)],
)
def test_two_facies_mix_by_volume_and_by_logarithms(
    share, porosity, consolidation, permeability, clay
):
    frame = {"porosity": porosity, "consolidation": consolidation, "permeability": permeability}
    assert_same_waves(
        SANDSTONE | SHALE | {"facies_fraction": share}, SANDSTONE | frame | grains(clay)
    )


@pytest.mark.parametrize("share", [0.0, 0.4])
@pytest.mark.parametrize(("name", "second"), [("clay", MICA), ("facies_fraction", SHALE)])
def test_slopes_by_the_share_are_those_of_differences(name, second, share):
    rock = SANDSTONE | second
    slopes = hpcfwi.plane_waves(rock | {name: share}, 200.0, by=name)
    near = hpcfwi.plane_waves(rock | {name: share + 1e-5 * np.arange(3)}, 200.0)
    for key in ("vp", "vs", "v_slow", "density"):
        assert slopes[key] == pytest.approx(near[key] @ [-1.5, 2, -0.5] / 1e-5, rel=1e-5), key


def test_a_rock_takes_one_law_with_all_its_keys():
    both = SANDSTONE | SHALE | {"facies_fraction": 0.5, "clay": 0.2}
    assert "clay or a facies_fraction, not both" in refusal(hpcfwi.plane_waves, both, 200.0)
    assert "clay_bulk_modulus" in refusal(hpcfwi.plane_waves, SANDSTONE | {"clay": 0.2}, 200.0)
