"""The options of `hpcfwi import`. docs/reference/import.md describes them."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from hpcfwi.config.schema.base import Count, Frequencies, NotNegative, Pair, Positive, Section
from hpcfwi.io.segy_samples import ByteOrder, SampleFormat
from hpcfwi.io.trace_positions import Vertical
from hpcfwi.records.spreading import Spreading
from hpcfwi.survey.survey import FIBRE_COMPONENTS

Component = Literal["ux", "uz", "vx", "vz", "p", "strain", "strain_rate"]
SourceKind = Literal["force_x", "force_z", "explosion", "pressure"]
Speed = Annotated[float, Field(ge=20)]  # above any in km/s


class ImportOptions(Section):
    files: Annotated[list[str], Field(min_length=1)]
    component: Annotated[list[Component], Field(min_length=1)]
    frequencies: Frequencies | None
    damping: NotNegative
    source_kind: SourceKind | None
    gauge_length: Positive | None
    interleaved: list[Component | Literal["uy", "vy"]] | None
    flip: list[Component]
    ignore_polarity: bool

    byte_order: ByteOrder | None
    sample_format: SampleFormat | None
    time_step: Annotated[float, Field(gt=0, lt=0.5)] | None
    length_unit: Literal["m", "ft"] | None

    geometry: str | None
    sources: str | None
    receivers: str | None
    topography: str | None
    vertical: Vertical | None
    line: Annotated[list[float], Field(min_length=4, max_length=4)] | None
    datum: float
    snap: Positive

    window: Pair | None
    window_speed: Speed | None
    min_offset: NotNegative
    max_offset: Positive | None
    line_source: Speed | None
    spreading: Spreading | None

    delay: float | None
    shift: list[Pair]
    skip_shots: list[Count]
    skip_receivers: list[Count]
    as_recorded: bool

    @model_validator(mode="after")
    def _agree(self) -> "ImportOptions":
        for name in ("files", "component", "frequencies"):
            if len(set(given := getattr(self, name) or ())) < len(given):
                raise ValueError(f"{name}: one is named twice.")
        if any(name in FIBRE_COMPONENTS for name in self.component) != bool(self.gauge_length):
            raise ValueError("gauge_length, in m, goes with the component strain or strain_rate.")
        if not set(self.flip) <= set(self.component):
            raise ValueError(f"flip: only {', '.join(self.component)} are imported.")
        if self.interleaved and any(self.interleaved.count(c) != 1 for c in self.component):
            raise ValueError(f"interleaved must name each of {', '.join(self.component)} once.")
        if self.window and self.window[0] >= self.window[1]:
            raise ValueError(f"window must be a start and a later end, in s, not {self.window}.")
        if self.window_speed and not self.window:
            raise ValueError("window_speed needs a window.")
        if self.line and self.line[:2] == self.line[2:]:
            raise ValueError("line needs two different points: x0 y0 x1 y1.")
        if self.geometry and (self.line or self.datum or self.vertical):
            raise ValueError(
                "line, datum and vertical do not apply to a geometry table, which gives x and z."
            )
        if self.geometry and (self.sources or self.receivers or self.topography):
            raise ValueError("geometry gives all positions, and goes with no other table.")
        return self
