"""[grid], [mesh], and [model] with its kin."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, field_validator

from hpcfwi.config.schema.base import (
    Count,
    Names,
    NotNegative,
    Pair,
    Positive,
    Section,
    spelled_out,
)
from hpcfwi.earth import WaterLayer
from hpcfwi.rock.biot import Composite, Flow, FluidMixing
from hpcfwi.rock.fluid_law import BLEND

Preset = Literal[
    "discs", "layers", "marmousi2", "reservoir", "plume", "aquifer", "injection", "truth"
]


class GridSection(Section):
    """Layers and uniform models can do without it, and then reach a little beyond the stations."""

    shape: Annotated[list[int], Field(min_length=2, max_length=3)]
    """`[nz, nx]`, or [in 3D](3d.md) `[nz, ny, nx]`."""
    spacing: Positive
    """In m. Sample `[k, i]` sits at `origin + (i, k) * spacing`; a point takes the nearest sample's
    value.
    """
    origin: list[float] | None = None
    """`[x, z]`, or `[x, y, z]`. Default: zeros."""


class MeshSection(Section):
    """[Your own triangles](porous.md#your-own-mesh)."""

    file: str
    """From Gmsh."""
    depth: Literal["y", "-y", "z", "-z"]
    """The file's coordinate that grows downwards."""


class FieldFile(Section):
    """A parameter's value is a number, or a file in the grid's shape; from Python, also an array.

    ```toml
    porosity = "porosity.npy"
    clay = "earlier/result.h5"       # the dataset model/clay, or clay, or the file's only one
    vp = { file = "vp.segy", spacing = 1.25, resampling = "mean" }   # one trace for each x
    vs = { file = "all.h5", dataset = "speeds/s" }
    density = { file = "rho.bin", dtype = "float32", fastest = "z", unit = "g/cm3" }
    ```
    """

    file: str
    """NumPy, HDF5, SEG-Y or raw; or a [log](wells.md) in a `.csv` or `.las` file."""
    dataset: str | None = None
    """In an HDF5 file; or a log's curve. Default: the parameter's name."""
    dtype: Literal["float32", "float64", "float32-big", "float64-big"] | None = None
    """Of a raw file; `-big` is big-endian."""
    fastest: Literal["x", "z"] | None = None
    """Of a raw file: the axis along which neighbours follow each other. In 3D, y is the middle one.
    """
    unit: str | None = None
    """`"km/s"`, `"ft/s"`, `"g/cm3"`, `"percent"`, `"MPa"`, `"GPa"`, `"cP"`, `"D"` or `"mD"`. Values
    that need one and lack it are refused. Default: SI.
    """
    spacing: Annotated[list[Positive], Field(min_length=2, max_length=2)] | None = None
    """In m, or `[dx, dz]`. The file then has its own samples, and is cropped and resampled to the
    grid, which must be in 2D. Default: the grid's.
    """
    origin: Pair | None = None
    """Of those samples. Default: `[0, 0]`."""
    shape: Annotated[list[Count], Field(min_length=2, max_length=2)] | None = None
    """Of those samples, if the file is raw. Default: the grid's."""
    resampling: Literal["nearest", "mean"] | None = None
    """In a mean over a cell, the majority of water or rock counts alone. Default: `"nearest"`."""
    datum: float | None = None
    """A log's depth at z = 0. It is interpolated at each row's depth, so upscale it to the spacing
    first. Default: 0.
    """

    @field_validator("spacing", mode="before")
    @classmethod
    def _along_both_axes(cls, given: Any) -> Any:
        return [given, given] if type(given) in (int, float) else given


class Water(Section):
    vp: Annotated[float, Field(ge=20)] = WaterLayer.speed
    density: Annotated[float, Field(ge=25)] = WaterLayer.density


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
    """`[model]` is the start of an inversion. The others are optional and have the same keys, but
    take its `rock` and `constants`, and also its sea, Q and anisotropy unless they give their own.

    - With a `[truth]`, `invert` reports the model's errors, and makes synthetic data if
      `[inversion] data` is absent. `hpcfwi model` uses it if there is one, and else `[model]`.
      Parameters that it lacks are those of `[model]`, if they are numbers or lists for its layers.
    - `[prior]` is what the [priors](inversion.md#other-priors) draw the model to. Parameters that
      it lacks are those of `[model]`.
    - `[monitor]` is the truth at the second survey of a [time lapse](time-lapse.md). Parameters
      that it lacks are those of `[truth]`.

    Beside the keys below stand the [rock model's parameters](rock-models.md): `porosity`, `clay`
    and `saturation`; or for `"elastic"` `vp`, `vs` and `density`, in which `vs` = 0 is water; or
    [those of `"biot"`](porous.md#the-rock). Beside any rock may stand `qp` and `qs`, the Q of P
    and S waves, which is the same at all frequencies; and [`epsilon`, `delta` and
    `tilt`](ground.md#anisotropy), of which the first two may be `"wells"` and the last `"dips"`.
    """

    model_config = ConfigDict(extra="allow")

    rock: Any = None
    """The name of a [rock model](rock-models.md), or the `rock.toml` of a [well](wells.md); from
    Python, also your own.
    """
    constants: dict[str, NotNegative] = {}
    """Those of the rock model's constants that are to differ."""
    fluid_law: Any = None
    """Of a sand: nodes `{ saturation = [...], bulk_modulus = [...] }`, or [for want of a
    well](rock-models.md#fluid-laws) `{ reservoir_saturation = 0.2, weight = 0.75 }`. Default:
    `"wood"`, or that of the `rock.toml`.
    """
    tops: Annotated[list[float], BeforeValidator(spelled_out)] | None = None
    """The depths at which flat layers begin. Each value is then a number or one per layer."""
    regions: Names | None = None
    """The names of a `[mesh]`'s regions. Each value is then a number or one per region."""
    preset: Preset | None = None
    """Values for the parameters not given: the models of the examples, or a copy of `[truth]`.
    `"injection"` is `"aquifer"` with CO2, and `"plume"` is `"reservoir"` with it.
    """
    preset_folder: str | None = None
    """Where `"marmousi2"` finds [its files](install.md#marmousi2)."""
    smoothing: NotNegative = 0.0
    """In m: the standard deviation of a Gaussian applied to all parameters. Water and rock do not
    mix.
    """
    sea_floor: Any = None
    """A depth, points `[[x, z], ...]` or a table of x and z. Samples above it are water, whatever
    their values.
    """
    water: Water = Water()
    """Above `sea_floor`."""
    reference_frequency: Positive = 10.0
    """In Hz. With Q, the model's speeds are the phase speeds there."""
    flow: Flow | None = None
    """In [porous rock](porous.md#the-rock). Default: `"johnson"`."""
    fluid_mixing: FluidMixing | None = None
    """Of its two fluids. Default: `"wood"`."""
    composite: Composite | None = None
    """Of its two frames. Default: `"lower"`."""
