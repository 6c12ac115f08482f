"""The logs that a well would have with another pore fluid, by Gassmann's equation."""

from collections.abc import Mapping

import numpy as np
from scipy.cluster.vq import kmeans2

from hpcfwi.arrays import Mask, Real
from hpcfwi.defaults import SOME_GAS, USUAL_CLAY
from hpcfwi.rock import velocities
from hpcfwi.rock.base import medium_from_velocities
from hpcfwi.rock.granular import Granular
from hpcfwi.rock.shaly_sand import ShalySand
from hpcfwi.rock.trends import density_of, vs_of_ground
from hpcfwi.wells.analysis import at_log_scale
from hpcfwi.wells.statistics import varies


def is_reservoir(logs: Mapping[str, Real]) -> Mask:
    """Return the samples that could hold gas: those that do, and the sandier of two clusters.

    The clusters are those of clay, or else of the best sign of sand that is logged.
    """
    pay = logs["saturation"] < SOME_GAS
    with np.errstate(all="ignore"):
        signs = [-logs["clay"], logs["vs"] / logs["vp"], logs["porosity"], -logs["density"]]
    values = next((sign for sign in signs if varies(sign[~pay])), logs["vp"])
    if not varies(values[known := np.isfinite(values) & ~pay]):
        return np.ones(len(values), bool)
    if not varies(logs["clay"]):
        # Burial changes the other logs too.
        depth = logs["depth"]
        values = values - np.polyval(np.polyfit(depth[known], values[known], 1), depth)
    first = np.quantile(values[known], [0.01, 0.99])
    return pay | (values > kmeans2(values[known], first, minit="matrix")[0].mean())


def completed(logs: Mapping[str, Real], rock: ShalySand) -> dict[str, Real]:
    """Return the logs, with a stand-in for each that the well lacks altogether.

    Porosity and density follow from each other by mass, or else from vp. The speeds follow from the
    `rock`, but vs from a logged vp. Where a speed has no log, the inversion will seem to err much.
    """
    lacks = {name for name, values in logs.items() if np.isnan(values).all()}
    clay = USUAL_CLAY + 0 * logs["depth"] if "clay" in lacks else logs["clay"]
    density, porosity = (
        density_of(logs["vp"]) if "density" in lacks else logs["density"],
        logs["porosity"],
    )
    if "porosity" in lacks:
        porosity = rock.porosity_of(density, clay, logs["saturation"])
    values = np.array([np.clip(porosity, *rock.parameters[0].bounds), clay, logs["saturation"]])
    with np.errstate(all="ignore"):
        vp, vs = velocities(medium := at_log_scale(rock).medium(values))
    stand_ins = {"porosity": porosity, "clay": clay, "density": medium[2], "vp": vp}
    stand_ins["vs"] = vs if "vp" in lacks else vs_of_ground(logs["vp"])
    return dict(logs) | {name: stand_ins[name] for name in lacks & stand_ins.keys()}


def substituted(logs: Mapping[str, Real], rock: ShalySand, saturation: float) -> dict[str, Real]:
    """Return the logs of the same frame at another water saturation. One that is NaN stays so.

    The minerals and the fluids are the `rock`'s, and the fluids share one pressure.
    """
    whole, rock = completed(logs, rock), at_log_scale(rock)
    solid = np.clip(whole["porosity"], *rock.parameters[0].bounds), whole["clay"]
    logged = np.where(logs["saturation"] < SOME_GAS, logs["saturation"], 1)
    before, after = (np.array([*solid, water]) for water in (logged, saturation + 0 * logged))
    with np.errstate(all="ignore"):
        bulk, shear, density = medium_from_velocities(whole["vp"], whole["vs"], whole["density"])
        if isinstance(rock, Granular):
            bulk = rock.substituted(bulk, shear, before, after)
        else:
            bulk, shear, _ = np.array([bulk, shear, density]) * (
                rock.medium(after) / rock.medium(before)
            )
        medium = np.stack([bulk, shear, density + rock.density(after) - rock.density(before)])
        elastic = dict(zip(("vp", "vs", "density"), [*velocities(medium), medium[2]], strict=True))
    changed = {n: np.where(np.isfinite(v + logs[n]), v, logs[n]) for n, v in elastic.items()}
    return dict(logs) | changed | {"saturation": after[2]}
