"""Data that are no measurement: zeros, and the marks that programs write for a missing value."""

import logging
from collections.abc import Sequence

import numpy as np

from hpcfwi.arrays import BoolArray, ComplexArray
from hpcfwi.errors import InputError, named
from hpcfwi.io.columns import without_nulls
from hpcfwi.survey import Data, Survey
from hpcfwi.survey.data import at_frequency, in_blocks

log = logging.getLogger(__name__)

_SMALLEST = 1e-100  # below it, the squares of the data and of their weights are out of range
_WILD = 1e6  # times the amplitude that nine tenths of the traces stay below


def without_marks(values: ComplexArray) -> ComplexArray:
    """Return spectra with 0 in place of marks such as -999.25 or 1e30."""
    plain = (values.imag == 0) | (values.imag == values.real)
    marked = np.isnan(without_nulls(values.real, positive=False)) & plain
    return np.where(marked | np.isnan(without_nulls(abs(values), positive=False)), 0, values)


def at_frequencies(data: Data, frequencies: Sequence[float], damping: float) -> Data:
    """Return `Data.at`, with 0 in the traces that hold a mark, which a transform would hide."""
    marked = np.hstack([np.any(without_marks(part) != part, axis=0) for part in in_blocks(data)])
    if marked.any():
        data = data.replace(values=np.where(marked, 0, data.trace_values))
    return data.at(frequencies, damping)


def check_values(data: Data, frequencies: list[float], counted: BoolArray) -> None:
    """Warn of dead and wild data among those that are `counted`, (n_components, n_traces).

    Data whose size rules out an inversion are refused.
    """
    survey, name = data.survey, named("observed")
    may_vanish = _nodal(survey)
    dead, wild = np.zeros((2, *counted.shape), bool)
    for frequency in frequencies:
        given = at_frequency(data, frequency)
        sizes = abs(without_marks(given)) * counted
        if not sizes.max() > _SMALLEST and (largest := abs(given * counted).max()):
            raise InputError(
                f"{name}: its values at {frequency:g} Hz reach {largest:.3g}, which is no"
                " measurement. Scale them to SI units."
            )
        dead |= counted & (sizes == 0) & ~(may_vanish & (given == 0))
        for row, of_component in zip(wild, sizes, strict=True):
            if of_component.any():
                row |= of_component > _WILD * np.quantile(of_component[of_component > 0], 0.9)
    for which, what in (
        (dead, "are 0, or a mark for a missing value, and are left out as dead"),
        (wild, f"are over {_WILD:,.0f} times the others, and will rule the misfit. Mask them"),
    ):
        if which.any():
            component, trace = np.argwhere(which)[0]
            source, receiver = survey.traces[trace] + 1
            log.warning(
                f"{name}: {which.sum():,} of {counted.sum():,} traces {what}. The first is"
                f" {survey.components[component]} of source {source} at receiver {receiver}."
            )


def _nodal(survey: Survey) -> BoolArray:
    """Return the data that are 0 by symmetry in a symmetric model, (n_components, n_traces)."""
    apart = survey.receivers[survey.traces[:, 1]] - survey.sources[survey.traces[:, 0]]
    axes, nodal = ("xz", "xyz")[survey.dimensions - 2], []
    for name in survey.components:
        # A mirror turns a force or a motion across it, and nothing else.
        odd = [(name[-1] == axis) != (survey.kind[-1] == axis) for axis in axes]
        nodal.append(np.any((apart == 0) & odd, axis=1))
    return np.array(nodal)
