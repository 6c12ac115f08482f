"""Find porosity, clay and gas in earths of real rock, and fail if a score misses its limit.

    mpiexec -n 2 python scripts/benchmarks/real_rock.py --out runs/real-rock [PARTS]

    given       the case `real-logs` of HPCFWI_DATA
    marine      five earths at sea. By the seed's remainder on division by 5, they are made of the
                logs of QSI well 2, Volve, QSI, Volve, or of Marmousi2
    no-gas      an earth without gas, of QSI's logs for an even seed and of Volve's for an odd one
    land        such an earth with gas, on land. The survey need only add something to the well:
                W of clay and of saturation must be under 1, and the verdict good
    exact-rock  the control: a gas field of the package's own rock and solver, with and without
                its well
    window      scripts/marmousi_window.py
    lines       Fontaines and the hillside of scripts/field_lines.py

The first four owe nothing to the package's rock models or solvers. Each case gets a folder with
what a user would have: noisy records, a tomogram, one well's logs and a config without settings.
W is the RMS error over that of the well's log, smoothed by 60 m and laid flat; for saturation, over
that of no gas. E is the error over that of the start. A case's figure is its sections.png.

A case that is there is not made again, nor inverted again if it has found/result.h5: remove
`found` after a change of the code. The parts `window` and `lines` always run anew.

Develop on the seeds below 110. Those from 110 on are for reports, so that they stay unseen.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from itertools import product
from pathlib import Path

import _gas_fields
import _gas_scores
import _rock_report as limits
from _earths import LOGGED, LogEarth, MarmousiEarth
from _rock_cases import is_complete, write_case, write_given_case
from _rock_figure import draw
from _rock_report import Report, Row, case_row, median_row, print_table
from _rock_scores import read_truth, score
from _shared import ROOT, make_parser

import hpcfwi as hf

sys.path.append(str(ROOT / "scripts"))
import field_lines
import marmousi_window

MISSED = 3  # the exit status, which a crash does not give
FAMILIES = "qsi", "volve", "qsi", "volve", "marmousi"
REPORT_SEEDS = {"marine": range(110, 115), "no-gas": [115], "land": [116], "exact-rock": [117]}


class Benchmark:
    """The parts of one run, which write their cases under `out` and their scores to `report`."""

    def __init__(self, options: argparse.Namespace, out: Path) -> None:
        self.options, self.out, self.report = options, out, Report()
        self._at_sea: list[str] = []  # the cases whose traps have limits

    def given(self) -> None:
        folder = self.out / "given"
        if not is_complete(folder):
            write_given_case(folder)
        self._judge_at_sea("given", [folder])

    def marine(self) -> None:
        self._judge_at_sea("the median of marine", self._seeded_cases("marine"))

    def no_gas(self) -> None:
        self._judge_each("no-gas", limits.NO_GAS_LIMITS)

    def land(self) -> None:
        self._judge_each("land", limits.LAND_LIMITS)

    def exact_rock(self) -> None:
        options, rows = self.options, {}
        grid = _gas_fields.make_grid(30.0 if options.tiny else 10.0)
        for kind, seed, well in product(options.kinds, self._seeds("exact-rock"), (True, False)):
            field = _gas_fields.GasField(seed, kind)
            folder = self.out / f"exact-rock-{kind}-{seed}{'' if well else '-no-well'}"
            if not is_complete(folder):
                field.write_case(grid, folder, well=well, tiny=options.tiny)
            if options.prepare:
                continue
            result = inverted(folder)
            rows[folder.name] = row = _gas_scores.row(field, grid, result) | run_row(result)
            wanted = limits.EXACT_ROCK_LIMITS if well else limits.NO_WELL_LIMITS
            self.report.check(folder.name, row, wanted)
        print_table("case", rows)

    def window(self) -> None:
        if not self.options.prepare:
            print()
            errors = marmousi_window.run("start_1D", "normal", self.out / "window")
            row = {f"E of {name}": error for name, error in errors.items()}
            self.report.check("window", row, limits.WINDOW_LIMITS)

    def lines(self) -> None:
        if not self.options.prepare:
            print()
            residuals = field_lines.run(self.out / "lines", ["fontaines", "hillside"])
            row = {f"R of {name}": residual for name, residual in residuals.items()}
            self.report.check("lines", row, limits.LINE_LIMITS)

    def conclude(self) -> None:
        """Print the tables that span the cases, and check the gas at sea."""
        if self.report.scores:
            self.report.print_traps()
            self.report.check_traps(self._at_sea)
            self.report.check_reliability(self._at_sea)

    def _seeds(self, part: str) -> list[int]:
        return self.options.seeds or ([1] if self.options.tiny else [*REPORT_SEEDS[part]])

    def _seeded_cases(self, part: str) -> list[Path]:
        """Return the folders of a part's cases, and make those that are not there."""
        folders, tiny = [], self.options.tiny
        for seed in self._seeds(part):
            family = "made-up" if tiny else FAMILIES[seed % (5 if part == "marine" else 2)]
            dry = self.options.dry and family != "marmousi"
            folders.append(self.out / f"{part}-{family}-{seed}{'-dry' if dry else ''}")
            if is_complete(folders[-1]):
                continue
            if family == "marmousi":
                earth = MarmousiEarth(seed)
            else:
                earth = LogEarth(family, seed, dry=dry, gas=part != "no-gas", land=part == "land")
            write_case(earth, folders[-1], tiny=tiny)
            print(f"Made {folders[-1]}.", file=sys.stderr)
        return folders

    def _scored(self, folders: list[Path]) -> dict[str, Row]:
        """Invert, draw and score some cases. Print their table, and return its rows."""
        rows: dict[str, Row] = {}
        for folder in [] if self.options.prepare else folders:
            result = inverted(folder)
            scores = score(folder, result.model, result.uncertainty["deviation"], result.facies)
            self.report.scores[folder.name] = scores
            rows[folder.name] = case_row(scores) | run_row(result)
            sections = read_truth(folder), result.start, result.model, result.facies["gas"]
            draw(*sections, LOGGED).savefig(folder / "sections.png")
        median = {"median": median_row([*rows.values()])} if len(rows) > 1 else {}
        print_table("case", rows | median)
        return rows

    def _judge_each(self, part: str, wanted: limits.Limits) -> None:
        rows = self._scored(self._seeded_cases(part))
        for title, row in rows.items():
            self.report.check(title, row, wanted)
        self.report.check_verdicts(rows)

    def _judge_at_sea(self, title: str, folders: list[Path]) -> None:
        if rows := self._scored(folders):
            self.report.check(title, median_row([*rows.values()]), limits.MARINE_LIMITS)
            self.report.check_verdicts(rows)
            self._at_sea += rows


