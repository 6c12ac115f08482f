"""Where the time of an inversion goes: one band of the Marmousi2 piece, in one process.

The band's set-up, the preconditioner's probes and the verdict are included. Needs HPCFWI_DATA.
"""

from _shared import make_parser, read_toml, tiny_land

import hpcfwi

if make_parser(__doc__).parse_args().tiny:
    config = tiny_land()
else:
    config = read_toml("configs/marmousi2-han.toml")
    config["inversion"] |= {"bands": [[2.0, 8.5, 15.0]], "iterations": 3}
result = hpcfwi.invert(config, data=hpcfwi.model(config))

total, phases = result.timing["seconds"], result.timing["phases"]
shares = {name: phases[name][0] for name in ("factorisation", "solves", "dense_products")}
shares["assembly and all else"] = total - sum(shares.values())
print("| phase | seconds | share |\n|---|---|---|")
for name, seconds in shares.items():
    print(f"| {name.replace('_', ' ')} | {seconds:.1f} | {100 * seconds / total:.0f} % |")
