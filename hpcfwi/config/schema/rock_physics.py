"""The commands that need no waves: `attributes` and `well`."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hpcfwi.config.schema.base import Count, Names, Pair, Positive, Section

Attribute = Literal["vp", "vs", "qp", "qs", "density"]


class AttributesSection(Section):
    """[From attributes to rock](attributes.md) explains them."""

    data: Any
    """A table of keys, a table file or a `result.h5`, with any of `vp`, `vs`, `qp`, `qs` and
    `density`.
    """
    bounds: Annotated[dict[str, Pair], Field(min_length=1)]
    """The unknowns, such as `{ porosity = [0.001, 0.999] }`. Their values in `[model]` are not
    used.
    """
    frequency: Positive | None = None
    """In Hz; only rock `"biot"` needs it."""
    use: Annotated[list[Attribute], Field(min_length=1)] | None = None
    """The attributes to fit. Default: all."""
    deviations: dict[str, Positive] = {}
    """Standard deviations by attribute, in its unit. Default: the data's."""
    relative_deviations: dict[str, Annotated[float, Field(gt=0, le=1)]] = {}
    """The same as fractions. Default: the data's."""
    residuals: Literal["relative", "logarithmic"] = "relative"
    """Logarithms suit a Q that spans decades."""
    logarithmic: list[str] | None = None
    """The unknowns to search by their logarithms. Default: permeability, viscosity, and moduli or
    densities whose bounds are 100 times apart.
    """
    physical_only: bool = False
    """Leave out what `model` would refuse, such as frames above the Voigt bound."""

    seed: Annotated[int, Field(ge=0)] = 0
    """Of the searches."""
    restarts: Annotated[int, Field(ge=1, le=1000)] = 8
    """Searches of each cell."""
    models: Annotated[int, Field(ge=1, le=1_000_000)] = 400
    """Of each search; of all, 10 million at most."""
    initial_models: Count | None = None
    """Those drawn uniformly. Default: 100."""
    new_models: Count = 20
    """In each iteration."""
    best_cells: Count | None = None
    """The Voronoi cells that share them. Default: half as many."""

    appraisal: Literal["refined", "voronoi", "none"] = "refined"
    """How the posterior is sampled."""
    resamples: Annotated[int, Field(ge=100, le=1_000_000)] = 2048
    """Samples of the posterior."""
    ensembles: Annotated[int, Field(ge=0)] = 12
    """The rows whose whole ensembles are stored and drawn."""


class WellSection(Section):
    """[Wells](wells.md) explains them.

    `[model]` is optional, and gives the rock to fit: by default `"wollner_dvorkin"`.
    """

    logs: Names | None = None
    """The files of one well. Without them, a pseudo-well samples the `[model]`'s layers every 0.1
    m.
    """
    other_wells: list[Names] = []
    """More such lists, pooled with the first."""
    window: Annotated[float, Field(ge=1e-3)] = 5.0
    """In m; about a sixteenth of the wavelength."""
    interval: Pair | None = None
    """`[top, base]` in m. Default: all."""
    curves: dict[str, Any] = {}
    """Such as `{ porosity = "PHIE", saturation = 1.0 }`; a number stands for the whole well.
    Default: the usual mnemonics.
    """
    units: dict[str, str] = {}
    """Such as `{ depth = "ft", vp = "us/ft" }`. Default: the files'."""
    nulls: list[float] = []
    """More marks of a missing value."""
    fit: list[str] | None = None
    """The constants to fit; `[]` for none. Default: the frame's, the minerals' and the gas's, less
    those in `constants`.
    """
    bins: Annotated[int, Field(ge=1, le=1000)] = 15
    """Of the fluid law."""
    ricker: Annotated[float, Field(ge=1, le=1000)] = 30.0
    """In Hz, of the synthetics."""

    @field_validator("logs", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given
