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
    """Absorbing layers lie outside the grid, and continue its edge."""

    top: Literal["absorbing", "free"] = "absorbing"
    """A free surface lies at the first row, or at the `surface`."""
    surface: Any = None
    """The [relief](ground.md#relief) of a free top: points `[[x, z], ...]`, a table of x and z, or
    `"stations"`. Stations within half a cell of it are on it.
    """
    pores: Literal["drained", "sealed"] | None = None
    """At a free top. Default: `"drained"`."""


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
    """A force is 1 N/m and an explosion 1 N m/m; at a point, 1 N and 1 N m. `"pressure"` is a unit
    source in the [equation of water](method.md#waves), and in rock an explosion.
    """
    phase: SourcePhase | None = None
    """In porous rock, what the sources act on. Default: `"bulk"`."""
    wavelet: Any = None
    """`{ ricker = 10.0, delay = 0.15 }`, with its peak frequency and by default a delay of 1.5
    periods; or evenly spaced samples, as a table of `time` and `amplitude` or a list of such pairs.
    Default: a flat spectrum.
    """
    points: bool = False
    """Takes sources at x, z for points with y = 0, as those of a field survey are."""
    positions: Any = None
    """See above."""


class ReceiversSection(Section):
    components: list[Component] | None = None
    """Displacement u, velocity v, the flow w, and pressure p, which is that of the pores or else -K
    div u. Only point sources give those along y. A [fibre](ground.md#fibres) records `"strain"` or
    `"strain_rate"`. Default: `["ux", "uz"]`.
    """
    positions: Any = None
    """As for the sources."""
    fibre: Any = None
    """The positions of a fibre's channels, in their order along it, if it lies apart from the
    geophones. Default: the fibre runs through `positions`.
    """
    gauge_length: Positive | None = None
    """In m: a fibre's channel is the mean strain along so much of the cable."""


class SolverSection(Section):
    """The defaults err by under 1 % in smooth or layered rock, and by several % in rough rock."""

    method: Literal["sem", "dg", "reflectivity", "fd3d"] | None = None
    """[Spectral elements](method.md), [discontinuous Galerkin or reflectivity](porous.md), or
    [finite differences in time](3d.md). Default: `"sem"`; `"dg"` for porous rock or a `[mesh]`;
    `"fd3d"` in 3D.
    """
    order: Annotated[int, Field(ge=1, le=12)] | None = None
    """Order 1 of `"sem"` is Pratt's finite differences. Default: the cheapest of 4, 5, 6, 8; for
    `"dg"`, of 4 and 6.
    """
    points_per_wavelength: Annotated[float, Field(ge=3, le=1000)] | None = None
    """Of the slowest wave; see [the mesh](method.md#the-mesh). Without `order`, lower orders get
    more. Default: 6 at order 8; 6.5 for `"dg"`; [more](3d.md#the-scheme) for `"fd3d"`.
    """
    accuracy: Annotated[float, Field(gt=1e-5, le=0.5)] | None = None
    """In place of `points_per_wavelength`: the relative error of the data that the meshes
    [aim for](method.md#accuracy), such as 0.01. The error that is left is estimated and logged.
    """
    reflections_only: bool = False
    """For reflectivity: leave out the data of a half-space of the first layer, in which all
    stations must lie.
    """
    equivalent_elastic: bool = False
    """Gassmann's elastic solid in place of porous rock."""
    staggering: Literal["standard", "rotated"] = "standard"
    """The grid of `"fd3d"`."""
    time_step: Positive | None = None
    """In s, of `"fd3d"`. Default: 0.9 of the longest stable one."""
    direct: Literal["auto", "mumps", "superlu"] = "auto"
    """The sparse solver. `"auto"` takes MUMPS if it can be used."""
    ranks_per_solve: Count | None = None
    """Those that share one matrix and its factor; see [clusters](clusters.md#ranks-and-memory).
    Default: by cost and memory.
    """
    memory_per_rank: float | None = None
    """A tighter limit: bytes, or text such as `"4 GB"`. Default: SLURM's or the machine's."""

    @field_validator("memory_per_rank", mode="before")
    @classmethod
    def _in_bytes(cls, given: Any) -> Any:
        if match := re.fullmatch(r"\s*(\d+\.?\d*)\s*([mgt])(i?)b\s*", str(given).lower()):
            return float(match[1]) * (1024 if match[3] else 1000) ** (2 + "mgt".index(match[2]))
        if type(given) not in (int, float) or given < 1e7:
            raise ValueError(f'must be bytes, or text with a unit such as "4 GB", not {given!r}.')
        return given


class ModellingSection(Section):
    """For `hpcfwi model`, and for the synthetic data of an inversion."""

    frequencies: Frequencies | None = None
    """In Hz. Default: those of the bands."""
    record_length: Positive | None = None
    """In s. With it and a `wavelet`, `model` makes seismograms, and chooses the frequencies and the
    damping itself.
    """
    time_step: Positive | None = None
    """In s, of the seismograms."""
    highest_frequency: Positive | None = None
    """In Hz, of the seismograms. Their cost grows with its cube. Default: where the wavelet falls
    to 0.1 %.
    """
    snapshots: list[NotNegative] = []
    """The times (s) at which `"fd3d"` stores the waves."""
    damping: NotNegative | None = None
    """The imaginary part of omega, in 1/s. Default: 0, or the data's."""
    noise: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The RMS of Gaussian noise, as a fraction of that of each shot, frequency and component. In
    seismograms it is steady in time, and has each gather's own spectrum.
    """
    seed: Annotated[int, Field(ge=0)] = 0
    """Of the noise."""
