"""The parameters that may stand beside any rock's own: Q, and anisotropy."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.arrays import Real
from hpcfwi.earth.anisotropy import THOMSEN, TILT, Anisotropy
from hpcfwi.earth.attenuation import QUALITIES, ConstantQ
from hpcfwi.earth.checks import ValueChecker
from hpcfwi.earth.grid import Cells
from hpcfwi.errors import InputError
from hpcfwi.rock import Biot, Parameter, RockModel


def extras_of(rock: RockModel) -> dict[str, Parameter]:
    """Return them by name. A rock's own parameter of one of these names wins."""
    return {p.name: p for p in (*QUALITIES, *THOMSEN, TILT) if p.name not in rock.names}


def extras_in(cells: Cells) -> dict[str, Real]:
    """Return those that the cells have, each (nz, nx)."""
    losses, values = cells.attenuation, dict[str, Real]()
    if losses:
        values = {"qp": losses.qp} if cells.acoustic else {"qp": losses.qp, "qs": losses.qs}
    return values | (vars(cells.anisotropy) if cells.anisotropy else {})


def with_extras(cells: Cells, values: Mapping[str, Real]) -> Cells:
    """Return the cells with other values of some that they have."""

    def changed(part: Any) -> Any:
        return part and replace(part, **{name: values[name] for name in values.keys() & vars(part)})

    return replace(
        cells, attenuation=changed(cells.attenuation), anisotropy=changed(cells.anisotropy)
    )


def checked_attenuation(
    given: Mapping[str, ArrayLike], rock: RockModel, cells: Cells, checker: ValueChecker, at: float
) -> ConstantQ | None:
    """Return the Q among the `given` values, if any. The speeds are those `at` so many Hz."""
    if "qp" not in given and "qs" not in given:
        return None
    if isinstance(rock, Biot):
        raise InputError("qp and qs do not suit rock 'biot', whose flow sets its loss.")
    if "qp" not in given or not ("qs" in given or cells.water.all() or cells.acoustic):
        raise InputError("give both qp and qs, or neither.")
    qp = checker.checked(QUALITIES[0], given["qp"], checker.flooded)
    qs = checker.checked(QUALITIES[1], given.get("qs", 1), cells.water | cells.acoustic)
    return ConstantQ(qp, qs, at)


def checked_anisotropy(
    given: Mapping[str, ArrayLike], rock: RockModel, cells: Cells, checker: ValueChecker
) -> Anisotropy | None:
    """Return the anisotropy among the `given` values, if any. What is left out is 0."""
    if not (names := [p.name for p in (*THOMSEN, TILT) if p.name in given]):
        return None
    if cells.acoustic:
        raise InputError(f"{names[0]} does not suit rock '{rock.name}', which is isotropic.")
    values = (checker.checked(p, given.get(p.name, 0.0)) for p in (*THOMSEN, TILT))
    return Anisotropy(*(np.where(cells.water, 0, part) for part in values))
