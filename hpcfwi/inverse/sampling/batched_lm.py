"""Levenberg-Marquardt in the unit cube, for thousands of small problems at once.

SciPy's solvers take one problem at a time, and would spend most of it in Python.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Index, Mask, Real

#: From points [problem, point, axis] and the numbers of those problems, [problem, point, datum].
Residuals = Callable[[Real, Index], Real]
_DIFFERENCE, _ITERATIONS = 1e-7, 200


class Minima(NamedTuple):
    points: Real  # [problem, axis]
    misfits: Real
    converged: Mask


def batched_levenberg_marquardt(
    residuals: Residuals, starts: Real, tolerance: float = 1e-11
) -> Minima:
    """The local minimum of half the squared residuals below each start, [problem, axis].

    A descent ends once a step changes its misfit by less than that fraction, the `tolerance`.
    """
    points, problems = starts.copy(), np.arange(len(starts))
    errors, slopes = linearise(residuals, points, problems)
    misfits, damping = misfit(errors), np.full(len(starts), 1e-2)
    going = problems[np.isfinite(misfits)]
    for _ in range(_ITERATIONS):
        if not len(going):
            break
        here, before = points[going], misfits[going]
        trial = _step(residuals, here, going, errors[going], slopes[going], damping[going])
        new_errors, new_slopes = linearise(residuals, trial, going)
        after = misfit(new_errors)
        better = after < before
        moved = going[better]
        points[moved], misfits[moved] = trial[better], after[better]
        errors[moved], slopes[moved] = new_errors[better], new_slopes[better]
        damping[going] = np.maximum(damping[going] * np.where(better, 0.1, 5), 1e-15)
        settled = (abs(after - before) < tolerance * before) | (
            abs(trial - here).max(axis=1) < 1e-12
        )
        going = going[~settled]
    return Minima(points, misfits, np.isfinite(misfits) & ~np.isin(problems, going))


def misfit(residuals: Real) -> Real:
    """Infinite where there is no model."""
    values = np.einsum("...i,...i", residuals, residuals) / 2
    return np.where(np.isnan(values), np.inf, values)


def linearise(residuals: Residuals, points: Real, problems: Index) -> tuple[Real, Real]:
    """The residuals, and their differences into the cube as [problem, axis, datum]."""
    steps = np.where(points > 0.5, -_DIFFERENCE, _DIFFERENCE)
    shifts = np.eye(points.shape[1] + 1)[:, 1:] * steps[:, None]
    errors = residuals(points[:, None] + shifts, problems)
    return errors[:, 0], np.nan_to_num((errors[:, 1:] - errors[:, :1]) / steps[..., None])


def _step(
    residuals: Residuals, points: Real, problems: Index, errors: Real, slopes: Real, damping: Real
) -> Real:
    """With the geodesic acceleration of Transtrum & Sethna (2012), which follows curved valleys."""
    gradient = (slopes @ errors[..., None])[..., 0]
    held = ((points == 0) & (gradient > 0)) | ((points == 1) & (gradient < 0))
    slopes = slopes * ~held[..., None]
    normal = slopes @ slopes.swapaxes(1, 2)
    shift = damping * np.trace(normal, axis1=1, axis2=2) + 1e-100
    inverse = np.linalg.solve(normal + shift[:, None, None] * np.eye(points.shape[1]), slopes)
    step = -(inverse @ errors[..., None])[..., 0]
    probe = np.clip(points + 0.1 * step, 0, 1) - points
    bend = (
        residuals((points + probe)[:, None], problems) - errors[:, None] - probe[:, None] @ slopes
    )
    turn = -100 * (inverse * np.nan_to_num(bend)).sum(axis=-1)
    small = abs(turn).max(axis=1) < 0.5 * abs(step).max(axis=1)
    return np.clip(points + step + turn * small[:, None], 0, 1)
