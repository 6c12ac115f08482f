"""What every way of solving for the waves offers: a mesh, its cost, and a solver on it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np

from hpcfwi.arrays import BoolArray, FloatArray
from hpcfwi.earth import Cells, EarthModel
from hpcfwi.errors import InputError, named
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.hpc.slabs import Slabs
from hpcfwi.rock import Biot, RockModel
from hpcfwi.survey import Survey
from hpcfwi.waves.cost import Cost
from hpcfwi.waves.protocols import Discretisation, Medium, Solver
from hpcfwi.waves.sizing import MODELLING, MeshPolicy

MeshT = TypeVar("MeshT", bound=Discretisation)
MediumT = TypeVar("MediumT", bound=Medium)


@dataclass(frozen=True)
class Method(ABC, Generic[MeshT, MediumT]):
    """A way of solving the wave equation frequency by frequency, with its own mesh and medium.

    `omega` is always in rad/s, and its imaginary part is the damping in 1/s.
    """

    name: ClassVar[str]
    #: What `Discretisation.unknowns` counts.
    counted: ClassVar[str] = "unknowns"
    #: The heading of the columns that `describe` fills.
    heading: ClassVar[str] = "order   elements     unknowns  points per shortest wavelength"
    #: Whether it has a matrix for the direct solver.
    factorises: ClassVar[bool] = True
    #: How many frequencies a rank solves between two checkpoints.
    batch: ClassVar[int] = 1
    #: Whether it holds a value for every source at every receiver, and not only for the traces.
    holds_all_pairs: ClassVar[bool] = False
    #: Whether its wavefields are `DenseWavefields`.
    has_dense_jacobian: ClassVar[bool] = False
    #: Whether they are `RoughableWavefields`.
    has_rough_products: ClassVar[bool] = False
    #: Whether it models Thomsen's epsilon and delta.
    has_anisotropy: ClassVar[bool] = False

    order: int | None = None
    points_per_wavelength: float | None = None
    free_top: bool = False
    sealed: bool = False  # whether the pores are closed at a free top
    equivalent_elastic: bool = field(default=False, kw_only=True)

    @property
    def subtracts_direct_waves(self) -> bool:
        """Whether its data lack the waves that the first layer alone would give."""
        return False

    @property
    def has_level_free_top(self) -> bool:
        """Whether the top of the model's cells is a free surface."""
        return self.free_top

    @abstractmethod
    def medium(self, model: EarthModel, varied: Sequence[str] = ()) -> MediumT:
        """Return the model as `mesh` and the solver take it. It is sent to all ranks.

        `varied` names the parameters by which derivatives will be taken.
        """

    @abstractmethod
    def mesh(
        self,
        cells: Cells,
        medium: MediumT,
        survey: Survey,
        omega: complex,
        policy: MeshPolicy = MODELLING,
    ) -> MeshT:
        """Return the mesh for one frequency, without building any matrix."""

    @abstractmethod
    def cost(
        self, mesh: MeshT, survey: Survey, damped: bool, direct: DirectSolver, ranks: int
    ) -> Cost:
        """Return the work and the memory of each of the `ranks` that share this mesh."""

    @abstractmethod
    def solver(
        self,
        mesh: MeshT,
        cells: Cells,
        survey: Survey,
        omega: complex,
        direct: DirectSolver,
        group: Communicator | None = None,
    ) -> Solver[MediumT]:
        """Return this rank's part of the solver. All ranks of the `group` call this together."""

    @abstractmethod
    def describe(self, mesh: MeshT, model: EarthModel, frequency: float) -> str:
        """Return the mesh's line in `hpcfwi check`."""

    def warnings(self, meshes: list[MeshT], frequencies: FloatArray) -> list[str]:
        """Return a sentence about each thing that these meshes cannot resolve."""
        return []

    def forecast_error(self, mesh: MeshT) -> float:
        """Return a pessimistic forecast of the relative error of a mesh that no user has sized.

        Modelling measures the error of a mesh whose forecast is large, and refines it.
        """
        return 0.0

    def finer(self, factor: float) -> Self:
        """Return the method with so many times the points per wavelength."""
        return self

    def sees_flow(self, rock: RockModel) -> bool:
        """Return whether it solves for the flow in this rock's pores."""
        return isinstance(rock, Biot) and not self.equivalent_elastic

    def parameter_jacobian(
        self, model: EarthModel, inverted: list[int], slabs: Slabs
    ) -> FloatArray:
        """Return the derivatives of the solver's properties by the `inverted` parameters.

        The shape is (n_properties, n_inverted, nz, nx). The properties are the model's
        `properties`. Biot's coefficients depend on the frequency, so where the method sees the
        flow, the properties are the inverted parameters themselves.
        """
        if self.sees_flow(model.rock):
            return np.eye(len(inverted))[..., None, None] * np.ones(model.cells.shape)
        return model.property_jacobian(slabs)[:, inverted]


class PorousMethod(Method[MeshT, EarthModel]):
    """A method that takes the model itself, and finds Biot's coefficients at each frequency."""

    def medium(self, model: EarthModel, varied: Sequence[str] = ()) -> EarthModel:
        # A user's own rock model need not survive pickling.
        return model.varying(varied) if self.sees_flow(model.rock) else model.as_elastic()


#: Any method. It is only ever handed meshes and media that it has made itself.
WaveMethod = Method[Discretisation, Medium]


def require_pores(survey: Survey, porous: BoolArray) -> None:
    """Refuse sources in the pore fluid that lie outside the `porous` rock."""
    if survey.source_phase == "fluid" and not porous.all():
        raise InputError(
            f'{named("source_phase")} is "fluid", but source {porous.argmin() + 1} is in no porous'
            " rock."
        )
