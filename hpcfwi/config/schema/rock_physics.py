"""The commands that need no waves: `attributes` and `well`."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hpcfwi.config.schema.base import Count, Names, Pair, Positive, Section

Attribute = Literal["vp", "vs", "qp", "qs", "density"]


class AttributesSection(Section):
    """What `hpcfwi attributes` inverts. A [how-to](../how-to/attributes.md) explains it."""

    data: Any
    """The attributes of each cell, which are any of `vp`, `vs`, `qp`, `qs` and `density`: a table
    of keys, the path of a table, or the path of a `result.h5`.
    """
    bounds: Annotated[dict[str, Pair], Field(min_length=1)]
    """The unknown parameters, each with the range that is searched, such as
    `{ porosity = [0.001, 0.999] }`. Their values in `[model]` are not used.
    """
    frequency: Positive | None = None
    """The frequency in Hz at which the attributes were measured. Only the rock `"biot"` needs it.
    """
    use: Annotated[list[Attribute], Field(min_length=1)] | None = None
    """The attributes to fit. Default: all that the data hold. Of a `result.h5`, that is only what
    the inversion has changed.
    """
    allow_failed: bool = False
    """Whether `data` may be a `result.h5` that was judged failed."""
    deviations: dict[str, Positive] = {}
    """The standard deviation of each attribute, in its own unit, such as `{ vp = 20.0 }`. Default:
    the data's; or else 5 % of a speed or a density, and 12 % of a Q.
    """
    relative_deviations: dict[str, Annotated[float, Field(gt=0, le=1)]] = {}
    """The standard deviation of each attribute as a fraction of its value, such as `{ qp = 0.1 }`.
    Default: the data's; or else 0.05 for a speed or a density, and 0.12 for a Q.
    """
    residuals: Literal["relative", "logarithmic"] = "relative"
    """Whether an attribute is compared by its relative difference, or by the difference of its
    logarithm. Logarithms suit a Q that spans decades.
    """
    logarithmic: list[str] | None = None
    """The unknowns to search by their logarithms. Their lower bounds must be above 0. Default:
    permeability, viscosity, and all but fractions if their bounds are 100 times apart or more.
    """
    physical_only: bool = False
    """Whether the search leaves out rocks that `hpcfwi model` would refuse, such as frames above
    the Voigt bound.
    """

    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of the random searches. The same seed gives the same files on any number of ranks.
    """
    restarts: Annotated[int, Field(ge=1, le=1000)] = 8
    """How many independent searches each cell gets. More of them find more of its solutions."""
    models: Annotated[int, Field(ge=1, le=1_000_000)] = 400
    """How many models each search tries. All searches of a cell together may try 10 million."""
    initial_models: Count | None = None
    """How many of its `models` each search draws uniformly before its first iteration. Default:
    100, or all if there are fewer.
    """
    new_models: Count = 20
    """How many models each iteration of a search draws; Sambridge's ns."""
    best_cells: Count | None = None
    """How many of the best models' Voronoi cells the `new_models` of an iteration are drawn in;
    Sambridge's nr. Default: half of `new_models`.
    """

    appraisal: Literal["refined", "voronoi", "none"] = "refined"
    """How [the posterior is sampled](../method/workflows.md#the-neighbourhood-algorithm).
    `"voronoi"` is Sambridge's appraisal, `"refined"` goes on from it with Metropolis steps, and
    `"none"` gives no uncertainties.
    """
    resamples: Annotated[int, Field(ge=100, le=1_000_000)] = 2048
    """How many samples of each cell's posterior are drawn."""
    ensembles: Annotated[int, Field(ge=0)] = 12
    """The number of evenly spaced cells for which all models and posterior samples are stored and
    plotted.
    """


class WellSection(Section):
    """What `hpcfwi well` upscales and calibrates. A [how-to](../how-to/wells.md) explains it.

    `[model]` is optional, and gives the rock to fit: by default `"wollner_dvorkin"`.
    """

    logs: Names | None = None
    """The [LAS files or tables](input.md#well-logs) of one well. Without them, a pseudo-well
    samples the `[model]`'s layers every 0.1 m.
    """
    other_wells: list[Names] = []
    """More wells, each as a list of its files. All wells are pooled in the calibration."""
    window: Annotated[float, Field(ge=1e-3)] = 5.0
    """The length in m of the running window of Backus's average. About a sixteenth of the seismic
    wavelength is right.
    """
    interval: Pair | None = None
    """The depths `[top, base]` in m between which the logs are used. Default: all depths."""
    curves: dict[str, Any] = {}
    """The curve to take for each quantity, such as `{ porosity = "PHIE", saturation = 1.0 }`. A
    number stands for the whole well. Default: the usual mnemonics.
    """
    units: dict[str, str] = {}
    """The unit of each quantity, where the files state none or a wrong one, such as
    `{ depth = "ft", vp = "us/ft" }`. Default: the files'.
    """
    nulls: list[float] = []
    """Numbers that mark a missing value in the logs, beside the usual ones such as -999.25."""
    fit: list[str] | None = None
    """The names of the rock model's constants to fit to the logs; `[]` fits none. Default: the
    frame's, the minerals' and the gas's, less those in `constants`.
    """
    bins: Annotated[int, Field(ge=1, le=1000)] = 15
    """How many intervals of saturation the fluid law is averaged in."""
    ricker: Annotated[float, Field(ge=1, le=1000)] = 30.0
    """The peak frequency in Hz of the Ricker wavelet of the synthetic seismograms."""

    @field_validator("logs", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given
