"""First-arrival tomography: a smooth vp whose shortest paths have the picked times."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hpcfwi.arrays import Real
from hpcfwi.earth.water import WaterLayer
from hpcfwi.starting.setting import Setting
from hpcfwi.survey import Survey
from hpcfwi.waves.travel_times import ShortestPaths

# Prior deviations of ln vp, between neighbouring nodes: of the step down, of its change, of a step
# that is negative, and of the step along the line.
_DOWN, _BEND, _INVERSION, _ALONG = 0.6, 0.4, 0.03, 0.12
_AT_SEA = 0.25  # of those deviations: a sea floor has no dry, loose soil
_SPEEDS = 60.0, 7000.0  # m/s
_SHARED = 3  # neighbouring picks that have one error
_LATE, _EARLY = 1.5, 2.5  # deviations that make a pick wild; a faint arrival is easily missed


@dataclass(frozen=True, eq=False)
class Tomogram:
    #: ln vp at the setting's nodes, [depth, place]; and vp in m/s at its samples.
    nodes: Real
    vp: Real
    #: In s, of each trace: the time through `vp`, and the delay of its shot.
    times: Real
    delays: Real
    #: In s: the picks' robust deviation from those.
    deviation: float


class Tomography:
    """`precision` is the least error of a pick, in s. `late` is that of the shots' common time."""

    def __init__(self, setting: Setting, survey: Survey, precision: float, late: float) -> None:
        self._setting, self._survey, self._precision = setting, survey, precision
        self._paths = ShortestPaths(setting.grid, survey, setting.above & setting.has_relief)
        self._water = setting.above.ravel() & setting.at_sea
        self._to_grid = setting.interpolation().multiply(~self._water[:, None]).tocsr()
        # The unknown delays are one of all shots, and one of each.
        shots = np.equal.outer(survey.traces[:, 0], np.arange(len(survey.sources)))
        self._delays = np.column_stack([late + 0 * shots[:, 0], 0.5 * precision * shots])
        self._speeds, self._smoothness = _SPEEDS, 1.0
        if setting.at_sea:
            self._speeds, self._smoothness = (WaterLayer.speed, _SPEEDS[1]), _AT_SEA**-2
            # Refractions are far fainter than the direct wave, and so are seen later.
            faint = np.minimum(survey.trace_offsets() / (4 * np.median(setting.top[:, 1])), 1) ** 2
            self._delays = np.column_stack([self._delays, 0.05 * late * faint])

    def fit(self, picks: Real, iterations: int, first: Tomogram | None = None) -> Tomogram:
        """Return the tomogram of each trace's pick in s, of which any may be NaN.

        Without a `first` one, the first half of the iterations keeps the model layered.
        """
        known, found = np.isfinite(picks), first or self._guess(picks)
        for iteration in range(iterations):
            slowness = 1 / found.vp.ravel()
            rays = self._paths.rays(1 / found.vp)
            slopes = -(rays.multiply(slowness).tocsr() @ self._to_grid).toarray()[known]
            residuals = (picks - rays @ slowness)[known]
            along = _ALONG / (30 if first is None and iteration < iterations / 2 else 1)
            step, delays, deviation = self._step(found, slopes, residuals, known, along)
            step *= min(1, 0.6 / abs(step).max())
            times = rays @ slowness
            nodes = np.clip(found.nodes + step.reshape(found.nodes.shape), *np.log(self._speeds))
            found = Tomogram(nodes, self._vp(nodes), times, delays, deviation)
        times = self._paths.times(1 / found.vp)
        return Tomogram(
            found.nodes, found.vp, times, found.delays, _deviation(picks - times - found.delays)
        )

    def _step(
        self, found: Tomogram, slopes: Real, residuals: Real, known: Real, along: float
    ) -> tuple[Real, Real, float]:
        """Solve the linearised problem by reweighted least squares, with Student's t."""
        nodes, design = found.nodes, np.hstack([slopes, self._delays[known]])
        left, step = residuals - found.delays[known], np.zeros(nodes.size)
        for _ in range(4):
            deviation = max(_deviation(left), self._precision)
            # What a poor model leaves is no error of the picks, and must not stiffen the prior.
            variance = _SHARED * min(deviation, 1.5 * self._precision) ** 2
            wild = deviation * np.where(left > 0, _LATE, _EARLY)
            weights = 1 / (variance * (1 + (left / wild) ** 2))
            rough = self._smoothness * self._roughness(nodes + step.reshape(nodes.shape), along)
            # The last term damps the step, since the rays move.
            prior = linalg.block_diag(rough + 4 * np.eye(nodes.size), np.eye(self._delays.shape[1]))
            right = design.T @ (weights * residuals)
            right[: nodes.size] -= rough @ nodes.ravel()
            unknowns = linalg.solve(design.T * weights @ design + prior, right, assume_a="pos")
            left, step = residuals - design @ unknowns, unknowns[: nodes.size]
        return step, self._delays @ unknowns[nodes.size :], deviation

    def _roughness(self, nodes: Real, along: float) -> Real:
        """Return the prior's precision. Arrivals cannot show a slower layer, so it expects none."""
        rows, columns = map(np.eye, nodes.shape)
        down = np.kron(np.diff(rows, axis=0), columns)
        bends = np.kron(np.diff(rows, 2, axis=0), columns)
        terms = [
            down / np.where(down @ nodes.ravel() < 0, _INVERSION, _DOWN)[:, None],
            # A refractor is a sharp bend, so large ones cost less than their square.
            bends / (_BEND * np.hypot(1, bends @ nodes.ravel() / _BEND) ** 0.5)[:, None],
            np.kron(rows, np.diff(columns, axis=0)) / along,
        ]
        # Columns that go together must not count many times.
        shares = [2 / len(columns) ** 0.5] * 2 + [1]
        rows = np.vstack([share**0.5 * term for share, term in zip(shares, terms, strict=True)])
        return rows.T @ rows

    def _guess(self, picks: Real) -> Tomogram:
        """The speed rises from that of the nearest arrivals to that of the farthest."""
        setting, known = self._setting, np.isfinite(picks)
        offsets, times = self._survey.trace_offsets()[known], picks[known]
        marks = np.quantile(offsets, [0.08, 0.6, 0.9])
        near, middle, far = (
            np.median(times[np.argsort(abs(offsets - m))[: 3 + len(times) // 30]]) for m in marks
        )
        fast = (marks[2] - marks[1]) / max(far - middle, (marks[2] - marks[1]) / 4000)
        slow = 1.1 * WaterLayer.speed if setting.at_sea else marks[0] / max(near, marks[0] / fast)
        profile = np.interp(setting.depths, [0, 0.6 * setting.depths[-1]], [slow, max(fast, slow)])
        nodes = np.tile(np.log(np.clip(profile, *_SPEEDS))[:, None], len(setting.places))
        delay = near - marks[0] / WaterLayer.speed if setting.at_sea else 0.0
        return Tomogram(nodes, self._vp(nodes), picks, np.full(len(picks), delay), np.inf)

    def _vp(self, nodes: Real) -> Real:
        speeds = np.where(self._water, WaterLayer.speed, np.exp(self._to_grid @ nodes.ravel()))
        return speeds.reshape(self._setting.grid.shape)


def _deviation(residuals: Real) -> float:
    """That of a Gaussian with the same median size."""
    return 1.48 * float(np.nanmedian(abs(residuals)))
