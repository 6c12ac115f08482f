"""From well logs to the seismic scale, after Wollner & Dvorkin (2018)."""

from collections.abc import Callable, Mapping

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.rock.base import medium_from_velocities
from hpcfwi.rock.fluid_law import BLEND
from hpcfwi.rock.mixing import dry_modulus, fluid_modulus, reuss
from hpcfwi.rock.shaly_sand import Mixture

#: The running mean of a log, which leaves out what is NaN.
Mean = Callable[[Real], Real]
#: vp, vs, density, porosity, clay and saturation, in SI units.
Logs = Mapping[str, Real]


def upscale(logs: Logs, mean: Mean, rock: Mixture) -> dict[str, Real]:
    """Return the upscaled logs, each from the samples that have the logs it needs."""
    porosity, saturation = logs["porosity"], logs["saturation"]
    with np.errstate(all="ignore"):
        means = backus(logs, mean)
        means |= {name: mean(logs[name]) for name in ("porosity", "clay")}
        pores = mean(porosity + 0 * saturation)
        means["saturation"] = np.minimum(mean(porosity * saturation) / pores, 1)
        means["saturation"][pores < 1e-9] = np.nan
        return (
            means
            | _fluid(logs, mean, rock)
            | {"p_impedance": means["density"] * means["vp"]}
            | {"s_impedance": means["density"] * means["vs"]}
            | thomsen(logs, mean)
        )


def backus(logs: Logs, mean: Mean) -> dict[str, Real]:
    """Return vp, vs and density by Backus's (1962) average, for waves that cross the layers."""
    density = logs["density"]
    return {
        name: np.sqrt(1 / mean(1 / (density * logs[name] ** 2)) / mean(density + 0 * logs[name]))
        for name in ("vp", "vs")
    } | {"density": mean(density)}


def _fluid(logs: Logs, mean: Mean, rock: Mixture) -> dict[str, Real]:
    """The fluid with which Gassmann's equation turns the upscaled dry rock into the wet one."""
    bulk, shear, _ = medium_from_velocities(logs["vp"], logs["vs"], logs["density"])
    porosity, grains = logs["porosity"], rock.grains(logs["clay"])[0]
    wood = reuss(logs["saturation"], rock.water_bulk_modulus, rock.gas_bulk_modulus)
    dry = dry_modulus(porosity, bulk, grains, wood)
    sound = (porosity > 0) & (dry > 0) & (dry < grains) & (bulk < grains)

    def of_sound(values: Real) -> Real:
        return mean(np.where(sound, values, np.nan))

    def layered(modulus: Real) -> Real:
        return 1 / of_sound(1 / (modulus + 4 * shear / 3)) - 4 / 3 / of_sound(1 / shear)

    frame, grains = layered(dry), rock.grains(of_sound(logs["clay"]))[0]
    fluid = fluid_modulus(of_sound(porosity), layered(bulk), grains, frame)
    arithmetic, harmonic = of_sound(wood), 1 / of_sound(1 / wood)
    return {
        "fluid_bulk_modulus": np.where((fluid > 0) & (fluid < grains), fluid, np.nan),
        "fluid_arithmetic": arithmetic,
        "fluid_harmonic": harmonic,
        "fluid_blended": BLEND * arithmetic + (1 - BLEND) * harmonic,
        "dry_bulk_modulus": frame,
    }


def thomsen(logs: Logs, mean: Mean) -> dict[str, Real]:
    """Return Thomsen's delta and epsilon of the layered stack, by Backus's average."""
    p_modulus, shear = (logs["density"] * logs[name] ** 2 for name in ("vp", "vs"))
    c33, c44 = 1 / mean(1 / p_modulus + 0 * shear), 1 / mean(1 / shear + 0 * p_modulus)
    c13 = c33 * mean(1 - 2 * shear / p_modulus)
    c11 = mean(4 * shear * (1 - shear / p_modulus)) + c13**2 / c33
    delta = ((c13 + c44) ** 2 - (c33 - c44) ** 2) / (2 * c33 * (c33 - c44))
    return {"delta": delta, "epsilon": (c11 - c33) / (2 * c33)}
