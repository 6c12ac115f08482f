"""What `invert` fits, and how."""

from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    InstanceOf,
    PlainValidator,
    WithJsonSchema,
    field_validator,
)

from hpcfwi.config.schema.base import (
    Count,
    Frequencies,
    Names,
    NotNegative,
    Pair,
    Positive,
    Section,
)
from hpcfwi.fwi.effort import EffortName
from hpcfwi.fwi.weighting import weight_table
from hpcfwi.inverse.named import MisfitName
from hpcfwi.records.spreading import Spreading
from hpcfwi.survey import Data


def _path_or_data(given: Any) -> Any:
    if not isinstance(given, str | Data):
        raise ValueError(f"must be of type string, the path of a data.h5, not {given!r:.60}.")
    return given


DataSource = Annotated[
    str | InstanceOf[Data], PlainValidator(_path_or_data), WithJsonSchema({"type": "string"})
]
Bands = Annotated[list[Frequencies], Field(min_length=1)]
Table = Annotated[list[Pair], Field(min_length=1), AfterValidator(lambda rows: weight_table(rows))]
Noise = Annotated[float, Field(gt=0, le=1)]


class Stage(Section):
    """Each key that is left out is that of [inversion]."""

    parameters: Names | None = None
    bands: Bands | None = None
    damping: NotNegative | None = None
    misfit: MisfitName | None = None
    min_offset: NotNegative | None = None
    max_offset: Positive | None = None
    offset_weights: Table | None = None
    frequency_weights: Table | None = None
    balance_offsets: bool | None = None
    receiver_terms: bool | None = None
    length_across_beds: Positive | None = None
    length_along_beds: Positive | None = None
    dip: Any = None
    regularisation: NotNegative | None = None
    tikhonov: NotNegative | None = None
    prior_weight: NotNegative | None = None
    total_variation: NotNegative | None = None
    noise: Noise | None = None
    correlation_length: NotNegative | None = None


class WellEntry(Section):
    """The last three keys are those of [well]."""

    logs: Annotated[Names, BeforeValidator(lambda given: [given] if type(given) is str else given)]
    x: float
    datum: float = 0.0
    blind: bool = False
    curves: dict[str, Any] = {}
    units: dict[str, str] = {}
    nulls: list[float] = []


class Region(Section):
    x: Pair | None = None
    z: Pair | None = None


