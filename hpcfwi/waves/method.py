"""What every way of solving for the waves offers: a mesh, its cost, and a solver on it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.earth import Cells, EarthModel
from hpcfwi.errors import InputError
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.rock import Biot, RockModel
from hpcfwi.survey import Survey
from hpcfwi.waves.cost import Cost
from hpcfwi.waves.sizing import MODELLING, MeshPolicy


class Discretisation(Protocol):
    """A method's mesh for one frequency."""

    @property
    def unknowns(self) -> int: ...

    def resolved_pairs(self, survey: Survey) -> Mask:
        """The pairs, [source, receiver], whose receiver is clear of the source's singularity."""


@dataclass(frozen=True)
class Method(ABC):
    """A solver has `factorise(medium)`, whose result gives `data(shots)` until it is closed.

    The ranks of a group make all calls together. Each gets the data of its `own(shots)`, and
    `reports` tells the first of those that get the same.

    For an inversion, `factorise(medium, wavefields=True).shoot(shots)` has the `data`, a `jacobian`
    of changes [property, z, x], and its `adjoint`. The properties are those of `chain`.
    """

    name: ClassVar[str]
    #: what `Discretisation.unknowns` counts
    counted: ClassVar[str] = "unknowns"
    #: of the columns that `describe` fills
    heading: ClassVar[str] = "order   elements     unknowns  points per shortest wavelength"
    #: whether it has a matrix for the direct solver
    factorises: ClassVar[bool] = True
    #: the frequencies that a rank solves between two checkpoints
    batch: ClassVar[int] = 1
    #: whether the fields of its shots also offer the whole Jacobian, as `matrix`
    explicit: ClassVar[bool] = False

    order: int | None = None
    points_per_wavelength: float | None = None
    free_top: bool = False
    sealed: bool = False  # whether the pores are closed at a free top
    equivalent_elastic: bool = field(default=False, kw_only=True)

    def medium(self, model: EarthModel, varied: Sequence[str] = ()) -> Any:
        """The model as `mesh` and the solver take it. It travels to all ranks."""
        # A user's own rock model need not survive the journey.
        return model.varying(varied) if self.sees_flow(model.rock) else model.as_elastic()

    def sees_flow(self, rock: RockModel) -> bool:
        return isinstance(rock, Biot) and not self.equivalent_elastic

    def chain(self, rock: RockModel, values: Real, free: list[int]) -> Real:
        """From changes of the `free` parameters to the solver's, [property, parameter, z, x].

        Biot's coefficients depend on the frequency, so a solver with pores takes the parameters.
        """
        if self.sees_flow(rock):
            return np.eye(len(free))[..., None, None] * np.ones(values.shape[1:])
        return rock.jacobian(values)[:, free]

    def finer(self, factor: float) -> "Method":
        """With so many times the points."""
        return self

    @abstractmethod
    def mesh(
        self,
        cells: Cells,
        medium: Any,
        survey: Survey,
        omega: complex,
        effort: MeshPolicy = MODELLING,
    ) -> Any:
        """A `Discretisation`."""

    @abstractmethod
    def cost(
        self, mesh: Any, survey: Survey, damped: bool, direct: DirectSolver, ranks: int
    ) -> Cost: ...

    @abstractmethod
    def solver(
        self,
        mesh: Any,
        cells: Cells,
        survey: Survey,
        omega: complex,
        direct: DirectSolver,
        group: Communicator | None = None,
    ) -> Any: ...

    @abstractmethod
    def describe(self, mesh: Any, model: EarthModel, frequency: float) -> str: ...

    def warnings(self, meshes: list[Any], frequencies: Real) -> list[str]:
        """About what these meshes cannot resolve."""
        return []

    def settings(self) -> dict[str, Any]:
        """The keys of a config that a result depends on."""
        return {
            "[boundary] top": "free" if self.free_top else "absorbing",
            "[boundary] pores": "sealed" if self.sealed else "drained",
            "[solver] method": self.name,
            "[solver] equivalent_elastic": self.equivalent_elastic,
            "[solver] order": self.order or "automatic",
            "[solver] points_per_wavelength": self.points_per_wavelength or "automatic",
        }


def require_pores(survey: Survey, porous: Mask) -> None:
    """`porous` tells which sources lie in porous rock."""
    if survey.phase == "fluid" and not porous.all():
        raise InputError(
            f'[sources] phase is "fluid", but source {porous.argmin() + 1} is in no porous rock.'
        )