PARTS: dict[str, Callable[[Benchmark], None]] = {
    "given": Benchmark.given,
    "marine": Benchmark.marine,
    "no-gas": Benchmark.no_gas,
    "land": Benchmark.land,
    "exact-rock": Benchmark.exact_rock,
    "window": Benchmark.window,
    "lines": Benchmark.lines,
}


def inverted(folder: Path) -> hf.Result:
    """Return a case's result, after inverting it if it has none."""
    if not (path := folder / "found" / "result.h5").exists():
        hf.invert(folder / "invert.toml", path.parent, resume=True)
    return hf.read_result(path)


def run_row(result: hf.Result) -> dict[str, float | str]:
    """Return the columns that tell how an inversion went."""
    return {"minutes": result.timing["seconds"] / 60, "verdict": result.quality["verdict"]}


def run(options: argparse.Namespace) -> list[str]:
    """Run the parts that the options name, and return the limits that are missed."""
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(options, (options.out or Path(scratch)).absolute())
        for part in options.parts:
            PARTS[part](benchmark)
        benchmark.conclude()
    if options.tiny or options.prepare:
        return []
    misses = benchmark.report.misses
    print("\nThese limits are missed:\n" if misses else "\nEvery limit is kept.")
    for miss in misses:
        print(miss)
    return misses


def parse_options() -> argparse.Namespace:
    """Return the command line's options, with the parts filled in."""
    parser = make_parser(__doc__)
    parser.add_argument("parts", nargs="*", help="by default all; with --tiny, marine")
    parser.add_argument("--out", type=Path, help="keep the cases and their figures here")
    parser.add_argument("--seeds", type=int, nargs="+", help="by default, those for reports")
    parser.add_argument("--prepare", action="store_true", help="only make the cases")
    parser.add_argument("--dry", action="store_true", help="drill between two traps")
    kinds = "; ".join(f"{name}: {meaning}" for name, meaning in _gas_fields.KINDS.items())
    parser.add_argument(
        "--kinds",
        nargs="+",
        choices=_gas_fields.KINDS,
        default=["plain"],
        help=f"of exact-rock. {kinds}",
    )
    options = parser.parse_args()
    options.parts = options.parts or (["marine"] if options.tiny else [*PARTS])
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if options.tiny and (fixed := set(options.parts) - set(REPORT_SEEDS)):
        parser.error(f"there is no tiny case of: {', '.join(sorted(fixed))}")
    if options.prepare and not options.out:
        parser.error("--prepare needs --out")
    return options


if __name__ == "__main__":
    chosen = parse_options()
    sys.exit(MISSED if hf.on_root(lambda: run(chosen)) else 0)