class InversionSection(Section):
    """[Shaping an inversion](inversion.md) explains the choices."""

    data: DataSource | None = None
    """A [data.h5](files.md); from Python, also a `Data`. If it holds seismograms, the bands may
    name any frequency that they reach. Default: made from `[truth]`.
    """
    spreading: Spreading | None = None
    """Turns the seismograms of point sources into [those of line
    sources](import.md#points-and-lines) first. Default: they are taken as they are.
    """
    picks: str | None = None
    """A table of first arrivals, to whose times vp is [held](field.md#the-inversion)."""
    field_data: bool = False
    """Set it for real records, much of which no 2D model explains. A residual that stays large then
    [holds the steps back less](field.md#the-inversion), and the verdict allows for it.
    """
    effort: EffortName = "normal"
    """It [sets the bands, meshes and iterations](inversion.md#effort) that are not given."""
    wells: list[WellEntry] = []
    """Tables such as `{ logs = ["a.las"], x = 980.0 }`, with `datum`, the logs' depth at z = 0 in
    m, and `blind`. They [calibrate the rock, and give the prior and the facies](facies.md).
    """
    validation_shots: Any = None
    """The share of the shots that is kept out to [judge the result](verdict.md), or a list of their
    numbers from 1. Default: a tenth, rounded down.
    """
    parameters: Names | None = None
    """Those to invert for. Default: all."""
    bands: Bands | None = None
    """Lists of frequencies (Hz), inverted in turn. Default: chosen from the data, by `effort`."""
    stages: Annotated[list[Stage], Field(min_length=1)] | None = None
    """Tables, each with [its own](inversion.md#stages) parameters, bands, offsets, weights,
    damping, misfit or prior. Default: one.
    """
    bounds: dict[str, Pair] = {}
    """Such as `{ porosity = [0.05, 0.35], "vp/vs" = [1.5, 4.0] }`. Default: the rock model's,
    widened to hold the start.
    """
    spreads: dict[str, Positive] = {}
    """The expected sizes of the changes, such as `{ density = 50.0 }`. Default: the wells', or else
    the rock model's.
    """
    correlations: dict[str, float] = {}
    """Expected [between the parameters' changes](inversion.md#the-default-prior), such as `{ vp-vs
    = 0.9 }`. Default: the wells', or else the rock model's.
    """
    frozen: Any = None
    """Regions with ranges of `x` and `z`, or a mask. Water is always frozen. Default: with
    `reflections_only`, the first layer.
    """
    route: Literal["direct", "two_step"] = "direct"
    """`"two_step"` inverts for vp, vs and density, then applies Han's inverse."""

    optimiser: Literal["gauss_newton", "lbfgs"] = "gauss_newton"
    """See [the method](method.md)."""
    iterations: Count | None = None
    """At most, per band. Default: 5; 30 for L-BFGS; 20 for reflectivity."""
    tolerance: Annotated[float, Field(ge=0, lt=1)] | None = None
    """A band ends when a step gains less than this fraction of the misfit. Default: 0.02; 0.002 for
    L-BFGS.
    """
    inner_iterations: Count | None = None
    """Hessian products per Gauss-Newton iteration, at most. Default: 8."""
    inner_solver: Literal["cg", "lbfgs"] | None = None
    """Of a Gauss-Newton step. Default: `"cg"`."""

    misfit: MisfitName = "least_squares"
    """How predicted and observed data are [compared](inversion.md#data). `"huber"` and `"student"`
    give wild traces less weight; `"normalised"` ignores each trace's size, and `"phase"` all
    amplitudes.
    """
    estimate_source: bool | str | None = None
    """`true` or `"per_shot"`; or `"shared"` by all shots. Default: `true` for imported data without
    a wavelet, and else `false`.
    """
    min_offset: NotNegative = 0.0
    """In m. Pairs too close for the mesh are muted in any case."""
    max_offset: Positive | None = None
    """In m."""
    offset_weights: Table | None = None
    """Pairs `[offset, weight]`. Default: even."""
    frequency_weights: Table | None = None
    """Pairs `[frequency, weight]`. Default: even."""
    balance_offsets: bool | None = None
    """Whether far traces count as much as near ones. Default: `true` for imported seismograms,
    unless there are `offset_weights`.
    """
    receiver_terms: bool = False
    """Whether a gain is fitted to each receiver, for its coupling to the ground."""

    length_across_beds: Positive | None = None
    """In m, the correlation length of the [default prior](inversion.md#the-default-prior) across
    the beds. Default: from the wells, or else 0.45 S wavelengths.
    """
    length_along_beds: Positive | None = None
    """In m, the same along the beds. Default: from the wells, or else 4 S wavelengths."""
    dip: Any = None
    """Of the beds in degrees, positive where they deepen towards larger x: a number or a file.
    Default: estimated at each iteration.
    """
    regularisation: NotNegative | None = None
    """A factor on the automatic total-variation penalty. Like each weight below, it takes the place
    of the default prior.
    """
    tikhonov: NotNegative = 0.0
    """A fixed weight on the roughness."""
    prior_weight: NotNegative = 0.0
    """A fixed weight on the distance from `[prior]`."""
    total_variation: NotNegative = 0.0
    """A fixed weight on the total variation."""

    logarithmic: list[str] | None = None
    """The parameters to invert by their logarithms; their `spreads` are then relative. Default:
    permeability and viscosity; with the default prior, also vp, vs and density.
    """
    noise: Noise | None = None
    """The data's deviation, as a fraction of their RMS. It brings in a [Gaussian
    prior](inversion.md#a-gaussian-prior). Default: that of the residual.
    """
    correlation_length: NotNegative | None = None
    """In m. It brings in that prior too. Default: the median layer's or cell's thickness."""

    @field_validator("estimate_source", mode="before")
    @classmethod
    def _how(cls, given: Any) -> Any:
        if type(given) is not bool and given not in ("per_shot", "shared"):
            raise ValueError(f'must be true, false, "per_shot" or "shared", not {given!r}.')
        return True if given == "per_shot" else given


class TimeLapseSection(Section):
    """With it, `invert` goes on from the baseline to a [second survey](time-lapse.md)."""

    data: DataSource | None = None
    """The second survey's `data.h5`. Default: made from `[monitor]`."""
    parameters: Names = ["saturation"]
    """Those that may change."""
    bands: Bands | None = None
    """As in `[inversion]`. Default: the baseline's."""
    double_differences: bool = True
    """Fit the difference between the surveys, not the second survey itself."""
    invert_baseline: bool = True
    """`false` takes `[model]` as the baseline."""
    station_tolerance: NotNegative = 0.01
    """In m. Stations of the two surveys that are this close are the same."""


class UncertaintySection(Section):
    """Even if it is empty, `invert` then ends with the [deviations](inversion.md#uncertainty)."""

    hessian_products: Annotated[int, Field(ge=1, le=10_000)] = 300
    """The most products with the Hessian that it may take."""
    noise: Noise | None = None
    """Its RMS, as a fraction of the weighted data's. Default: that of the final residual."""
    correlation_length: NotNegative | None = None
    """In m; 0 for independent cells. It brings in a prior of its own, in place of the default prior
    of the inversion. Beside any other prior, its default is half the last band's S wavelength.
    """
