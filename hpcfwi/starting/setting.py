"""Where a survey lies, on land or at sea, and the grid that suits its waves."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcfwi.arrays import Mask, Real
from hpcfwi.earth import Grid
from hpcfwi.earth.relief import surface_of_stations
from hpcfwi.errors import InputError
from hpcfwi.survey import Survey

_CELLS = 7  # in the shortest wavelength
_MOST_CELLS = 400_000
_ROUND = 1, 1.25, 2, 2.5, 4, 5, 8, 10
_GROWTH = 1.35  # from one interval between nodes to the next one down
_WATER_SPEEDS = 1380, 1620  # m/s
_OFF_THE_SURFACE = 0.1  # of the farthest offset


@dataclass(frozen=True, eq=False)
class Setting:
    grid: Grid
    #: The top of the rock, as points [[x, z], ...].
    top: Real
    at_sea: bool
    #: In m below the top, and along x: the nodes between which a smooth model is interpolated.
    depths: Real
    places: Real

    @staticmethod
    def of(survey: Survey, floor: Real | None, shortest: float, depth: float) -> "Setting":
        """`floor` is the sea's, as points. The grid is to hold this wavelength and depth, in m."""
        x, z = np.vstack([survey.sources, survey.receivers]).T
        top = surface_of_stations(survey.sources, survey.receivers) if floor is None else floor
        if floor is None:
            _require_on_surface(survey, top)
        first = top[:, 1].min() if floor is None else min(z.min(), 0)
        width, height = np.ptp(x), top[:, 1].max() + depth - first
        least = max(shortest / _CELLS, np.sqrt(width * height / _MOST_CELLS))
        decade = 10 ** np.floor(np.log10(least))
        spacing = float(decade * min(_ROUND, key=lambda r: abs(np.log(r * decade / least))))
        if floor is None and np.ptp(top[:, 1]) <= spacing / 2:
            top = np.array([[x.min(), first]])
        left = round(spacing * np.floor(x.min() / spacing - 2 * _CELLS), 6)
        shape = int(height / spacing) + 2, int((x.max() - left) / spacing) + 2 * _CELLS + 2
        steps = spacing * (1.5 if floor is None else 5) * _GROWTH ** np.arange(40)
        depths = np.r_[0, np.cumsum(np.minimum(steps, depth / (4 if floor is None else 9)))]
        apart = [np.diff(np.unique(at[:, 0])) for at in (survey.sources, survey.receivers)]
        usual = 1.5 * np.prod([np.median(gaps) if len(gaps) else width for gaps in apart]) ** 0.5
        count = int(np.clip(width / usual, 1, 40)) + 1
        return Setting(
            Grid(shape, spacing, (float(left), float(first))),
            top,
            floor is not None,
            depths[: np.searchsorted(depths, 0.85 * depth) + 1],
            np.linspace(x.min(), x.max(), count),
        )

    @property
    def has_relief(self) -> bool:
        return not self.at_sea and len(self.top) > 1

    @property
    def below(self) -> Real:
        """Each sample's depth below the top of the rock in m, (nz, nx)."""
        return self.grid.z[:, None] - np.interp(self.grid.x, *self.top.T)

    @property
    def above(self) -> Mask:
        """The samples in the water or the air."""
        return self.below < -1e-9 * self.grid.spacing

    def interpolation(self) -> sparse.csr_array:
        """Return the map from values at the nodes, [depth, place], to those of the samples."""
        down = hats(self.depths, self.below.ravel())
        along = hats(self.places, np.tile(self.grid.x, self.grid.shape[0]))
        parts = [along.multiply(down[:, [k]]) for k in range(len(self.depths))]
        return sparse.csr_array(sparse.hstack(parts))


def hats(nodes: Real, places: Real) -> sparse.csr_array:
    """Return the matrix of linear interpolation, which is level beyond the nodes."""
    numbers = np.interp(places, nodes, np.arange(len(nodes)))
    rows, first = np.arange(len(places)), numbers.astype(int)
    columns = np.r_[first, np.minimum(first + 1, len(nodes) - 1)]
    entries = np.r_[1 + first - numbers, numbers - first], (np.r_[rows, rows], columns)
    return sparse.csr_array(entries, (len(places), len(nodes)))


def sea_floor_of(survey: Survey, picks: Real) -> Real | None:
    """Return it as points [[x, z], ...] if the geophones lie on one; None on land."""
    floor = surface_of_stations(survey.receivers, survey.receivers)
    heights = np.interp(survey.sources[:, 0], *floor.T) - survey.sources[:, 1]
    has_geophones, offsets = any(c != "p" for c in survey.components), survey.trace_offsets()
    if has_geophones and np.median(heights) > 0.01 * offsets.max():
        direct = np.isfinite(picks) & (offsets < 2.5 * np.median(heights))
        slowness = np.polyfit(offsets[direct], picks[direct], 1)[0] if direct.sum() > 5 else np.nan
        if survey.source_kind == "pressure" or _WATER_SPEEDS[0] < 1 / slowness < _WATER_SPEEDS[1]:
            return floor
    if survey.source_kind == "pressure" or not has_geophones:
        raise InputError("the survey seems to lie at sea, but not on its floor. Give --sea-floor.")
    return None


def _require_on_surface(survey: Survey, top: Real) -> None:
    x, z = np.vstack([survey.sources, survey.receivers]).T
    off = abs(z - np.interp(x, *top.T)).max()
    if off > _OFF_THE_SURFACE * survey.trace_offsets().max():
        raise InputError(
            f"stations lie up to {off:.3g} m off the surface. A start can be made only for a line"
            " on the ground, or at sea."
        )
