"""What a misfit is: a comparison of predicted with observed spectra, and its derivatives."""

from __future__ import annotations  # which keeps the signatures in help() short

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypeVar, cast

import numpy as np

from hpcfwi.arrays import ComplexArray, FloatArray, Index

Grouping = Literal["shot", "frequency", "trace", "receiver"]
Values = TypeVar("Values", ComplexArray, FloatArray)


@dataclass(frozen=True, eq=False)
class DataBlock:
    """The observed data of some whole shots, as one rank holds them.

    Each column is one trace at one frequency. Unless the misfit `couples_ranks`, a block has one
    frequency.

    Attributes
    ----------
    observed : complex, (n_components, n_columns)
        The spectra, in SI units.
    weights : (n_components, n_columns)
        In the inverse of those units. They are 0 for data that must not count, such as dead traces
        and those too near their source. Over a whole band, |weights * observed| is about 1.
    frequencies : (n_columns,)
        The frequency of each column, in Hz.
    offsets : (n_columns,)
        The distance from source to receiver, in m.
    shots : (n_columns,)
        The index of the source, from 0.
    traces : (n_columns,)
        The row of `survey.traces`.
    """

    observed: ComplexArray
    weights: FloatArray
    frequencies: FloatArray
    offsets: FloatArray
    shots: Index
    traces: Index
    #: The weighted residual beyond which a robust loss takes a datum for an outlier.
    thresholds: FloatArray = field(repr=False)
    #: For each grouping, the group of each column and the number of groups.
    groups: dict[Grouping, tuple[Index, int]] = field(repr=False)
    #: Sums an array over all ranks.
    allreduce: Callable[[ComplexArray], ComplexArray] = field(repr=False)

    def sum_by(self, grouping: Grouping, values: Values) -> Values:
        """Return for each column the sum of `values` over its group, shape (n_columns,).

        `values` is shaped as `observed`, or as one of its rows. A group is one "shot" at one
        frequency, one "frequency" with all shots, one "trace" with all frequencies, or one
        "receiver" with all its traces. All but the first lie on several ranks, and need a misfit
        that `couples_ranks`.
        """
        if grouping not in self.groups:
            raise ValueError(
                f"sum_by({grouping!r}) needs a misfit with couples_ranks = True, and a grouping of"
                " 'shot', 'frequency', 'trace' or 'receiver'."
            )
        (group, n_groups), columns = self.groups[grouping], np.atleast_2d(values).sum(axis=0)
        real, imaginary = (
            np.bincount(group, part, n_groups) for part in (columns.real, columns.imag)
        )
        sums = real + 1j * imaginary
        sums = sums if grouping == "shot" else self.allreduce(sums)
        return cast(Values, (sums if np.iscomplexobj(values) else sums.real)[group])


@dataclass(frozen=True, eq=False)
class LocalMisfit:
    """A misfit and its derivatives by the predicted data of one block.

    Parameters
    ----------
    value
        The block's part of the misfit.
    adjoint_source : complex, (n_components, n_columns)
        The gradient, such that d value = Re(vdot(adjoint_source, d predicted)). For the misfit
        |w (predicted - observed)|^2 / 2 it is w^2 (predicted - observed).
    hessian
        Optional. It returns the change of `adjoint_source` for a change of the predicted data, or
        a positive semi-definite approximation of that. Without it, the Hessian of least squares
        serves, scaled to the misfit's own curvature.
    """

    value: float
    adjoint_source: ComplexArray
    hessian: Callable[[ComplexArray], ComplexArray] | None = None


class Misfit(ABC):
    """A measure of how predicted data differ from observed ones. Subclass it for your own.

    The misfit of a band is the sum of the values of its blocks. How shots are dealt into blocks
    depends on the ranks, so a shot's part must not depend on which others share its block.
    """

    #: Set this to use `DataBlock.sum_by` across ranks. Each rank then gets one block with all its
    #: data, which may be empty, and all ranks must make the same calls of `sum_by`.
    couples_ranks: ClassVar[bool] = False

    @abstractmethod
    def linearise(self, predicted: ComplexArray, block: DataBlock) -> LocalMisfit:
        """Return the misfit of a block, with its derivatives.

        `predicted` is shaped as `block.observed`, in the same units. It includes the wavelet, or
        the estimated source.
        """
