"""The survey, and how its waves are computed."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hpcfwi.config.schema.base import (
    Count,
    Frequencies,
    NotNegative,
    Positive,
    Section,
)
from hpcfwi.survey.survey import Component, SourceKind, SourcePhase


class BoundarySection(Section):
    """The top of the model. The other sides absorb, in layers that continue the grid's edge."""

    top: Literal["absorbing", "free"] | None = None
    """Whether the top absorbs waves, or is a free surface that reflects them. A free surface lies
    at the first row of the grid, or at the `surface`. Default: `"absorbing"`; but an inversion
    takes [the top that suits its data](../method/objective.md#what-every-survey-has).
    """
    surface: Any = None
    """The [topography](../how-to/ground.md#relief) of a free top: points `[[x, z], ...]` in m, a
    table of x and z, or `"stations"` to draw it through those. Stations within half a cell of it
    are on it.
    """
    pores: Literal["drained", "sealed"] | None = None
    """Whether the fluid of porous rock can flow out through a free top, or is sealed in. Default:
    `"drained"`.
    """


class Line(Section):
    """Stations from `start` towards `stop`."""

    start: list[float]
    stop: list[float]
    spacing: Positive


class Ricker(Section):
    ricker: Positive
    delay: float | None = None


class SourcesSection(Section):
    """Stations may lie anywhere in the grid or on its edge. With x, y and z, sources are points,
    for the method `"reflectivity"` or `"fd3d"`. A line may hold 100,000 stations, and a survey
    50 million traces. With `[inversion] data`, the keys that are not given come from that file.

    ```toml
    positions = [[20.0, 15.0], [70.0, 15.0]]                                    # x, z
    positions = [{ start = [0.0, 5.0], stop = [500.0, 5.0], spacing = 20.0 }]   # lines, or points
    positions = "stations.csv"                                                  # columns x and z
    ```

    The sea floor follows the cells. Within half a cell of it, geophones and forces count as on the
    rock, and hydrophones and pressure sources as in the water.
    """

    kind: SourceKind | None = None
    """What each source is. A force is 1 N/m and an explosion 1 N m/m; at a point, they are 1 N and
    1 N m. `"pressure"` is an air gun: a unit source in the [equation of
    water](../method/waves.md#elastic-and-acoustic-waves), and in rock an explosion.
    """
    phase: SourcePhase | None = None
    """The constituent of porous rock on which the sources act: the bulk, the pore fluid, or both.
    Default: `"bulk"`.
    """
    wavelet: Any = None
    """The time function of the sources. `{ ricker = 10.0, delay = 0.15 }` is a Ricker wavelet with
    that peak frequency in Hz and that delay in s, which by default is 1.5 periods. Or give evenly
    spaced samples, as a table of `time` and `amplitude` or a list of such pairs. Default: a flat
    spectrum.
    """
    points: bool = False
    """Whether sources that are given by x and z are points at y = 0, as in a field survey, and not
    lines. It needs the method `"reflectivity"` or `"fd3d"`.
    """
    positions: Any = None
    """Where the sources are, in m: a list of points `[x, z]`, lines `{ start, stop, spacing }`, or
    the path of a [table](input.md#tables).
    """


class ReceiversSection(Section):
    """With `[inversion] data`, the keys that are not given come from that file."""

    components: list[Component] | None = None
    """What each receiver records: the displacement u, the velocity v, the pore fluid's flow w, or
    the pressure p. In porous rock p is the pore pressure, and in elastic rock it is -K div u. Only
    point sources give components along y. A [fibre](../how-to/ground.md#fibres) records `"strain"`
    or `"strain_rate"`. Default: `["ux", "uz"]`.
    """
    positions: Any = None
    """Where the receivers are, in m: a list of points `[x, z]`, lines `{ start, stop, spacing }`,
    or the path of a [table](input.md#tables).
    """
    fibre: Any = None
    """The positions of a fibre's channels, in their order along it, if it lies apart from the
    geophones. Default: the fibre runs through `positions`.
    """
    gauge_length: Positive | None = None
    """The gauge length of a fibre in m. Each channel records the mean strain along that much of the
    cable.
    """


