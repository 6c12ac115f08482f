"""What a survey can see: the Marmousi2 piece from the surface, with wells too, and from all sides.

    mpiexec -n 2 python scripts/acquisition.py DIR [SURVEY...]

Each is configs/marmousi2-han.toml with fewer stations. Run it again to go on where it stopped.
"""

import argparse
import logging
import tomllib
from pathlib import Path

import hpcfwi

TOP, RIGHT, BOTTOM, LEFT = range(4)
# The sides that have sources, and those that have receivers.
SURVEYS = {
    "surface": ([TOP], [TOP]),
    "surface-and-vsp": ([TOP], [TOP, RIGHT, LEFT]),
    "all-sides": ([TOP, RIGHT, BOTTOM, LEFT],) * 2,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("out", type=Path)
parser.add_argument("surveys", nargs="*", default=[*SURVEYS], help=", ".join(SURVEYS))
arguments = parser.parse_args()
if unknown := set(arguments.surveys) - set(SURVEYS):
    parser.error(f"no such survey: {', '.join(unknown)}")
logging.basicConfig(level=logging.INFO, format="%(message)s")

rows = ["| survey | E of porosity | clay | saturation |", "|---|---|---|---|"]
for name in arguments.surveys:
    config = tomllib.loads((Path(__file__).parents[1] / "configs/marmousi2-han.toml").read_text())
    for stations, sides in zip(("sources", "receivers"), SURVEYS[name], strict=True):
        config[stations]["positions"] = [config[stations]["positions"][side] for side in sides]
    errors = hpcfwi.invert(config, arguments.out / name, resume=True).history["error"]
    hpcfwi.plot(arguments.out / name)
    rows.append(f"| {name} | {' | '.join(f'{error[-1]:.2f}' for error in errors.values())} |")
hpcfwi.on_root(lambda: print("\n".join(rows)))
