"""Find porosity, clay and gas in earths of a seeded family, from a surface survey.

    mpiexec -n 2 python scripts/benchmarks/gas_field.py --seeds 0 1 --kinds plain dry --out fields

Each case gets a folder with what a user would have: the data, a smooth start without gas, a well's
logs and a config. The config holds no weight and no bound, and the inversion never sees the truth.
The data have 5 % noise and an unknown wavelet, and come from a finer mesh. A case whose folder is
there already is not run again, so remove it after a change of the code.

Develop on the seeds below 100. Those from 100 on are for reports, so that they stay unseen.
"""

import tempfile
from itertools import pairwise, product
from pathlib import Path

import numpy as np
from _gas_fields import DEPTH, KINDS, QUALITIES, SEA_FLOOR, WIDTH, GasField
from _gas_scores import COLUMNS, PROBABILITIES, coverage, draw, gas_counts, score
from _shared import make_parser

import hpcfwi as hf

FREQUENCIES = [3.0, 4.0, 5.0, 7.5, 11.0, 16.0, 24.0]  # Hz
CONFIG = """\
grid = {{ shape = {shape}, spacing = {spacing} }}
boundary = {{ top = "free" }}

[model]
rock = "soft_sand"
porosity = "porosity.npy"
clay = "clay.npy"
saturation = 1.0
qp = {qp}
qs = {qs}
{sea}
[inversion]
data = "data.h5"
estimate_source = true
"""
WELL = 'wells = [{{ logs = ["well.las"], x = {:.1f} }}]\n'
ERROR_BARS = "\n[uncertainty]\n"  # which a well brings unasked


def write_case(field: GasField, grid: hf.Grid, folder: Path, tiny: bool, well: bool) -> None:
    """Write a user's files, and last of all their config."""
    frequencies, survey = ([3.0], field.survey(2, 13)) if tiny else (FREQUENCIES, field.survey())
    data = hf.simulate(
        field.truth(grid),
        survey,
        frequencies,
        wavelet=hf.Wavelet.ricker(10.0),
        noise=0.05,
        seed=field.seed,
        solver=hf.SolverOptions(free_surface=True, points_per_wavelength=7.5),
    )
    hf.write_data(folder / "data.h5", data.replace(wavelet=None), overwrite=True)
    for name in ("porosity", "clay"):
        np.save(folder / f"{name}.npy", field.start(grid)[name])
    field.write_log(folder / "well.las")
    sea = f"sea_floor = {SEA_FLOOR}\n" if field.marine else ""
    keys = {"shape": [*grid.shape], "spacing": grid.spacing, "sea": sea}
    text = CONFIG.format(**keys, **QUALITIES) + ("iterations = 1\n" if tiny else "")
    (folder / "invert.toml").write_text(text + (WELL.format(field.well) if well else ERROR_BARS))


def run(fields: list[GasField], out: Path, tiny: bool, well: bool) -> None:
    spacing, rows, counts = 30.0 if tiny else 10.0, [], []
    grid = hf.Grid((round(DEPTH / spacing) + 1, round(WIDTH / spacing) + 1), spacing)
    columns = [*COLUMNS, "porosity in its 90 % interval", "clay", "minutes", "verdict"]
    print(f"| case | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for field in fields:
        name = f"{'marine' if field.marine else 'land'}-{field.kind}-{field.seed}"
        folder = out / (name if well else f"{name}-no-well")
        if not (folder / "invert.toml").exists():
            write_case(field, grid, folder, tiny, well)
        if not (path := folder / "found" / "result.h5").exists():
            hf.invert(folder / "invert.toml", path.parent, resume=True)
        result = hf.read_result(path)
        minutes = result.timing["seconds"] / 60
        rows.append([*score(field, grid, result.model), *coverage(field, grid, result), minutes])
        counts.append(gas_counts(field, grid, result))
        draw(field, grid, result).savefig(folder / "sections.png")
        print(f"{table_row(folder.name, rows[-1])} {result.quality['verdict']} |", flush=True)
    print(table_row("median", np.median(rows, axis=0)), "|")
    print("\n| probability of gas | cells | its mean | share with gas |\n|---|---|---|---|")
    for (low, high), (cells, given, true) in zip(
        pairwise(PROBABILITIES), sum(counts).T, strict=True
    ):
        if cells:
            shares = f"{given / cells:.3f} | {true / cells:.3f}"
            print(f"| {low:g} to {high:.2g} | {cells:.0f} | {shares} |")


def table_row(name: str, values) -> str:
    return f"| {name} | {' | '.join('' if np.isnan(v) else f'{v:.2f}' for v in values)} |"


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    kinds = "; ".join(f"{name}: {meaning}" for name, meaning in KINDS.items())
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=["plain"], help=kinds)
    parser.add_argument("--land", action="store_true", help="on land, and not at sea")
    parser.add_argument("--no-well", action="store_true", help="invert without the well")
    parser.add_argument("--out", type=Path, help="keep the cases and their figures here")
    options = parser.parse_args()
    cases = [GasField(s, k, not options.land) for k, s in product(options.kinds, options.seeds)]

    def main() -> None:
        with tempfile.TemporaryDirectory() as scratch:
            run(cases, options.out or Path(scratch), options.tiny, not options.no_well)

    hf.on_root(main)
