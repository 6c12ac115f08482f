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
    """What `hpcfwi invert` fits, and how. A [how-to](../how-to/inversion.md) explains it."""

    data: DataSource | None = None
    """The observed data, as the path of a [data.h5](files.md#datah5); from Python, also a `Data`.
    If they hold seismograms, the bands may name any frequency that those reach. Default: modelled
    in `[truth]`.
    """
    spreading: Spreading | None = None
    """The [3D-to-2D correction](import.md#points-and-lines) that first turns the seismograms of
    point sources into those of line sources. Default: none.
    """
    picks: str | None = None
    """A [table of first-arrival times](../tutorials/hammer-line.md#your-own-picks). Their squared
    residuals are added to the objective, which constrains vp where the waveforms hardly do.
    """
    field_data: bool = False
    """Whether the data are real records, much of which no 2D model explains. The [noise
    model](../method/objective.md#the-noise-model) and [the
    verdict](../how-to/verdict.md#field-data) then allow for that.
    """
    effort: EffortName = "normal"
    """How much work to spend. It [chooses the bands, meshes and
    iterations](../how-to/inversion.md#effort) that you do not give.
    """
    wells: list[WellEntry] = []
    """Wells that [give the rock and the prior, and by which the result is
    read](../how-to/wells.md#invert-with-wells). Each is a table such as
    `{ logs = ["a.las"], x = 980.0 }`. It may also have a `datum`, be `blind`, and have the
    `curves`, `units` and `nulls` of `[well]`.
    """
    validation_shots: Any = None
    """The shots that are kept out of the fit to [judge the
    result](../how-to/verdict.md#shots-that-are-kept-out): their share, up to 0.5, or a list of
    their numbers from 1. Default: a tenth, and at least one from four shots on.
    """
    add_physics: bool = True
    """Whether the run [tests for anisotropy and Q](../how-to/inversion.md#missing-physics) that
    `[model]` leaves out, and inverts again with any that it finds.
    """
    parameters: Names | None = None
    """The names of the parameters to invert for. `qp`, `qs`, `epsilon` and `delta` may be among
    them. Default: all of the rock model's.
    """
    bands: Bands | None = None
    """The frequency bands, as lists of frequencies in Hz. The frequencies of one band are fitted
    together, and the bands in turn. Default: chosen from the data, by `effort`.
    """
    stages: Annotated[list[Stage], Field(min_length=1)] | None = None
    """[Stages](../how-to/inversion.md#stages) that run in turn. Each is a table that may set its
    own parameters, bands, offsets, weights, damping, misfit or prior. Default: one stage.
    """
    bounds: dict[str, Pair] = {}
    """The lowest and the highest value that each parameter may take, such as
    `{ porosity = [0.05, 0.35], "vp/vs" = [1.5, 4.0] }`. Default: the rock model's, widened to hold
    the start.
    """
    spreads: dict[str, Positive] = {}
    """The prior standard deviation of each parameter, which is how far it is expected to lie from
    the start, such as `{ density = 50.0 }`. For a `logarithmic` parameter, give that of its
    logarithm; otherwise, for `qp` and `qs`, give that of 1/Q. Default: the wells', or else the rock
    model's; with the default prior, 12 % for vp and vs, and 4 % for density.
    """
    correlations: dict[str, float] = {}
    """The expected [correlations between the parameters'
    changes](../how-to/inversion.md#the-default-prior), such as `{ vp-vs = 0.9 }`. If you give any,
    the others are 0. Default: the wells'; or else, with the default prior, 0.8 for vp-vs, 0.75 for
    vp-density and 0.6 for vs-density; always 0.7 for qp-qs and 0.5 for epsilon-delta.
    """
    frozen: Any = None
    """The cells that [keep their starting values](../how-to/inversion.md#bounds-and-frozen-cells):
    a list of regions with ranges of `x` and `z` in m, or a file that holds 1 where a cell is
    frozen. Water is always frozen. Default: with `reflections_only`, the first layer.
    """
    route: Literal["direct", "two_step"] = "direct"
    """`"direct"` inverts the waveforms for the rock's parameters. `"two_step"` inverts them for vp,
    vs and density, and then applies the inverse of Han's relations; it needs the rock `"han"` and
    all three of its parameters.
    """

    optimiser: Literal["gauss_newton", "lbfgs"] = "gauss_newton"
    """The [optimiser](../how-to/inversion.md#optimisers): truncated Gauss-Newton, or limited-memory
    BFGS.
    """
    iterations: Count | None = None
    """The most iterations in each band. Default: 5; 30 for L-BFGS; 20 for reflectivity; each times
    a factor of `effort`.
    """
    tolerance: Annotated[float, Field(ge=0, lt=1)] | None = None
    """A band ends when an iteration lowers the objective by less than this fraction of the misfit
    that is not noise. Default: 0.02; 0.002 for L-BFGS; a quarter of that for a thorough `effort`.
    """
    inner_iterations: Count | None = None
    """The most products with the Hessian in each Gauss-Newton iteration. More of them solve each
    step more closely. Default: 8; 16 for a thorough `effort`.
    """
    inner_solver: Literal["cg", "lbfgs"] | None = None
    """The method that solves for a Gauss-Newton step: conjugate gradients, or L-BFGS on the
    quadratic model. Default: `"cg"`.
    """

    misfit: MisfitName | None = None
    """How predicted and observed data are [compared](../how-to/inversion.md#data). `"huber"` and
    `"student"` (Student's t) give large residuals less weight, which suits noisy or wrong traces.
    `"normalised"` ignores each trace's size, and `"phase"` ignores all amplitudes. Default:
    least squares, with wild traces and shots muted.
    """
    estimate_source: bool | str | None = None
    """Whether the source wavelet is estimated from the data. `true` or `"per_shot"` fits one to
    each shot, and `"shared"` fits one to all shots. Default: `true` for data without a wavelet,
    or `"shared"` if a shot has under eight traces; `false` for data that are modelled in `[truth]`.
    """
    min_offset: NotNegative = 0.0
    """Traces at a shorter offset than this, in m, are muted. Those too close to their source for
    the mesh are muted in any case.
    """
    max_offset: Positive | None = None
    """Traces at a longer offset than this, in m, are muted. Default: no limit."""
    offset_weights: Table | None = None
    """The weight of the traces against their offset, as pairs `[offset in m, weight]`. It is linear
    between the pairs, and level beyond them. Default: 1 everywhere.
    """
    frequency_weights: Table | None = None
    """The weight of the data against their frequency, as pairs `[frequency in Hz, weight]`. It is
    linear between the pairs, and level beyond them. Default: 1 everywhere.
    """
    balance_offsets: bool | None = None
    """Whether each trace is divided by the data's smoothed RMS at its offset, so that far traces
    count as much as near ones. Default: `true` for imported seismograms, unless there are
    `offset_weights`.
    """
    receiver_terms: bool | None = None
    """Whether a gain is fitted to each receiver, for its coupling to the ground. Default: in each
    band whose first model shows that the gains scatter.
    """

    length_across_beds: Positive | None = None
    """The correlation length in m of the [default prior](../how-to/inversion.md#the-default-prior)
    across the beds. A longer one gives thicker beds. Default: from the wells, or else 0.45 times
    the band's shortest S wavelength.
    """
    length_along_beds: Positive | None = None
    """The correlation length in m of the default prior along the beds. A longer one gives more
    continuous beds. Default: from the wells, or else 4 times the band's shortest S wavelength.
    """
    dip: Any = None
    """The dip in degrees of the beds that the default prior follows, from -80 to 80, as a number or
    a file. It is positive where they deepen towards larger x. Default: estimated in each iteration.
    """
    regularisation: NotNegative | None = None
    """A factor on the [total-variation penalty that finds its own
    weight](../how-to/inversion.md#other-priors). Giving it replaces the default prior, so 0 means
    no regularisation.
    """
    tikhonov: NotNegative = 0.0
    """The weight of Tikhonov regularisation, which penalises rough changes of the model. A weight
    above 0 [replaces the default prior](../how-to/inversion.md#other-priors).
    """
    prior_weight: NotNegative = 0.0
    """The weight of a penalty on the model's distance from `[prior]`, or else from the start. A
    weight above 0 [replaces the default prior](../how-to/inversion.md#other-priors).
    """
    total_variation: NotNegative = 0.0
    """The weight of total-variation (TV) regularisation, which favours blocks with sharp edges. A
    weight above 0 [replaces the default prior](../how-to/inversion.md#other-priors).
    """

    logarithmic: list[str] | None = None
    """The parameters whose logarithms are the unknowns. Their `spreads` are then relative. Default:
    permeability and viscosity; with the default prior, also those of vp, vs and density whose
    `spreads` you do not give.
    """
    noise: Noise | None = None
    """The standard deviation of the data's noise, as a fraction of their RMS. Giving it replaces
    the default prior by a [Gaussian one](../how-to/inversion.md#a-gaussian-prior). Default: that of
    the residual.
    """
    correlation_length: NotNegative | None = None
    """The correlation length in m of a [Gaussian prior](../how-to/inversion.md#a-gaussian-prior)
    that is the same in all directions. Giving it replaces the default prior by that one. Default:
    the thickness of the median layer or cell.
    """

    @field_validator("estimate_source", mode="before")
    @classmethod
    def _how(cls, given: Any) -> Any:
        if type(given) is not bool and given not in ("per_shot", "shared"):
            raise ValueError(f'must be true, false, "per_shot" or "shared", not {given!r}.')
        return True if given == "per_shot" else given


