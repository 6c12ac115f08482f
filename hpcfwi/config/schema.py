"""The keys of a config. docs/config.md describes them."""

import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from hpcfwi.errors import suggest
from hpcfwi.inverse.misfit import Loss
from hpcfwi.rock.biot import Composite, Flow, FluidMixing
from hpcfwi.rock.fluid_law import BLEND
from hpcfwi.survey import Sea
from hpcfwi.survey.stations import Component, SourceKind, SourcePhase


def _spelled_out(given: Any) -> Any:
    """A list of evenly spaced numbers may be given by its ends and its spacing."""
    if not isinstance(given, dict):
        return given
    start, stop, spacing = numbers = [given.get(key, "") for key in ("start", "stop", "spacing")]
    if len(given) != 3 or any(type(number) not in (int, float) for number in numbers):
        raise ValueError(f"must be a list, or the numbers start, stop and spacing, not {given}.")
    if not (spacing > 0 and 0 <= stop - start <= 20_000 * spacing):
        raise ValueError("must rise from start to stop, in at most 20,000 steps of the spacing.")
    return [round(start + k * spacing, 9) for k in range(int((stop - start) / spacing + 1e-6) + 1)]


Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Frequencies = Annotated[list[Positive], Field(min_length=1), BeforeValidator(_spelled_out)]
Bands = Annotated[list[Frequencies], Field(min_length=1)]
Names = Annotated[list[str], Field(min_length=1)]
Attribute = Literal["vp", "vs", "qp", "qs", "density"]
Preset = Literal[
    "discs", "layers", "marmousi2", "reservoir", "plume", "aquifer", "injection", "truth"
]
Table = Annotated[list[Pair], Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and cls.model_config.get("extra") != "allow":
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(
                        f"'{key}' is not a known key. {suggest(key, cls.model_fields)}"
                    )
        return given


class GridSection(Section):
    shape: Annotated[list[int], Field(min_length=2, max_length=3)]
    spacing: Positive
    origin: list[float] | None = None


class FieldFile(Section):
    """A parameter's values in a file."""

    file: str
    dataset: str | None = None
    dtype: Literal["float32", "float64", "float32-big", "float64-big"] | None = None
    fastest: Literal["x", "z"] | None = None
    unit: str | None = None
    spacing: Annotated[list[Positive], Field(min_length=2, max_length=2)] | None = None
    origin: Pair | None = None
    shape: Annotated[list[Count], Field(min_length=2, max_length=2)] | None = None
    resampling: Literal["nearest", "mean"] | None = None
    datum: float | None = None

    @field_validator("spacing", mode="before")
    @classmethod
    def _along_both_axes(cls, given: Any) -> Any:
        return [given, given] if type(given) in (int, float) else given


class Water(Section):
    speed: Annotated[float, Field(ge=20)] = Sea.speed
    density: Annotated[float, Field(ge=25)] = Sea.density


class FluidNodes(Section):
    saturation: list[float]
    bulk_modulus: list[float]


class FluidBlend(Section):
    reservoir_saturation: Annotated[float, Field(ge=0, le=0.99)]
    weight: Annotated[float, Field(ge=0, le=1)] = BLEND


class RockFile(Section):
    format_version: int = 1
    rock: str
    constants: dict[str, NotNegative] = {}
    fluid_law: Any = None


class ModelSection(Section):
    """The other keys are the rock model's parameters."""

    model_config = ConfigDict(extra="allow")

    rock: Any = None
    constants: dict[str, NotNegative] = {}
    fluid_law: Any = None
    tops: Annotated[list[float], BeforeValidator(_spelled_out)] | None = None
    regions: Names | None = None
    preset: Preset | None = None
    folder: str | None = None
    smoothing: NotNegative = 0.0
    sea_floor: Any = None
    water: Water = Water()
    reference_frequency: Positive = 10.0
    flow: Flow | None = None
    fluid_mixing: FluidMixing | None = None
    composite: Composite | None = None


class MeshSection(Section):
    file: str
    depth: Literal["y", "-y", "z", "-z"]


class BoundarySection(Section):
    top: Literal["absorbing", "free"] = "absorbing"
    pores: Literal["drained", "sealed"] | None = None


class Line(Section):
    """Stations from `start` towards `stop`."""

    start: list[float]
    stop: list[float]
    spacing: Positive


class Ricker(Section):
    ricker: Positive
    delay: float | None = None


class SourcesSection(Section):
    kind: SourceKind | None = None
    phase: SourcePhase = "bulk"
    wavelet: Any = None
    points: bool = False
    positions: Any = None


class ReceiversSection(Section):
    components: list[Component] | None = None
    positions: Any = None


class SolverSection(Section):
    method: Literal["sem", "dg", "reflectivity", "fd3d"] | None = None
    order: Annotated[int, Field(ge=1, le=12)] | None = None
    points_per_wavelength: Annotated[float, Field(ge=3, le=1000)] | None = None
    reflections_only: bool = False
    equivalent_elastic: bool = False
    staggering: Literal["standard", "rotated"] = "standard"
    time_step: Positive | None = None
    direct: Literal["auto", "mumps", "superlu"] = "auto"
    ranks_per_solve: Count | None = None
    memory_per_rank: float | None = None

    @field_validator("memory_per_rank", mode="before")
    @classmethod
    def _in_bytes(cls, given: Any) -> Any:
        if match := re.fullmatch(r"\s*(\d+\.?\d*)\s*([mgt])(i?)b\s*", str(given).lower()):
            return float(match[1]) * (1024 if match[3] else 1000) ** (2 + "mgt".index(match[2]))
        if type(given) not in (int, float) or given < 1e7:
            raise ValueError(f'must be bytes, or text with a unit such as "4 GB", not {given!r}.')
        return given


class ModellingSection(Section):
    frequencies: Frequencies | None = None
    record_length: Positive | None = None
    time_step: Positive | None = None
    highest_frequency: Positive | None = None
    snapshots: list[NotNegative] = []
    damping: NotNegative | None = None
    noise: Annotated[float, Field(ge=0, le=1)] = 0.0
    seed: Annotated[int, Field(ge=0)] = 0


class Stage(Section):
    parameters: Names | None = None
    bands: Bands | None = None


class Region(Section):
    x: Pair | None = None
    z: Pair | None = None


class InversionSection(Section):
    data: str | None = None
    parameters: Names | None = None
    bands: Bands | None = None
    stages: Annotated[list[Stage], Field(min_length=1)] | None = None
    bounds: dict[str, Pair] = {}
    spreads: dict[str, Positive] = {}
    correlations: dict[str, float] = {}
    frozen: Any = None
    route: Literal["direct", "two-step"] = "direct"

    optimiser: Literal["gauss_newton", "lbfgs"] = "gauss_newton"
    iterations: Count | None = None
    tolerance: Annotated[float, Field(ge=0, lt=1)] | None = None
    inner_iterations: Count | None = None
    inner_solver: Literal["cg", "lbfgs"] | None = None

    misfit: Loss = "least_squares"
    estimate_source: bool | str = False
    min_offset: NotNegative = 0.0
    max_offset: Positive | None = None
    offset_weights: Table | None = None
    frequency_weights: Table | None = None

    regularisation: NotNegative | None = None
    tikhonov: NotNegative = 0.0
    prior_weight: NotNegative = 0.0
    total_variation: NotNegative = 0.0

    logarithmic: list[str] | None = None
    noise: Annotated[float, Field(gt=0, le=1)] | None = None
    correlation_length: NotNegative | None = None

    @field_validator("estimate_source", mode="before")
    @classmethod
    def _how(cls, given: Any) -> Any:
        if type(given) is not bool and given not in ("per_shot", "shared"):
            raise ValueError(f'must be true, false, "per_shot" or "shared", not {given!r}.')
        return True if given == "per_shot" else given

    @field_validator("offset_weights", "frequency_weights")
    @classmethod
    def _in_order(cls, table: list[list[float]]) -> Any:
        places, weights = zip(*table, strict=True)
        if list(places) != sorted(set(places)) or min(weights) < 0:
            raise ValueError("must list [place, weight] at rising places, with no negative weight.")
        return table


class TimeLapseSection(Section):
    data: str | None = None
    parameters: Names = ["saturation"]
    bands: Bands | None = None
    double_differences: bool = True
    invert_baseline: bool = True
    tolerance: NotNegative = 0.01


class UncertaintySection(Section):
    rank: Annotated[int, Field(ge=1, le=10_000)] = 300
    noise: Annotated[float, Field(gt=0, le=1)] | None = None
    correlation_length: NotNegative | None = None


class AttributesSection(Section):
    data: Any
    bounds: Annotated[dict[str, Pair], Field(min_length=1)]
    frequency: Positive | None = None
    use: Annotated[list[Attribute], Field(min_length=1)] | None = None
    deviations: dict[str, Positive] = {}
    relative_deviations: dict[str, Annotated[float, Field(gt=0, le=1)]] = {}
    residuals: Literal["relative", "logarithmic"] = "relative"
    logarithmic: list[str] | None = None
    physical_only: bool = False

    seed: Annotated[int, Field(ge=0)] = 0
    restarts: Annotated[int, Field(ge=1, le=1000)] = 8
    models: Annotated[int, Field(ge=1, le=1_000_000)] = 400
    initial_models: Count | None = None
    new_models: Count = 20
    resampled: Count | None = None

    appraisal: Literal["refined", "voronoi", "none"] = "refined"
    resamples: Annotated[int, Field(ge=100, le=1_000_000)] = 2048
    ensembles: Annotated[int, Field(ge=0)] = 12


class WellSection(Section):
    logs: Names | None = None
    other_wells: list[Names] = []
    window: Annotated[float, Field(ge=1e-3)] = 5.0
    interval: Pair | None = None
    curves: dict[str, Any] = {}
    units: dict[str, str] = {}
    nulls: list[float] = []
    fit: list[str] | None = None
    bins: Annotated[int, Field(ge=1, le=1000)] = 15
    ricker: Annotated[float, Field(ge=1, le=1000)] = 30.0

    @field_validator("logs", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given


class Sections(Section):
    grid: GridSection | None = None
    mesh: MeshSection | None = None
    model: ModelSection = ModelSection()
    truth: ModelSection | None = None
    prior: ModelSection | None = None
    monitor: ModelSection | None = None
    boundary: BoundarySection = BoundarySection()
    sources: SourcesSection = SourcesSection()
    receivers: ReceiversSection = ReceiversSection()
    solver: SolverSection = SolverSection()
    modelling: ModellingSection = ModellingSection()
    inversion: InversionSection | None = None
    time_lapse: TimeLapseSection | None = None
    uncertainty: UncertaintySection | None = None
    attributes: AttributesSection | None = None
    well: WellSection | None = None
