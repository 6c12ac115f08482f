"""Where the sources and receivers are, and what they do."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy.spatial.distance import cdist

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError, suggest

_MOST_PAIRS = 50_000_000
SourceKind = Literal["force_x", "force_z", "explosion", "pressure", "force_y"]
SourcePhase = Literal["bulk", "fluid", "both"]
Component = Literal["ux", "uz", "vx", "vz", "p", "wx", "wz", "uy", "vy", "wy"]
SOURCE_KINDS, COMPONENTS = get_args(SourceKind), get_args(Component)
#: A source's strength in the equation of the bulk, and in that of the pore fluid.
PHASE_SHARES = {"bulk": (1, 0), "fluid": (0, 1), "both": (1, 1)}
SPECTRUM_UNITS = {name: {"p": "Pa s", "v": "m"}.get(name[0], "m s") for name in COMPONENTS}
TRACE_UNITS = {name: {"p": "Pa", "v": "m/s"}.get(name[0], "m") for name in COMPONENTS}
#: of SEG-Y
SENSOR_CODES = {name: {"p": 11, "z": 12, "y": 13, "x": 14}[name[-1]] for name in COMPONENTS}


@dataclass(frozen=True, eq=False)
class Survey:
    """Unit sources and receivers, in m: rows of x, z for lines, or x, y, z for points."""

    sources: Real
    receivers: Real
    kind: str | None = "force_z"  # imported data may not say
    components: tuple[str, ...] = ("ux", "uz")
    phase: str = "bulk"  # of porous rock, that the sources act on

    def __post_init__(self) -> None:
        for name in ("sources", "receivers"):
            positions = np.array(getattr(self, name), dtype=float)
            if positions.ndim != 2 or positions.shape[1] not in (2, 3) or not len(positions):
                raise InputError(
                    f"{name} must be rows of x, z or x, y, z, not shape {list(positions.shape)}."
                )
            if not np.isfinite(positions).all():
                raise InputError(f"{name} hold a position that is NaN or infinite.")
            object.__setattr__(self, name, positions)
        object.__setattr__(self, "components", tuple(self.components))
        if (pairs := len(self.sources) * len(self.receivers)) > _MOST_PAIRS:
            raise InputError(f"{pairs:,} source-receiver pairs are more than {_MOST_PAIRS:,}.")
        if self.kind is not None and self.kind not in SOURCE_KINDS:
            raise InputError(f"'{self.kind}' is no source kind. {suggest(self.kind, SOURCE_KINDS)}")
        for name in self.components:
            if name not in COMPONENTS:
                raise InputError(f"'{name}' is no component. {suggest(name, COMPONENTS)}")
        if self.phase not in PHASE_SHARES:
            raise InputError(f"'{self.phase}' is no phase. {suggest(self.phase, PHASE_SHARES)}")
        if self.sources.shape[1] != self.receivers.shape[1]:
            raise InputError("positions must be like the sources': all x, z, or all x, y, z.")
        for name in (self.kind or "", *self.components):
            if name.endswith("y") and self.dimensions == 2:
                raise InputError(f"'{name}' needs positions x, y, z: line sources move in x and z.")
        if not 0 < len(set(self.components)) == len(self.components):
            raise InputError(f"components must name each once, not {list(self.components)}.")

    @property
    def source_kind(self) -> str:
        """For those who cannot do without it."""
        if self.kind is None:
            raise InputError(f"[sources] kind is missing. {suggest('', SOURCE_KINDS)}")
        return self.kind

    @property
    def dimensions(self) -> int:
        return self.sources.shape[1]

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of one frequency's data: components, sources, receivers."""
        return len(self.components), len(self.sources), len(self.receivers)

    def offsets(self) -> Real:
        """Distances (m), [source, receiver]."""
        return cdist(self.sources, self.receivers)


def placed_as(component: str) -> str:
    """All geophones share one place beside a sea floor, and hydrophones have another."""
    return "p" if component == "p" else "uz"
