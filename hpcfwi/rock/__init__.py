"""Rock physics: from named parameters to moduli and density, with exact derivatives."""

from hpcfwi.rock.base import Parameter, RockModel, velocities
from hpcfwi.rock.biot import Biot
from hpcfwi.rock.elastic import Elastic
from hpcfwi.rock.granular import CementedSand, SoftSand, SoftSandFluid, StiffSand, WollnerDvorkin
from hpcfwi.rock.shaly_sand import KT, VRH, Han

_SANDS = SoftSand, StiffSand, CementedSand, WollnerDvorkin, SoftSandFluid
ROCK_MODELS: dict[str, type[RockModel]] = {
    rock.name: rock for rock in (Han, VRH, KT, *_SANDS, Elastic, Biot)
}

__all__ = [
    "KT",
    "ROCK_MODELS",
    "VRH",
    "Biot",
    "Elastic",
    "Han",
    "Parameter",
    "RockModel",
    "velocities",
]
