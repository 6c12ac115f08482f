"""A result's own earth model: what result.h5 keeps of it, and building it again from that."""

from dataclasses import replace

import numpy as np

from hpcfwi.earth import EarthModel
from hpcfwi.earth.extras import extras_of
from hpcfwi.errors import InputError
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.result_file import Result, grid_of
from hpcfwi.rock import Acoustic, Biot, Elastic, RockModel
from hpcfwi.rock.departures import base_of
from hpcfwi.rock.named import BIOT_OPTIONS, rock_model
from hpcfwi.simulation.options import SolverOptions
from hpcfwi.waves.method import WaveMethod

#: The solver's options that describe the earth, and not how well it is solved.
_PHYSICS = "free_surface", "sealed_pores", "equivalent_elastic"


def describe_setup(model: EarthModel, method: WaveMethod) -> Tree:
    """Return the group `setup` of a result."""
    physics = method.free_top, method.sealed, method.equivalent_elastic
    setup: Tree = dict(zip(_PHYSICS, physics, strict=True))
    if losses := model.cells.attenuation:
        setup["reference_frequency"] = losses.reference_frequency
    if relief := model.cells.relief:
        setup["surface"] = np.column_stack([relief.x, relief.z])
    if sea := model.sea:
        is_level = np.ptp(sea.floor) == 0
        setup["sea_floor"] = sea.floor[0] if is_level else np.c_[model.grid.x, sea.floor]
        setup["water"] = {"vp": sea.speed, "density": sea.density}
    return setup


def with_physics_of(result: Result, options: SolverOptions) -> SolverOptions:
    """Return the options with the top and the kind of waves that the result was found with."""
    stored: Tree = {name: bool(result.setup[name]) for name in _PHYSICS if name in result.setup}
    return replace(options, **stored)


def model_of(result: Result, given: EarthModel) -> EarthModel:
    """Return the model whose waves gave a result's fit.

    A `given` model tells only what the result cannot: the extent of layers, a porous rock of the
    user's own, and the rock and the setup of a file that lacks those groups.
    """
    geometry, setup, rock = result.geometry, result.setup, _rock_of(result, base_of(given.rock))
    is_layered = "tops" in geometry
    grid = given.grid if is_layered else grid_of(geometry)
    found = result.model | result.elastic
    if lacking := [name for name in rock.names if name not in found]:
        raise InputError(f"it has no {lacking[0]}, and so is not of this config's rock.")
    values = {name: found[name] for name in (*rock.names, *extras_of(rock)) if name in found}
    if not setup:
        if grid != given.grid or tuple(geometry.get("tops", ())) != (given.tops or ()):
            raise InputError("it has another grid or other layers. Give the config that made it.")
        return (given.as_elastic() if isinstance(rock, Elastic) else given).replace(**values)
    places: Tree = {
        n: setup[n] for n in ("sea_floor", "surface", "reference_frequency") if n in setup
    }
    places |= {f"water_{name}": value for name, value in setup.get("water", {}).items()}
    layers: Tree = {"tops": geometry.get("tops"), "regions": geometry.get("regions", ())}
    return EarthModel(grid, rock, values, **layers, **places)


def _rock_of(result: Result, given: RockModel) -> RockModel:
    """Waves without pores need only the speeds, which hold any departure from the rock's model."""
    name = result.rock.get("rock", given.name)
    if name == Biot.name and result.rock:
        options = {key: result.rock[key] for key in BIOT_OPTIONS if key in result.rock}
        return rock_model(name, result.rock["constants"], options, result.start)
    if name == Acoustic.name:
        return Acoustic()
    is_porous = isinstance(given, Biot) and result.model.keys() >= {*given.names}
    return given if is_porous or not result.elastic else Elastic()
