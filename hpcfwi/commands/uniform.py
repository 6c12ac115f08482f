"""What a uniform rock does to waves, as functions: its plane waves and its Green's functions."""

from __future__ import annotations  # which keeps the signatures in help() short

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.arrays import Complex, Real
from hpcfwi.config.load import load_config
from hpcfwi.config.models import build_models
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context, suggest
from hpcfwi.rock import Biot
from hpcfwi.rock.dual import Dual, slope
from hpcfwi.rock.porous import Porous, attributes
from hpcfwi.survey import Survey
from hpcfwi.waves import exact
from hpcfwi.waves.method import require_pores

_MODULI = {
    "undrained_bulk_modulus": "bulk",
    "shear_modulus": "shear",
    "coupling_modulus": "coupling",
    "storage_modulus": "storage",
}


def plane_waves(
    rock: Mapping[str, Any], frequency: ArrayLike, *, by: str | None = None
) -> dict[str, Real]:
    """Return the speeds and Q of the plane waves in a uniform rock, and its moduli.

    `rock` has the keys of a [model]. Its values and the `frequency` (Hz) may be arrays that
    broadcast together, and each entry of the result has that shape. The entries are:

    - "vp", "v_slow", "vs": the phase speeds 1 / Re(s) in m/s, for the complex slowness s.
    - "qp", "q_slow", "qs": Re(s^2) / Im(s^2). A wave that does not exist has 0 for speed and Q.
    - "density" in kg/m3.
    - "undrained_bulk_modulus", "shear_modulus", "coupling_modulus" (Biot's C) and
      "storage_modulus" (M): complex, in Pa.

    With `by`, they are instead the exact derivatives by that parameter of rock "biot".
    """
    omega = _omega(frequency)
    model, shape = _model(rock, omega.shape)
    omega = np.broadcast_to(omega, shape).reshape(-1, 1)
    if by is None:
        waves = describe(model.porous(np.resize(omega, model.cells.shape)))
    elif not isinstance(model.rock, Biot):
        raise InputError(f"by needs rock 'biot', not '{model.rock.name}'.")
    elif by not in model.rock.names:
        raise InputError(f"by cannot be '{by}'. {suggest(by, model.rock.names)}")
    else:
        values = model.by_name() | {by: Dual(model[by])}
        medium = model.rock.coefficients(values, np.resize(omega, model.cells.shape))
        waves = {name: slope(value) for name, value in describe(medium).items()}
    return {
        name: np.broadcast_to(value, model.cells.shape).ravel()[: omega.size].reshape(shape)[()]
        for name, value in waves.items()
    }


def describe(medium: Porous) -> dict[str, Real]:
    return attributes(medium) | {name: getattr(medium, key) + 0j for name, key in _MODULI.items()}


def green(
    rock: Mapping[str, Any],
    offsets: ArrayLike,
    frequency: float,
    kind: str,
    *,
    phase: str = "bulk",
    damping: float = 0.0,
) -> dict[str, Complex]:
    """Return the exact field of a unit source in unbounded rock or water, by component.

    The displacements "ux", ... and the relative flow "wx", ... are in m, the velocities "vx", ...
    in m/s, and "p" in Pa. Each is complex, shape offsets.shape[:-1], for a time factor
    exp(-i omega t) with omega = 2 pi frequency + i damping.

    Parameters
    ----------
    rock
        The keys of a [model], each with one value.
    offsets : (..., 2) or (..., 3)
        Receiver minus source in m: (x, z) for a line source, or (x, y, z) for a point source.
    frequency
        The frequency in Hz.
    damping
        The imaginary part of the angular frequency, in 1/s.
    kind
        The `source_kind`, as in a `Survey`, which gives the strength of each kind.
    phase
        The `source_phase`, as in a `Survey`.
    """
    omega, offsets = _omega(frequency), np.asarray(offsets, float)
    model, shape = _model(rock, omega.shape)
    if shape or not 0 <= damping < np.inf:
        raise InputError("green takes one rock, one frequency, and a damping of 0 or more.")
    if offsets.shape[-1:] not in ((2,), (3,)) or not offsets.any(axis=-1).all():
        raise InputError("offsets must be rows of x, z or x, y, z, and none may be zero.")
    rows = offsets.reshape(-1, offsets.shape[-1])
    survey, omega = Survey(0 * rows[:1], rows, kind, source_phase=phase), omega + 1j * damping
    medium = model.porous(omega).take(0)
    require_pores(survey, np.array([medium.has_pores]))
    u, w, p = exact.green(offsets, complex(omega), medium, kind, phase)
    axes = list(enumerate(("xz", "xyz")[survey.dimensions - 2]))
    fields = {"u": u, "v": -1j * omega * u, "w": w}
    return {name + axis: field[..., k] for name, field in fields.items() for k, axis in axes} | {
        "p": p
    }


def _omega(frequency: ArrayLike) -> Real:
    hertz = np.asarray(frequency)
    if hertz.dtype.kind not in "fiu" or not np.all(np.isfinite(hertz) & (hertz > 0)):
        raise InputError(f"frequency must be above 0 Hz, not {frequency!r:.60}.")
    return 2 * np.pi * hertz


def _model(rock: Mapping[str, Any], shape: tuple[int, ...]) -> tuple[EarthModel, tuple[int, ...]]:
    """With each set of values in a cell of its own, so that all a model's checks apply."""
    for key in ("tops", "regions", "preset", "smoothing", "sea_floor"):
        if key in rock:
            raise InputError(f"{key} has no meaning in a uniform rock.")
    arrays = {k: np.asarray(v) for k, v in rock.items() if isinstance(v, np.ndarray | list | tuple)}
    try:
        shape = np.broadcast_shapes(shape, *(values.shape for values in arrays.values()))
    except ValueError:
        raise InputError(f"{', '.join(arrays)} and frequency do not broadcast together.") from None
    cells = (2, max(-(-int(np.prod(shape)) // 2), 2))
    spread = {k: np.resize(np.broadcast_to(v, shape), cells) for k, v in arrays.items()}
    config = load_config({"grid": {"shape": cells, "spacing": 1.0}, "model": {**rock, **spread}})
    with error_context("rock:"):
        return build_models(config).model, shape
