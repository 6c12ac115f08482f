"""The pore fluid's bulk modulus against saturation at the seismic scale (Wollner & Dvorkin 2018).

Thin layers exchange no fluid within a wave's period, so a stack of them is far stiffer than Wood's
law says of its mean saturation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.rock.mixing import reuss, voigt

#: The share of the arithmetic mean in the paper's blend with the harmonic one.
BLEND = 0.75
_WET = 1 - 1e-6


@dataclass(frozen=True)
class FluidLaw:
    """A curve with a continuous slope through these nodes, and like Wood's law below the first."""

    saturation: tuple[float, ...]
    bulk_modulus: tuple[float, ...]  # Pa

    def __post_init__(self) -> None:
        nodes = self.saturation
        if len(nodes) != len(self.bulk_modulus) or len(nodes) < 2:
            raise InputError("needs two or more saturations, and a bulk_modulus for each.")
        if nodes[0] < 0 or nodes[-1] != 1 or np.diff(nodes).min() <= 0:
            raise InputError("saturation must rise from 0 or more, and end at 1.")
        if (least := min(self.bulk_modulus)) < 1e4:
            raise InputError(f"bulk_modulus is {least:g}. Give it in Pa.")

    def __call__(self, saturation: Real, water: float, gas: float) -> Real:
        """`water` and `gas` are their bulk moduli. A complex step is carried through."""
        nodes, first = np.array(self.saturation), self.bulk_modulus[0]
        wood = reuss(nodes[0], water, gas)
        # These slopes keep each piece between its nodes, and so above zero.
        slopes = PchipInterpolator(nodes, self.bulk_modulus)(nodes, 1)
        slopes[0] = first * wood * (1 / gas - 1 / water)
        curve, real = CubicHermiteSpline(nodes, self.bulk_modulus, slopes), np.real(saturation)
        above = curve(real)
        if np.iscomplexobj(saturation):
            above = above + 1j * saturation.imag * curve(real, 1)
        return np.where(real < nodes[0], first / wood * reuss(saturation, water, gas), above)

    @staticmethod
    def binned(
        saturation: Real, modulus: Real, bins: int, water: float, gas: float
    ) -> "FluidLaw | None":
        """Through the means of upscaled samples in equal bins. None if all of them are wet."""
        used = (saturation < _WET) & (modulus > 0)
        if not used.any():
            return None
        saturation, modulus, least = saturation[used], modulus[used], saturation[used].min()
        width = (1 - least) / bins
        places = ((saturation - least) / width).astype(int)
        nodes = [(least, reuss(least, water, gas))]
        for place in np.unique(places):
            node = saturation[places == place].mean()
            # Nodes that almost meet would make a kink.
            if nodes[-1][0] + width / 10 < node < 1 - width / 10:
                nodes.append((node, modulus[places == place].mean()))
        return FluidLaw(*map(tuple, np.transpose([*nodes, (1, water)]).tolist()))

    @staticmethod
    def blended(reservoir_saturation: float, weight: float, water: float, gas: float) -> "FluidLaw":
        """For want of a well: layers of the reservoir's fluid and of water, in equal porosities."""
        # Dense at the wet end, where the harmonic mean turns sharply.
        share = np.r_[1, 0.99 * np.linspace(1, 0, 40) ** 2]
        layers = share, reuss(np.array(reservoir_saturation), water, gas), water
        moduli = weight * voigt(*layers) + (1 - weight) * reuss(*layers)
        nodes = voigt(share, reservoir_saturation, 1)
        return FluidLaw(tuple(nodes.tolist()), tuple(moduli.tolist()))
