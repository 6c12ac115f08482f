"""hpcfwi well"""

import logging
from os import PathLike
from pathlib import Path

from hpcfwi.commands import command
from hpcfwi.config.load import ConfigSource, load_config
from hpcfwi.config.wells import build_wells
from hpcfwi.errors import error_context
from hpcfwi.io.files import reserve_output, whole_or_absent
from hpcfwi.io.output import reserve_for_job
from hpcfwi.io.rock_file import write_rock
from hpcfwi.io.table_writer import write_columns
from hpcfwi.io.well_file import Calibration, write_calibration
from hpcfwi.plots.save import write_figures
from hpcfwi.wells.analysis import calibrate

log = logging.getLogger(__name__)

_TABLES = ("upscaled", "interpreted", "synthetics")


@command
def well(
    config: ConfigSource, out: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> Calibration:
    """Upscale well logs by Backus's average, and calibrate a rock model and its fluid law on them.

    `config` is a TOML file or a dictionary with a [well]. The folder `out` gets upscaled.csv,
    rock.toml, well.h5, a report and figures; see docs/how-to/wells.md.
    """
    loaded = load_config(config)
    with error_context(f"{loaded.name}:"):
        wells = build_wells(loaded)
    numbers = [str(k + 1) for k in range(len(wells.logs))]
    tables = {_name(table, number): (number, table) for number in numbers for table in _TABLES}
    for name in (*tables, "rock.toml", "report.txt") if out is not None else ():
        reserve_output(Path(out or "", name), overwrite)
    if out is not None:
        reserve_for_job(Path(out, "well.h5"), overwrite)
    calibration, rock = calibrate(wells)
    log.info(calibration.report)
    if out is not None:
        folder = Path(out)
        for name, (number, table) in tables.items():
            write_columns(folder / name, calibration.wells[number][table])
        with whole_or_absent(folder / "report.txt") as text:
            text.write_text(calibration.report + "\n", encoding="utf-8")
        if calibration.fit:
            write_rock(folder / "rock.toml", rock)
        else:
            (folder / "rock.toml").unlink(missing_ok=True)  # of the result that this replaces
        write_calibration(folder / "well.h5", calibration, loaded.text)
        written = "upscaled.csv, rock.toml" if calibration.fit else "upscaled.csv"
        log.info(f"Wrote {written}, and more in {folder}")
        write_figures(folder, calibration.plot())
    return calibration


def _name(table: str, number: str) -> str:
    return f"{table}.csv" if number == "1" else f"{table}-{number}.csv"
