"""Fitting a profile of vs and Q to the waves in one window.

The neighbourhood algorithm searches a few smooth shapes, and Levenberg-Marquardt then frees all
nodes of the best. Since the spectra themselves are fitted, no dispersion curve is picked, and the
higher modes count too.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from hpcfwi.arrays import Real
from hpcfwi.inverse.noise import shared_energy
from hpcfwi.inverse.sampling.neighbourhood import Search
from hpcfwi.rock.trends import LEAST_RATIO, density_of, least_vs, vp_of_soil
from hpcfwi.starting.layered_waves import Window

_SEARCH = Search(models=1600, initial_models=300, new_models=40, best_cells=10)
_KNOTS = 5  # of the shapes that are searched
# The most vs at the top over the least, and the range of the rise in ln vs between knots.
_TOP, _RISES = 3.5, (-0.1, 1.2)
_Q, _USUAL_Q = (3.0, 150.0), 15.0
# Prior deviations: of the step in ln vs from node to node, of its change, and of ln Q.
_STEP, _BEND, _OF_Q = 0.35, 0.2, 1.0
_BESIDE_VP = 0.1  # of ln vs, beyond what its vp allows
_LEAST_RESIDUAL = 0.1
_FASTEST = 3500.0  # m/s


@dataclass(frozen=True, eq=False)
class Profile:
    #: ln vs at the nodes; ln Q at the top and at the bottom; and ln of the water table's depth.
    unknowns: Real
    covariance: Real
    #: |residual| / |data|, and what the search minimises.
    residual: float
    objective: float

    @property
    def log_vs(self) -> Real:
        return self.unknowns[:-3]

    @property
    def deviations(self) -> Real:
        return np.sqrt(np.diag(self.covariance))


@dataclass(frozen=True, eq=False)
class ProfileProblem:
    window: Window
    #: In m below the surface: the nodes, and the edges of the thin layers that stand for them.
    depths: Real
    edges: Real
    #: ln vp at the nodes, if the first arrivals give it.
    log_vp: Real | None

    def search(self, seed: list[int]) -> Profile:
        """Return the best profile that one search leads to."""
        between = np.r_[0, (self.depths[1:] + self.depths[:-1]) / 2, self.depths[-1]]

        def misfits(points: Real) -> Real:
            trials = (self._residuals(self._shape(point), between, True) for point in points[0])
            return np.array([[np.sum(residuals**2) for residuals in trials]])

        (points,), (values,) = _SEARCH.run(misfits, [np.random.default_rng(seed)], _KNOTS + 2)
        first = self._shape(points[values.argmin()])
        return self.descend(self.descend(first, in_pieces=True).unknowns)

    def descend(self, first: Real, *, in_pieces: bool = False) -> Profile:
        """Return the profile at the minimum below these unknowns."""
        count, prior = len(self.depths), self._prior()
        low = np.log([*[self.window.slowest] * count, _Q[0], _Q[0], self.depths[1] / 2])
        high = np.log([*[_FASTEST] * count, _Q[1], _Q[1], 2 * self.depths[-1]])
        centre = np.log([*[1] * count, _USUAL_Q, _USUAL_Q, self.depths[count // 2]])
        unknowns = np.clip(first, low + 1e-6, high - 1e-6)
        deviation, left = self._deviation(unknowns), self.by_frequency(unknowns)
        # A frequency counts by how well layers explain it, or waves that they lack would bias all.
        trust = np.ones_like(left) if in_pieces else np.sqrt(np.mean(left**2)) / left
        trust = np.repeat(trust, 2 * len(self.window.offsets))

        def whole(trial: Real) -> Real:
            of_prior = np.r_[prior @ (trial - centre), self._beside_vp(trial)]
            return np.r_[
                trust * self._residuals(trial, self.edges, in_pieces), deviation * of_prior
            ]

        found = least_squares(
            whole, unknowns, bounds=(low, high), diff_step=2e-4, ftol=1e-3, max_nfev=15
        )
        n_data = 2 * self.window.observed.size
        of_data, ratio = found.jac[:n_data], self._deviation(found.x)
        covariance = np.linalg.inv(of_data.T @ of_data / ratio**2 + prior.T @ prior)
        residual = float(np.linalg.norm(found.fun[:n_data] / trust))
        typical = np.exp(np.mean(np.log(self.by_frequency(found.x))))
        # Descents that weighed the prior differently must be comparable.
        of_prior = np.sum(found.fun[n_data:] ** 2) * (ratio / deviation) ** 2
        return Profile(found.x, covariance, residual, float(typical**2 + of_prior) / 2)

    def rock(self, unknowns: Real, depths: Real) -> tuple[Real, Real, Real, Real]:
        """Return vp, vs, the density and Q at these depths, in SI units."""
        *log_vs, top_q, bottom_q, water_table = unknowns
        vs = np.exp(np.interp(depths, self.depths, log_vs))
        q = np.exp(np.interp(depths, self.depths, np.linspace(top_q, bottom_q, len(log_vs))))
        if self.log_vp is None:
            vp = vp_of_soil(vs, depths / np.exp(water_table))
        else:
            vp = np.maximum(np.exp(np.interp(depths, self.depths, self.log_vp)), LEAST_RATIO * vs)
        return vp, vs, density_of(vp), q

    def _shape(self, point: Real) -> Real:
        """Return the unknowns of a point in the unit cube."""
        rises = np.interp(point[1:_KNOTS] ** 2, [0, 1], _RISES)
        knots = np.log(self.window.slowest) + np.cumsum([point[0] * np.log(_TOP), *rises])
        log_vs = np.interp(np.linspace(0, _KNOTS - 1, len(self.depths)), range(_KNOTS), knots)
        log_q = np.interp(point[-2], [0, 1], np.log([4, 50]))
        water_table = np.interp(point[-1], [0, 1], np.log(self.depths[[1, -1]]))
        log_vs = log_vs if self.log_vp is None else np.clip(log_vs, *self._allowed())
        return np.r_[np.maximum(log_vs, np.log(self.window.slowest)), log_q, log_q, water_table]

    def _residuals(self, unknowns: Real, edges: Real, in_pieces: bool) -> Real:
        rock = self.rock(unknowns, (edges[1:] + edges[:-1]) / 2)
        return self.window.residuals(edges, rock, in_pieces=in_pieces).ravel().view(float)

    def by_frequency(self, unknowns: Real) -> Real:
        """Return |residual| / |data| at each frequency, but no less than any layers leave."""
        parts = self._residuals(unknowns, self.edges, False).reshape(len(self.window.observed), -1)
        return np.hypot(np.linalg.norm(parts, axis=1) * len(parts) ** 0.5, _LEAST_RESIDUAL)

    def _allowed(self) -> tuple[Real, Real]:
        """Return the least and the most ln vs that rock of this vp has."""
        assert self.log_vp is not None
        return np.log(least_vs(np.exp(self.log_vp))), self.log_vp - np.log(LEAST_RATIO)

    def _beside_vp(self, unknowns: Real) -> Real:
        """Return by how many deviations each vs lies outside that range."""
        if self.log_vp is None:
            return np.zeros(0)
        return (unknowns[:-3] - np.clip(unknowns[:-3], *self._allowed())) / _BESIDE_VP

    def _deviation(self, unknowns: Real) -> float:
        """Return that of independent data that would mislead as much as these residuals do."""
        window = self.window
        rock = self.rock(unknowns, (self.edges[1:] + self.edges[:-1]) / 2)
        residuals = window.residuals(self.edges, rock)
        gathers = np.searchsorted(window.starts, np.arange(len(window.offsets)), "right") - 1
        energy = np.sum(abs(residuals) ** 2)
        alike = 1 + max(shared_energy(residuals, gathers, window.offsets[:, None]), 0) / energy
        # All shots meet the same ground, and so the same error of flat layers.
        return float(np.sqrt(energy * alike * len(window.starts) / (2 * residuals.size)))

    def _prior(self) -> Real:
        """Return the rows whose squared norm, of the unknowns less their centre, is the prior."""
        nodes = np.eye(len(self.depths) + 3)
        of_vs, of_q = nodes[:-3], nodes[-3:-1]
        return np.vstack(
            [
                np.diff(of_vs, axis=0) / _STEP,
                np.diff(of_vs, 2, axis=0) / _BEND,
                of_q / _OF_Q,
                np.diff(of_q, axis=0) / (0.7 * _OF_Q),
                nodes[-1:] / 1.5,
            ]
        )
