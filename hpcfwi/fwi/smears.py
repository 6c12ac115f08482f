"""The pore fluid that the default prior expects, where the start holds a smear of gas.

Smoothing, or a tomography, spreads a trap's gas into a faint halo that no rock holds. Waves hardly
see so faint a change, so a prior that drew the model to the start would keep it for ever.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from hpcfwi import defaults
from hpcfwi.arrays import BoolArray, FloatArray
from hpcfwi.earth import EarthModel
from hpcfwi.inverse.priors.geological import FLUID_PARAMETERS

_ALIKE = 0.01  # in spreads: a fluid that counts as the usual one
_SHARP = 0.5  # the step between two cells, over a body's peak, that no smoothing leaves


def without_smears(start: EarthModel, names: Sequence[str], active: BoolArray) -> EarthModel:
    """Return the start, with the usual fluid in place of faint and smooth departures from it.

    The usual fluid is that of most `active` cells; if there is none, nothing changes. Only the
    parameters in `names` are looked at.
    """
    values = start.values.copy()
    for parameter, field in zip(start.parameters, values, strict=True):
        if parameter.name in FLUID_PARAMETERS and parameter.name in names:
            usual = np.median(field[active])
            departures = active * abs(field - usual) / parameter.spread
            if np.median(departures[active]) < _ALIKE:
                kept = departures**4 / (departures**4 + defaults.FAINT_SMEAR**4)
                smeared = active & ~_in_sharp_body(departures, active)
                field[smeared] = (usual + kept * (field - usual))[smeared]
    return start.with_values(values)


def _in_sharp_body(departures: FloatArray, active: BoolArray) -> BoolArray:
    bodies, count = ndimage.label(departures > _ALIKE)
    steps = departures - ndimage.minimum_filter(np.where(active, departures, np.inf), 3)
    step, peak = (ndimage.maximum(v, bodies, np.arange(count + 1)) for v in (steps, departures))
    return (bodies > 0) & (step > _SHARP * peak)[bodies]
