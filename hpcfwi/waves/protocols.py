"""What a wave solver offers at one frequency: factorise, solve, and differentiate.

A solver finds the wavefield u from A(m, omega) u = f, for a unit source f, and the data d = R u at
the receivers. Data are complex arrays (n_components, n_traces) in SI units. Their traces are the
rows of `survey.traces` that belong to this rank's `local_shots`.

The ranks of a group share one matrix, and make all calls together.
"""

from typing import Protocol, TypeVar, runtime_checkable

from hpcfwi.arrays import BoolArray, ComplexArray, FloatArray
from hpcfwi.earth import EarthModel
from hpcfwi.survey import Survey

#: A model as a method takes it: bulk modulus, shear modulus and density, (3, nz, nx); or the
#: model itself, where the moduli depend on the frequency.
Medium = FloatArray | EarthModel
MediumT_contra = TypeVar("MediumT_contra", bound=Medium, contravariant=True)


class Discretisation(Protocol):
    """A method's mesh for one frequency. It is small, and travels to the ranks."""

    @property
    def unknowns(self) -> int:
        """The size of the problem."""

    def resolved_traces(self, survey: Survey) -> BoolArray:
        """Return which traces lie clear of their source's singularity, shape (n_traces,)."""


class Wavefields(Protocol):
    """The solutions of A u = f for a block of shots, with the derivatives of their data."""

    @property
    def data(self) -> ComplexArray:
        """The data of this rank's shots, (n_components, n_traces)."""

    def jvec(self, change: FloatArray) -> ComplexArray:
        """Return the Born data -R A^-1 dA u, shaped as `data`.

        `change` is (n_properties, nz, nx) in SI units. The properties are those of
        `Method.parameter_jacobian`.
        """

    def jtvec(self, residuals: ComplexArray) -> FloatArray:
        """Return this rank's part of Re(J^H residuals), shaped as the `change` of `jvec`."""


@runtime_checkable
class DenseWavefields(Wavefields, Protocol):
    """The wavefields of a method that `has_dense_jacobian`."""

    def jacobian_matrix(self) -> ComplexArray:
        """Return J, shape (n_properties, nz, nx, n_components, n_traces)."""


@runtime_checkable
class RoughableWavefields(Wavefields, Protocol):
    """The wavefields of a method that `has_rough_products`."""

    def into_rough(self, chosen: BoolArray) -> Wavefields:
        """Return wavefields whose derivatives are cheaper, and good to about 1e-5.

        They take over the memory of these, which cannot be used afterwards. Their derivatives hold
        only for the block's `chosen` shots, (n_shots,), and the others' residuals must be 0.
        """


class Factorisation(Protocol):
    """The factorised matrix A(m, omega), which serves all shots until it is closed."""

    def data(self, shots: range) -> ComplexArray:
        """Return the data of this rank's part of these shots, (n_components, n_traces)."""

    def solve(self, shots: range) -> Wavefields:
        """Return the wavefields too. The factorisation must have been made to keep them."""

    def close(self) -> None:
        """Free the factors, whose memory Python cannot see."""


class Solver(Protocol[MediumT_contra]):
    """All that one frequency on a fixed mesh needs, and that does not depend on the medium."""

    @property
    def is_reporting_rank(self) -> bool:
        """True on one of the ranks that get the same data, so that sums count them once."""

    def local_shots(self, shots: range) -> range:
        """Return those of the group's shots whose data this rank gets."""

    def factorise(self, medium: MediumT_contra, *, keep_wavefields: bool = True) -> Factorisation:
        """Assemble and factorise A. Data alone need no wavefields, and then far less memory."""
