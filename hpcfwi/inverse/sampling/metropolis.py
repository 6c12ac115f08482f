"""Metropolis steps on the true posterior, in the unit cube, for many problems at once.

Voronoi cells cannot follow a ridge that is narrower than the spacing of the models, so samples of
them are too wide there. These steps start from such samples, and remove the bias.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from hpcfwi.arrays import Real
from hpcfwi.compiled import compiled

#: From points [problem, point, axis] to a value for each.
Function = Callable[[Real], Real]
#: Uniform numbers that a step takes, besides one for each axis; and the steps that are not kept.
EXTRA_DRAWS, BURN_IN = 4, 48
_ADAPTATIONS = 3
_FREEDOM = 4  # of Student's distribution
# Where the data say nothing, a guess at a peak is as wide as the uniform prior. One at a walker is
# narrower, so that several can follow a curved ridge.
_WIDE, _NARROW = 12**-0.5, 0.08


def refine(
    log_posterior: Function, slopes: Function, starts: Real, peaks: Real, draws: Real
) -> Real:
    """Walks from `starts`, [problem, walker, axis], as [problem, walker, step, axis].

    `slopes` gives [problem, point, axis, datum] of the whitened residuals. A guess at the posterior
    is built around the `peaks` and the walkers, and improved by importance resampling. Then half
    the walkers jump to draws from it, while the others move by the difference of two of those
    (ter Braak 2006); and the halves change roles.
    """
    (problems, walkers, axes), points = starts.shape, starts

    def inside(trial: Real) -> Real:
        heights = log_posterior(np.clip(trial, 0, 1))
        return np.where(np.all((trial >= 0) & (trial <= 1), axis=-1), heights, -np.inf)

    def around(points: Real) -> _Guess:
        centres = np.hstack([peaks, points])
        widths = np.where(np.arange(centres.shape[1]) < peaks.shape[1], _WIDE, _NARROW)
        return _Guess(centres, slopes(centres), widths)

    guess = around(starts)
    for uniform in np.split(draws[:, :, :BURN_IN], _ADAPTATIONS, axis=2):
        trial = np.hstack(
            [points, guess.draw(uniform.reshape(problems, -1, uniform.shape[-1])[..., 1:])]
        )
        guessed = guess.log_density(trial)
        weights = inside(trial) - guessed
        points = _choose(trial, weights, uniform[:, :, 0, 0])
        # Favouring places where the guess is thin makes it reach into the tails.
        guess = around(_choose(trial, weights - 0.3 * guessed, uniform[:, :, 1, 0]))

    draws, half = draws[:, :, BURN_IN:], walkers // 2
    heights, walks = log_posterior(points), np.empty((*draws.shape[:3], axes))
    for step in range(draws.shape[2]):
        jumping, walking = slice(step % 2, None, 2), slice(1 - step % 2, None, 2)
        uniform, trial, odds = draws[:, :, step], np.empty_like(points), np.zeros_like(heights)
        others = points[:, jumping]
        trial[:, jumping] = guess.draw(uniform[:, jumping, 1:])
        odds[:, jumping] = guess.log_density(others) - guess.log_density(trial[:, jumping])
        first = (uniform[:, walking, 1:2] * half).astype(int)
        second = (first + 1 + (uniform[:, walking, 2:3] * (half - 1)).astype(int)) % half
        span = np.take_along_axis(others, first, 1) - np.take_along_axis(others, second, 1)
        trial[:, walking] = points[:, walking] + span * 20 ** -uniform[:, walking, 3:4]
        new_heights = inside(trial)
        taken = np.log1p(-uniform[..., 0]) + heights < new_heights + odds
        points[taken], heights[taken] = trial[taken], new_heights[taken]
        walks[:, :, step] = points
    return walks


def _choose(points: Real, log_weights: Real, draws: Real) -> Real:
    """One of each problem's points for each draw, by stratified resampling."""
    totals = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)).cumsum(axis=1)
    shares = (np.arange(draws.shape[1]) + draws) / draws.shape[1] * totals[:, -1:]
    chosen = np.array([np.searchsorted(*pair) for pair in zip(totals, shares, strict=True)])
    return np.take_along_axis(points, chosen[..., None], 1)


class _Guess:
    """A mixture of Student's distributions, each the posterior as linearised at its centre."""

    def __init__(self, centres: Real, slopes: Real, widths: Real) -> None:
        curvatures, axes = np.linalg.eigh(slopes @ slopes.swapaxes(-1, -2))
        sharpness = np.sqrt(np.maximum(curvatures, 0) + widths[:, None] ** -2)[..., None, :]
        self._centres, self._heights = centres, sharpness.prod(axis=-1)
        self._whiten, self._colour = axes * sharpness, axes / sharpness

    def draw(self, draws: Real) -> Real:
        problem = np.arange(len(draws))[:, None]
        peak = (draws[..., 0] * self._centres.shape[1]).astype(int)
        chi_squared = -2 * np.log1p(-draws[..., 1:3]).sum(axis=-1, keepdims=True)
        white = ndtri(draws[..., 3:]) * np.sqrt(_FREEDOM / chi_squared)
        coloured = np.einsum("...ij,...j", self._colour[problem, peak], white)
        return self._centres[problem, peak] + coloured

    def log_density(self, points: Real) -> Real:
        return np.log(
            _density(np.ascontiguousarray(points), self._centres, self._whiten, self._heights)
        )


@compiled
def _density(points: Real, centres: Real, whiten: Real, heights: Real) -> Real:
    problems, count, axes = points.shape
    density = np.full((problems, count), 1e-300)
    for problem, point, centre in np.ndindex(problems, count, centres.shape[1]):
        distance = 0.0
        for j in range(axes):
            white = 0.0
            for i in range(axes):
                offset = points[problem, point, i] - centres[problem, centre, i]
                white += offset * whiten[problem, centre, i, j]
            distance += white**2
        root = 1 / np.sqrt(1 + distance / _FREEDOM)
        density[problem, point] += heights[problem, centre, 0] * root ** (_FREEDOM + axes)
    return density
