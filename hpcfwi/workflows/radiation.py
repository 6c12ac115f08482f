"""hpcfwi radiation"""

import logging
from os import PathLike
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.load import ConfigSource, load_config
from hpcfwi.config.models import build_models
from hpcfwi.config.rocks import require_derivatives
from hpcfwi.errors import InputError, blame
from hpcfwi.hpc.world import world
from hpcfwi.io.files import claim, whole_or_absent
from hpcfwi.survey import Model
from hpcfwi.waves.scattering import MODES, radiation_patterns

log = logging.getLogger(__name__)

#: By parameter and by mode, the amplitude at each whole degree from 0 to 360.
Patterns = dict[str, dict[str, Real]]
_DEGREES = np.arange(361)


def radiation(
    config: ConfigSource, out: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> Patterns:
    """What a change of each parameter by its spread scatters, in the [model]'s typical rock.

    The result holds amplitudes such as `["porosity"]["PS"]`, at each whole degree from 0 to 360
    between the incident and the scattered direction. `out` gets radiation.csv and radiation.png.
    """

    def task() -> Patterns:
        loaded = load_config(config)
        with blame(f"{loaded.name}:"):
            model = build_models(loaded).model
            values, rock = _typical(model), model.rock
        medium, jacobian = rock.medium(values).ravel(), rock.jacobian(values)[..., 0, 0]
        patterns = {}
        for parameter, slope in zip(rock.parameters, jacobian.T, strict=True):
            amplitudes = radiation_patterns(medium, parameter.spread * slope, np.radians(_DEGREES))
            patterns[parameter.name] = dict(zip(MODES, amplitudes, strict=True))
        if out is not None:
            about = ", ".join(f"{n} {v:.4g}" for n, v in zip(rock.names, values.flat, strict=True))
            spreads = [parameter.spread for parameter in rock.parameters]
            _write(Path(out), overwrite, patterns, spreads, f"Rock '{rock.name}' at {about}")
        return patterns

    with world().failing_together():
        return world().from_root(task)


def _typical(model: Model) -> Real:
    """The values of the cell that is nearest to the medians, [parameter, 1, 1]."""
    if model.cells.water.all():
        raise InputError("[model] holds only water.")
    require_derivatives(model)
    values = model.values[:, ~model.cells.water].T
    distances = (values - np.median(values, axis=0)) / [p.spread for p in model.rock.parameters]
    return values[np.argmin(np.linalg.norm(distances, axis=1)), :, None, None]


def _write(
    folder: Path, overwrite: bool, patterns: Patterns, spreads: list[float], title: str
) -> None:
    from hpcfwi.plots.radiation import lobes

    table, picture = folder / "radiation.csv", folder / "radiation.png"
    for path in (table, picture):
        claim(path, overwrite)
    columns = {f"{name}_{mode}": own[mode] for name, own in patterns.items() for mode in own}
    with whole_or_absent(table) as partial:
        rows, header = (
            np.column_stack([_DEGREES, *columns.values()]),
            ",".join(["degrees", *columns]),
        )
        np.savetxt(partial, rows, "%.6g", ",", header=header, comments="")
    with whole_or_absent(picture) as partial:
        lobes(patterns, spreads, title).savefig(partial, format="png", dpi=110)
    log.info(f"Wrote {table} and {picture}")
