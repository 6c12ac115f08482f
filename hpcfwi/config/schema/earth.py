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
    """The samples on which the models are given and inverted. It is not the solver's mesh.

    Layered and uniform models can do without it, and then reach a little beyond the stations.
    """

    shape: Annotated[list[int], Field(min_length=2, max_length=3)]
    """The number of samples, `[nz, nx]`; or [in 3D](../how-to/3d.md) `[nz, ny, nx]`."""
    spacing: Positive
    """The distance between samples, in m. Sample `[k, i]` sits at `origin + (i, k) * spacing`, and
    any point takes the nearest sample's value.
    """
    origin: list[float] | None = None
    """The position of the first sample in m, `[x, z]` or `[x, y, z]`. Default: zeros."""


class MeshSection(Section):
    """A [mesh of your own](../how-to/porous.md#your-own-mesh), for the method `"dg"`."""

    file: str
    """A mesh of triangles from Gmsh, in format 2.2 or 4.1 and in m."""
    depth: Literal["y", "-y", "z", "-z"]
    """The mesh file's coordinate that grows downwards. A minus sign says that it grows upwards."""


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
    """The path of an array in a NumPy, HDF5, SEG-Y or raw binary file; or of a [well
    log](input.md#well-logs) in a `.csv` or `.las` file, which is repeated at every x.
    """
    dataset: str | None = None
    """The dataset to read from an HDF5 file, or the curve to read from a log. Default: the
    parameter's name.
    """
    dtype: Literal["float32", "float64", "float32-big", "float64-big"] | None = None
    """The type of the numbers in a raw binary file, which also needs `fastest`. They are
    little-endian unless the name ends in `-big`.
    """
    fastest: Literal["x", "z"] | None = None
    """The axis along which neighbouring numbers of a raw binary file follow each other. In 3D, y is
    the middle axis.
    """
    unit: str | None = None
    """The unit of the file's values, such as `"km/s"`, `"ft/s"`, `"g/cm3"`, `"percent"`, `"MPa"`,
    `"GPa"`, `"cP"`, `"D"` or `"mD"`. Values that are impossible in SI units are refused without it.
    Default: SI.
    """
    spacing: Annotated[list[Positive], Field(min_length=2, max_length=2)] | None = None
    """The distance in m between the file's own samples, as a number or `[dx, dz]`. The file is then
    cropped and resampled to the grid, which must be in 2D. Default: the grid's; a `result.h5` or a
    `model.h5` gives its own.
    """
    origin: Pair | None = None
    """The position `[x, z]` in m of the first sample of a file that has its own `spacing`. Default:
    `[0, 0]`.
    """
    shape: Annotated[list[Count], Field(min_length=2, max_length=2)] | None = None
    """The number of samples `[nz, nx]` in a file that has its own `spacing`. A raw binary file with
    its own spacing needs it.
    """
    resampling: Literal["nearest", "mean"] | None = None
    """Whether each cell of the grid takes the nearest sample of the file, or the mean of those
    within it. A mean counts only water or only rock, whichever fills more of the cell. Default:
    `"nearest"`.
    """
    datum: float | None = None
    """The depth in a log, in m, that lies at z = 0. The log is interpolated at each row's depth, so
    upscale it to the grid's spacing first. Default: 0.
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
    - `[prior]` is the reference model, to which the [priors](../how-to/inversion.md#other-priors)
      draw the result. Parameters that it lacks are those of `[model]`.
    - `[monitor]` is the truth at the second survey of a [time lapse](../how-to/time-lapse.md).
      Parameters that it lacks are those of `[truth]`.

    Beside the keys below stand the [rock model's parameters](rock-models.md), each as a number or
    [a file](#values-in-files). Most rocks have `porosity`, `clay` and `saturation`. `"elastic"` has
    `vp`, `vs` and `density`, and `vs` = 0 is water. `"biot"` has
    [its own](rock-models.md#biots-rock). A rock of porosity, clay and saturation may [start from
    `vp`](../how-to/wells.md#start-from-a-velocity-model) instead, with or without `vs` and
    `density`.

    Any rock but `"biot"` may also have `qp` and `qs`, the Q of P and S waves, which is the same at
    all frequencies. Any but `"acoustic"` may have Thomsen's [`epsilon` and `delta`, and a
    `tilt`](../how-to/ground.md#anisotropy). The first two may be `"wells"`, and the last `"dips"`.
    """

    model_config = ConfigDict(extra="allow")

    rock: Any = None
    """The [rock model](rock-models.md) that turns the parameters into moduli and density: its name,
    or the `rock.toml` that [a well has calibrated](../how-to/wells.md). `"wells"` is learnt from
    `[inversion] wells`. From Python it may also be your own.
    """
    constants: dict[str, NotNegative] = {}
    """Other values for some of the rock model's [constants](rock-models.md#constants), such as
    `{ clay_density = 2600.0 }`.
    """
    fluid_law: Any = None
    """How the modulus of a sand's pore fluid depends on the saturation. Give nodes,
    `{ saturation = [...], bulk_modulus = [...] }`; or [a law for thin
    beds](rock-models.md#fluid-laws), `{ reservoir_saturation = 0.2, weight = 0.75 }`. Default:
    that of the `rock.toml`; or `"wood"`, but in an inversion [that of gas in
    layers](rock-models.md#fluid-laws).
    """
    tops: Annotated[list[float], BeforeValidator(spelled_out)] | None = None
    """The depths in m at which flat layers begin. Each parameter is then one number, or a list with
    a number for each layer.
    """
    regions: Names | None = None
    """The names of the physical surfaces of a `[mesh]`. Each parameter is then one number, or a
    list with a number for each region.
    """
    preset: Preset | None = None
    """A built-in model of the examples, which fills in the parameters that are not given. `"truth"`
    is a copy of `[truth]`, `"injection"` is `"aquifer"` with CO2, and `"plume"` is `"reservoir"`
    with CO2.
    """
    preset_folder: str | None = None
    """The folder in which the preset `"marmousi2"` finds [its files](commands.md#marmousi2)."""
    smoothing: NotNegative = 0.0
    """The standard deviation in m of a Gaussian that smooths all parameters. Water and rock are
    smoothed apart.
    """
    sea_floor: Any = None
    """The depth of the sea floor in m: a number, points `[[x, z], ...]`, or a table of x and z.
    Samples above it are water, whatever their values.
    """
    water: Water = Water()
    """The speed in m/s and the density in kg/m3 of the water above `sea_floor`."""
    reference_frequency: Positive = 10.0
    """The frequency in Hz at which the model's speeds are the phase speeds. It matters only with Q,
    which makes the speeds depend on the frequency.
    """
    flow: Flow | None = None
    """The law of the fluid's flow in [Biot's rock](rock-models.md#biots-rock): Johnson's dynamic
    permeability, or Darcy's law with inertia. Default: `"johnson"`.
    """
    fluid_mixing: FluidMixing | None = None
    """How the two pore fluids of [Biot's rock](rock-models.md#biots-rock) are mixed. `"patchy"`
    makes the waves lose energy. Default: `"wood"`.
    """
    composite: Composite | None = None
    """The Hashin-Shtrikman bound that the frame of [Biot's rock](rock-models.md#biots-rock) follows
    if it has inclusions. Default: `"lower"`.
    """
