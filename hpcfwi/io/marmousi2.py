"""The Marmousi2 model (Martin, Wiley & Marfurt 2006), from files that the user has fetched."""

from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.io.fields import read_raw, read_segy

SOURCE = "https://wiki.seg.org/wiki/AGL_Elastic_Marmousi"
SPACING = 10.0  # m
_SHAPE = 350, 1701
_RESAMPLED = [f"marmousi2_{name}_1701x350_dh10.bin" for name in ("vp", "vs", "rho")]
_ORIGINAL = [f"MODEL_{n}_1.25m.segy" for n in ("P-WAVE_VELOCITY", "S-WAVE_VELOCITY", "DENSITY")]


def read_marmousi2(folder: Path) -> Real:
    """vp, vs (m/s) and density (kg/m3) every 10 m, [property, z, x], from in or below `folder`."""
    for names in (_RESAMPLED, _ORIGINAL):
        paths = [min(folder.rglob(name), default=None) for name in names]
        if files := [path for path in paths if path] if all(paths) else None:
            break
    else:
        raise InputError(
            f"{folder} does not hold Marmousi2: {', '.join(_ORIGINAL)}. Fetch it from {SOURCE}."
        )
    if names is _RESAMPLED:
        model = np.array([read_raw(path, _SHAPE, "float32", "z") for path in files], float)
    else:
        model = np.array([read_segy(path)[::8, ::8][: _SHAPE[0]].copy() for path in files], float)
    # Copies differ in units. The sea, of 1500 m/s and 1010 kg/m3, shows which these have.
    for properties, sea in ((model[:2], 1500), (model[2:], 1010)):
        factor = 1000 if properties[0, 0, 0] < 10 else 1
        if model.shape[1:] != _SHAPE or abs(factor * properties[0, 0, 0] / sea - 1) > 0.02:
            raise InputError(f"{files[0].parent} holds files that are not those of Marmousi2.")
        properties *= factor
    return model
