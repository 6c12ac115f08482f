"""hpcfwi dispersion"""

from os import PathLike

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.commands import command
from hpcfwi.config.load import ConfigSource, load_config
from hpcfwi.config.models import build_models
from hpcfwi.earth import EarthModel
from hpcfwi.errors import error_context
from hpcfwi.plots.save import write_curves
from hpcfwi.rock.porous import attributes

#: By the name of a layer and by attribute, the values at each "frequency".
Curves = dict[str, dict[str, Real]]
_FREQUENCIES = np.logspace(-1, 8, 181)


@command
def dispersion(
    config: ConfigSource, out: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> Curves:
    """Return the phase speeds and Q of the [model]'s waves, from 0.1 Hz to 100 MHz.

    There is an entry for each layer or region, such as `["layer 2"]`, or else one for the typical
    "rock" of a grid. Each holds arrays of shape (181,): "frequency" in Hz; "vp", "v_slow" and "vs"
    in m/s; "qp", "q_slow" and "qs"; and "density" in kg/m3. A wave that does not exist has zeros.
    `out` gets dispersion.csv and dispersion.png.
    """
    loaded = load_config(config)
    with error_context(f"{loaded.name}:"):
        curves = model_curves(build_models(loaded).model)
    if out is not None:
        write_dispersion(curves, out, overwrite)
    return curves


def model_curves(model: EarthModel) -> Curves:
    if model.tops:
        names = model.regions or [f"layer {k + 1}" for k in range(len(model.tops))]
        cells = list(range(len(names)))
    else:
        names, cells = ["rock"], [model.typical_cell()]
    model = model.of_cells(np.array(cells))
    waves = attributes(model.porous(2 * np.pi * _FREQUENCIES))
    shape = len(cells), len(_FREQUENCIES)
    return {
        name: {"frequency": _FREQUENCIES}
        | {key: np.broadcast_to(values, shape)[k] for key, values in waves.items()}
        for k, name in enumerate(names)
    }


def write_dispersion(curves: Curves, out: str | PathLike[str], overwrite: bool) -> None:
    from hpcfwi.plots.dispersion import speeds_and_losses

    # Spaces become underscores, unless two names would then be the same.
    joined = [name.replace(" ", "_") for name in curves]
    stems = {n: j if joined.count(j) == 1 else n for n, j in zip(curves, joined, strict=True)}
    columns = {"frequency": _FREQUENCIES} | {
        f"{stems[name]}_{key}": values
        for name, curve in curves.items()
        for key, values in curve.items()
        if key != "frequency"
    }
    write_curves(out, "dispersion", columns, speeds_and_losses(curves), overwrite)
