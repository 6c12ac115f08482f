"""Where the sources and receivers are, and what they do."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy.spatial.distance import cdist

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError, suggest

_MOST_PAIRS = 50_000_000
SourceKind = Literal["force_x", "force_z", "explosion", "pressure"]
Component = Literal["ux", "uz", "vx", "vz", "p"]
SOURCE_KINDS, COMPONENTS = get_args(SourceKind), get_args(Component)
SPECTRUM_UNITS = {"ux": "m s", "uz": "m s", "vx": "m", "vz": "m", "p": "Pa s"}
TRACE_UNITS = {"ux": "m", "uz": "m", "vx": "m/s", "vz": "m/s", "p": "Pa"}
SENSOR_CODES = {"ux": 14, "uz": 12, "vx": 14, "vz": 12, "p": 11}  # of SEG-Y


@dataclass(frozen=True, eq=False)
class Survey:
    """Line sources of unit strength and receivers, each a row of x, z in m."""

    sources: Real
    receivers: Real
    kind: str | None = "force_z"  # imported data may not say
    components: tuple[str, ...] = ("ux", "uz")

    def __post_init__(self) -> None:
        for name in ("sources", "receivers"):
            positions = np.array(getattr(self, name), dtype=float)
            if positions.ndim != 2 or positions.shape[1] != 2 or not len(positions):
                raise InputError(f"{name} must be rows of x, z, not shape {list(positions.shape)}.")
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
        if not 0 < len(set(self.components)) == len(self.components):
            raise InputError(f"components must name each once, not {list(self.components)}.")

    @property
    def source_kind(self) -> str:
        """For those who cannot do without it."""
        if self.kind is None:
            raise InputError(f"[sources] kind is missing. {suggest('', SOURCE_KINDS)}")
        return self.kind

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of one frequency's data: components, sources, receivers."""
        return len(self.components), len(self.sources), len(self.receivers)

    def offsets(self) -> Real:
        """Distances (m), [source, receiver]."""
        return cdist(self.sources, self.receivers)
