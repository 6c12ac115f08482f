"""hpcfwi radiation"""

from os import PathLike

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.load import ConfigSource, load_config
from hpcfwi.config.models import build_models
from hpcfwi.config.rocks import require_derivatives
from hpcfwi.errors import InputError, blame
from hpcfwi.hpc.world import world
from hpcfwi.waves.scattering import MODES, radiation_patterns
from hpcfwi.workflows.output import write_curves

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
            if model.cells.water.all():
                raise InputError("[model] holds only water.")
            require_derivatives(model)
        values, rock = model.of_cells(np.array([model.typical_cell()])).values, model.rock
        medium, jacobian = rock.medium(values).ravel(), rock.jacobian(values)[..., 0, 0]
        patterns = {}
        for parameter, slope in zip(rock.parameters, jacobian.T, strict=True):
            amplitudes = radiation_patterns(medium, parameter.spread * slope, np.radians(_DEGREES))
            patterns[parameter.name] = dict(zip(MODES, amplitudes, strict=True))
        if out is not None:
            from hpcfwi.plots.radiation import lobes

            about = ", ".join(f"{n} {v:.4g}" for n, v in zip(rock.names, values.flat, strict=True))
            spreads = [parameter.spread for parameter in rock.parameters]
            figure = lobes(patterns, spreads, f"Rock '{rock.name}' at {about}")
            columns = {f"{n}_{mode}": own[mode] for n, own in patterns.items() for mode in own}
            write_curves(out, "radiation", {"degrees": _DEGREES} | columns, figure, overwrite)
        return patterns

    with world().failing_together():
        return world().from_root(task)
