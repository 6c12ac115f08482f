"""Rock physics: from named parameters to moduli and density, with exact derivatives."""

from hpcfwi.rock.acoustic import Acoustic
from hpcfwi.rock.base import Parameter, RockModel, velocities
from hpcfwi.rock.biot import Biot
from hpcfwi.rock.elastic import Elastic
from hpcfwi.rock.named import ROCK_MODELS
from hpcfwi.rock.shaly_sand import KT, VRH, Han

__all__ = [
    "KT",
    "ROCK_MODELS",
    "VRH",
    "Acoustic",
    "Biot",
    "Elastic",
    "Han",
    "Parameter",
    "RockModel",
    "velocities",
]
