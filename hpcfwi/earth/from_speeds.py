"""A model of porosity, clay and saturation that begins with wave speeds, such as a tomogram's."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.arrays import Real
from hpcfwi.defaults import USUAL_CLAY
from hpcfwi.earth.checks import ValueChecker
from hpcfwi.errors import InputError, named
from hpcfwi.rock import Elastic, RockModel
from hpcfwi.rock.base import medium_from_velocities
from hpcfwi.rock.departures import Departing
from hpcfwi.rock.shaly_sand import ShalySand
from hpcfwi.rock.trends import density_of, vs_of_ground


def takes_speeds(rock: RockModel) -> bool:
    """Return whether it is a built-in rock of porosity, clay and saturation."""
    return isinstance(rock, ShalySand) and rock.names == ("porosity", "clay", "saturation")


def checked_speeds(
    rock: Departing, given: Mapping[str, ArrayLike], checker: ValueChecker
) -> dict[str, Real]:
    """Return those of vp, vs, density, porosity, clay and saturation that are given, (nz, nx)."""
    if "vp" not in given:
        raise InputError(f"vs and density need vp beside them in rock '{rock.name}'.")
    parameters = (p for p in (*Elastic.parameters, *rock.base.parameters) if p.name in given)
    known = {p.name: checker.checked(p, given[p.name]) for p in parameters}
    if "vs" in known:
        if (wrong := (known["vs"] == 0) & ~checker.flooded).any():
            raise InputError(
                f"vs is 0 {checker.where(wrong)}, but rock '{rock.name}' is never water. Give the"
                f" sea as {named('sea_floor')}."
            )
        known["vs"] = np.where(checker.flooded, vs_of_ground(known["vp"]), known["vs"])
        if (wrong := known["vp"] <= known["vs"] * np.sqrt(4 / 3)).any():
            raise InputError(f"vp is below 1.155 vs {checker.where(wrong)}, which is no solid.")
    return known


def values_from_speeds(rock: Departing, known: Mapping[str, Real]) -> Real:
    """Return the rock's values, (n_parameters, nz, nx), that give the speeds and the density.

    Only "vp" must be `known`. Then vs is on the mudrock line, the density is Gardner's, the pores
    hold water, and the porosity follows from the density.
    """
    vp, base = known["vp"], rock.base
    clay, saturation = known.get("clay", USUAL_CLAY + 0 * vp), known.get("saturation", 1 + 0 * vp)
    if (porosity := known.get("porosity")) is None:
        density = known.get("density", density_of(vp))
        porosity = base.porosity_of(density, clay, saturation)
    else:
        density = known.get("density", base.density(np.array([porosity, clay, saturation])))
    medium = medium_from_velocities(vp, known.get("vs", vs_of_ground(vp)), density)
    return rock.matching(np.array([porosity, clay, saturation]), medium)