class SolverSection(Section):
    """How the waves are computed.

    By default `hpcfwi model` [refines its meshes](../method/waves.md#accuracy) to an error of 1 %.
    """

    method: Literal["sem", "dg", "reflectivity", "fd3d"] | None = None
    """The wave solver: [spectral elements](../method/waves.md), [discontinuous Galerkin or
    reflectivity](../how-to/porous.md), or [finite differences in time](../how-to/3d.md). Default:
    `"sem"`; `"dg"` for porous rock or a `[mesh]`; `"fd3d"` on a grid in 3D.
    """
    order: Annotated[int, Field(ge=1, le=12)] | None = None
    """The polynomial order of the elements. Order 1 of `"sem"` is Pratt's finite differences.
    Default: the cheapest of 4, 5, 6 and 8; for `"dg"`, of 4 and 6; on a `[mesh]`, the lowest from 4
    to 10 that resolves the waves.
    """
    points_per_wavelength: Annotated[float, Field(ge=3, le=1000)] | None = None
    """How finely [the mesh](../method/waves.md#the-mesh) samples the slowest wave. More points are
    more accurate and slower. Unless you give the `order`, lower orders get more points than this.
    Default: 6 at order 8; 6.5 for `"dg"`; [more](../method/waves.md#finite-differences-in-3d) for
    `"fd3d"`.
    """
    accuracy: Annotated[float, Field(gt=1e-5, le=0.5)] | None = None
    """The relative error of the data that the meshes [aim for](../method/waves.md#accuracy), such
    as 0.01. The error that is left is estimated and logged. It cannot go with
    `points_per_wavelength` or a `[mesh]`. Default: 0.01 in `hpcfwi model`, unless one of those or
    the `order` is given; none in an inversion.
    """
    reflections_only: bool = False
    """Whether `"reflectivity"` leaves out the direct and the surface waves, which are the data of a
    half-space of the first layer. All stations must then lie in that layer.
    """
    equivalent_elastic: bool = False
    """Whether porous rock is replaced by Gassmann's elastic solid, in which the fluid does not
    flow.
    """
    staggering: Literal["standard", "rotated"] = "standard"
    """The staggered grid of `"fd3d"`. The rotated one takes its derivatives along the diagonals,
    needs more points, and cannot model a sea floor.
    """
    time_step: Positive | None = None
    """The step in s by which `"fd3d"` advances the waves. Default: 0.9 of the longest stable one,
    and at most a tenth of the shortest period.
    """
    direct: Literal["auto", "mumps", "superlu"] = "auto"
    """The sparse direct solver. `"auto"` takes MUMPS if it is installed, and otherwise SciPy's
    SuperLU.
    """
    ranks_per_solve: Count | None = None
    """How many MPI ranks share one matrix and its factorisation; above 1 it needs MUMPS. More of
    them need [less memory each](../how-to/clusters.md#ranks-and-memory). Default: chosen by cost
    and memory.
    """
    memory_per_rank: float | None = None
    """The most memory that one rank may use, in bytes or as text such as `"4 GB"`. It can only
    lower the limit of SLURM or the machine. Default: that limit.
    """

    @field_validator("memory_per_rank", mode="before")
    @classmethod
    def _in_bytes(cls, given: Any) -> Any:
        if match := re.fullmatch(r"\s*(\d+\.?\d*)\s*([mgt])(i?)b\s*", str(given).lower()):
            return float(match[1]) * (1024 if match[3] else 1000) ** (2 + "mgt".index(match[2]))
        if type(given) not in (int, float) or given < 1e7:
            raise ValueError(f'must be bytes, or text with a unit such as "4 GB", not {given!r}.')
        return given


class ModellingSection(Section):
    """The data that `hpcfwi model` makes, and the synthetic data of an inversion."""

    frequencies: Frequencies | None = None
    """The frequencies in Hz at which spectra are modelled. Default: those of the inversion's bands.
    """
    record_length: Positive | None = None
    """The length in s of the seismograms. With it, a `time_step` and a `wavelet`, `hpcfwi model`
    makes seismograms. It then chooses the `frequencies` and the `damping` itself, and refuses those
    keys.
    """
    time_step: Positive | None = None
    """The sample interval of the seismograms in s, which `record_length` needs."""
    highest_frequency: Positive | None = None
    """The highest frequency in the seismograms, in Hz. Their cost grows with its cube. Default:
    where the wavelet's spectrum falls to 0.1 %.
    """
    snapshots: list[NotNegative] = []
    """The times in s at which `"fd3d"` stores the whole wavefield. They must lie within a
    `record_length`.
    """
    damping: NotNegative | None = None
    """The Laplace damping in 1/s: the traces are multiplied by exp(-damping t) before [their
    transform](conventions.md#the-fourier-transform). Default: 0, or the data's. An inversion of
    seismograms that have none [chooses its own](../method/objective.md#the-noise-model).
    """
    noise: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The RMS of the Gaussian noise that is added, as a fraction of the RMS of each shot, frequency
    and component. In seismograms it is steady in time, and has each gather's own spectrum.
    """
    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of the random noise. The same seed gives the same noise on any number of ranks."""
