"""hpcfwi radiation and hpcfwi sensitivity: what each parameter of a rock does to a wave."""

from os import PathLike

import numpy as np

from hpcfwi.arrays import Complex
from hpcfwi.commands import command
from hpcfwi.config.load import Config, ConfigSource, load_config
from hpcfwi.config.models import build_models
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context
from hpcfwi.plots.save import write_curves
from hpcfwi.rock import Biot
from hpcfwi.rock.base import require_derivatives
from hpcfwi.rock.dual import slopes
from hpcfwi.rock.porous import Porous
from hpcfwi.waves.scattering import MODES, radiation_patterns, thin_layer

#: By parameter and by mode, the amplitude at each whole degree from 0 on.
Patterns = dict[str, dict[str, Complex]]
_FREQUENCY = 25.0  # Hz


@command
def radiation(
    config: ConfigSource, out: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> Patterns:
    """Return the Born radiation pattern of each parameter, in the [model]'s typical rock.

    An entry such as `["porosity"]["PS"]` is for a change of that parameter by its `spread`, an
    incident P wave and a scattered S wave. It has shape (361,): a value for each whole degree from
    the incident to the scattered direction. A value is the far field over that of a line force of
    omega^2 rho times the scatterer's area and the incident displacement, and so has no unit.
    `out` gets radiation.csv and radiation.png.
    """
    model = _typical_rock(load_config(config))
    values, rock, degrees = model.values, model.rock, np.arange(361)
    medium, jacobian = rock.medium(values).ravel(), rock.jacobian(values)[..., 0, 0]
    patterns = {}
    for parameter, slope in zip(rock.parameters, jacobian.T, strict=True):
        amplitudes = radiation_patterns(medium, parameter.spread * slope, np.radians(degrees))
        patterns[parameter.name] = dict(zip(MODES, amplitudes, strict=True))
    if out is not None:
        from hpcfwi.plots.radiation import lobes

        figure = lobes(patterns, [p.spread for p in rock.parameters], _about(model))
        columns = {f"{n}_{mode}": modes[mode] for n, modes in patterns.items() for mode in modes}
        write_curves(out, "radiation", {"degrees": degrees} | columns, figure, overwrite)
    return patterns


@command
def sensitivity(
    config: ConfigSource, out: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> Patterns:
    """Return each parameter's thin-layer reflection against angle, in the [model]'s typical rock.

    `["porosity"]["PP"]` and "SS" are the complex reflection coefficients of a layer 1 m thick in
    which that parameter is 1 % larger. They have shape (61,), for 0 to 60 degrees of incidence, at
    the first of the [modelling] frequencies or else 25 Hz. `out` gets their absolute values as
    sensitivity.csv and sensitivity.png.
    """
    model = _typical_rock(loaded := load_config(config))
    rock, degrees, patterns = model.rock, np.arange(61), {}
    frequency = (loaded.sections.modelling.frequencies or [_FREQUENCY])[0]
    medium = model.porous(omega := 2 * np.pi * frequency).take(0)
    changes = np.array([slopes(t, (1, 1)) for t in model.varying(rock.names).tangents(omega)])
    if not isinstance(rock, Biot):
        changes = np.einsum("ipzx,iczx->pczx", rock.jacobian(model.values), changes)
    for name, change in zip(rock.names, 0.01 * model.values[:, None] * changes, strict=True):
        both = thin_layer(medium, Porous(*change[:, 0, 0]), omega, np.radians(degrees))
        patterns[name] = dict(zip(("PP", "SS"), both, strict=True))
    if out is not None:
        from hpcfwi.plots.radiation import reflections

        figure = reflections(patterns, f"{_about(model)}; {frequency:g} Hz")
        columns = {
            f"{n}_{mode}": abs(modes[mode]) for n, modes in patterns.items() for mode in modes
        }
        write_curves(out, "sensitivity", {"degrees": degrees} | columns, figure, overwrite)
    return patterns


def _typical_rock(config: Config) -> EarthModel:
    with error_context(f"{config.name}:"):
        model = build_models(config).model
        if model.cells.water.all():
            raise InputError("[model] holds only water.")
        require_derivatives(model.rock, model.values[:, ~model.cells.water])
    return model.of_cells(np.array([model.typical_cell()]))


def _about(model: EarthModel) -> str:
    pairs = zip(model.rock.names, model.values.flat, strict=True)
    return f"Rock '{model.rock.name}' at " + ", ".join(f"{n} {v:.4g}" for n, v in pairs)