class TimeLapseSection(Section):
    """With this section, `invert` goes on to a [repeat survey](../how-to/time-lapse.md)."""

    data: DataSource | None = None
    """The data of the monitor survey, as the path of a `data.h5`. Default: modelled in `[monitor]`.
    """
    parameters: Names = ["saturation"]
    """The names of the parameters that may change between the two surveys."""
    bands: Bands | None = None
    """The frequency bands of the monitor's inversion, as lists of frequencies in Hz. Default: those
    of the baseline, each with its stage's weights and misfit, but for stages with a damping.
    """
    double_differences: bool = True
    """Whether the [difference between the surveys](../how-to/time-lapse.md#double-differences) is
    fitted, and not the monitor survey itself.
    """
    invert_baseline: bool = True
    """Whether the baseline survey is inverted first. If not, `[model]` is taken as the baseline's
    model.
    """
    station_tolerance: NotNegative = 0.01
    """Stations of the two surveys that are within this distance, in m, count as the same."""


class UncertaintySection(Section):
    """With this section, even an empty one, `invert` ends with
    [error bars](../how-to/inversion.md#uncertainty).
    """

    hessian_products: Annotated[int, Field(ge=1, le=10_000)] = 300
    """The most products with the Hessian that the [error bars](../method/objective.md#error-bars)
    may take. More of them give better estimates.
    """
    noise: Noise | None = None
    """The RMS of the noise that the error bars assume, as a fraction of the weighted data's.
    Default: `[inversion] noise`, or else that of the final residual.
    """
    correlation_length: NotNegative | None = None
    """The correlation length in m of a prior for the error bars alone, which then replaces the
    inversion's default prior in them. 0 makes the cells independent. Default: with another prior
    than the default one, half the last band's S wavelength; for reflectivity, the inversion's own
    length.
    """
