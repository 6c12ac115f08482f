"""What each rank does for `attributes`: search, minimise and appraise blocks of cells.

A block's result depends on the seed and its cells alone, and so not on the rank that has it.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from hpcfwi.arrays import Index, Real
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.ranks import Worker
from hpcfwi.inverse.sampling import appraisal, metropolis
from hpcfwi.inverse.sampling.batched_lm import (
    Minima,
    batched_levenberg_marquardt,
    linearise,
    misfit,
)
from hpcfwi.inverse.sampling.neighbourhood import Search
from hpcfwi.io.hdf5 import Tree
from hpcfwi.rock_inversion.problem import RockInversion

#: The models of some searches, [search, model, axis], and their residuals.
Searched = tuple[Real, Real]

_SEARCH, _WALK = range(2)
_WALKERS, _PEAKS = 32, 8
# Besides its best model, so many of a search's first, uniform ones start a local minimisation.
_SPARE_STARTS = 3
# 1 / variance of a uniform prior in the unit cube. Data that add less leave a direction free.
_OF_BOUNDS = 12.0
# In the unit cube, minima nearer than this are one.
_APART = 1e-3
_QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


class CellWorker(Worker):
    def __init__(self, ranks: Communicator) -> None:
        super().__init__(ranks)
        self._share = slice(ranks.rank, None, ranks.size)

    def prepare(self, problem: RockInversion, shown: Index) -> None:
        """The cells that are `shown` keep their whole ensembles."""
        self._problem, self._options, self._shown = problem, problem.options, shown
        self._axes, self._sharpness = len(problem.box.bounds), 1 / problem.deviations

    def search(self, cells: Sequence[int]) -> dict[tuple[int, int], Searched]:
        """This rank's share of the restarts, by cell and restart."""
        searched: dict[tuple[int, int], Searched] = {}
        for restart in range(self._options.restarts)[self._share]:
            pairs = [(cell, restart) for cell in cells]
            models, residuals = self._search(pairs)
            searched |= {pair: (models[[k]], residuals[[k]]) for k, pair in enumerate(pairs)}
        return searched

    def invert(
        self, blocks: Sequence[Index], searched: dict[tuple[int, int], Searched]
    ) -> dict[int, Tree]:
        """This rank's share of the blocks, by their first cells. All or none are `searched`."""
        results = {}
        for cells in blocks[self._share]:
            pairs = [(int(cell), k) for cell in cells for k in range(self._options.restarts)]
            parts = [searched[pair] for pair in pairs] if searched else [self._search(pairs)]
            models, residuals = map(np.concatenate, zip(*parts, strict=True))
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                results[int(cells[0])] = self._conclude(cells, models, residuals)
        return results

    def _stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._options.seed, spawn_key=key))

    def _relative(self, points: Real, cells: Index, logarithmic: bool = False) -> Real:
        logarithmic = logarithmic or self._options.residuals == "logarithmic"
        return self._problem.cells.residuals(self._problem.box.values(points), cells, logarithmic)

    def _weighted(self, residuals: Real, cells: Index) -> Real:
        """Weight the residuals as the misfit does."""
        return residuals * self._sharpness[cells, None] if self._problem.stated else residuals

    def _search(self, pairs: Sequence[tuple[int, int]]) -> Searched:
        cells, residuals = np.array(pairs)[:, 0], []

        def objective(points: Real) -> Real:
            residuals.append(self._relative(points, cells))
            return misfit(self._weighted(residuals[-1], cells))

        keys = {name: getattr(self._options, name) for name in Search.__annotations__}
        streams = [self._stream(_SEARCH, *pair) for pair in pairs]
        return Search(**keys).run(objective, streams, self._axes)[0], np.hstack(residuals)

    def _minimise(self, cells: Index, models: Real, residuals: Real) -> Minima:
        """Return the local minima below each search's starts, as [cell, minimum, ...]."""

        def descend(starts: Real, logarithmic: bool) -> Minima:
            owners = np.repeat(cells, starts.size // self._axes // len(cells))

            def weighted(points: Real, k: Index) -> Real:
                return self._weighted(self._relative(points, owners[k], logarithmic), owners[k])

            minima = batched_levenberg_marquardt(weighted, starts.reshape(-1, self._axes))
            return Minima(*(part.reshape(len(cells), -1, *part.shape[1:]) for part in minima))

        misfits = misfit(self._weighted(residuals, np.repeat(cells, self._options.restarts)))
        best = models[np.arange(len(models)), misfits.argmin(axis=1)]
        # From afar, logarithmic residuals lead the way better where Q spans decades.
        spare = descend(models[:, :_SPARE_STARTS], logarithmic=True).points
        return descend(np.hstack([best.reshape(len(cells), -1, self._axes), spare]), False)

    def _conclude(self, cells: Index, models: Real, residuals: Real) -> Tree:
        box = self._problem.box
        minima = self._minimise(cells, models, residuals)
        whitened = misfit(self._relative(minima.points, cells) * self._sharpness[cells, None])
        chosen = [
            _distinct(Minima(*parts), own) for *parts, own in zip(*minima, whitened, strict=True)
        ]
        rows = np.arange(len(cells))[:, None]
        peaks = minima.points[rows, [np.resize(indices, _PEAKS) for indices in chosen]]
        owners = np.repeat(cells, _PEAKS)
        fits, slopes = linearise(self._relative, peaks.reshape(len(owners), -1), owners)
        _, weakest, directions = np.linalg.svd(
            (slopes * self._sharpness[owners, None])[::_PEAKS].swapaxes(1, 2)
        )
        weakest = np.pad(weakest, [(0, 0), (0, self._axes - weakest.shape[1])]) ** 2 < _OF_BOUNDS
        free = np.einsum("ck,cka->ca", weakest, directions**2) > 0.01
        best = minima.misfits[rows[:, 0], [indices[0] for indices in chosen]]
        columns = box.values(peaks[:, 0]) | {"misfit": best}

        models = np.hstack([models.reshape(len(cells), -1, self._axes), peaks])
        residuals = residuals.reshape(len(cells), -1, fits.shape[-1])
        residuals = np.hstack([residuals, fits.reshape(len(cells), _PEAKS, -1)])
        heights = -misfit(residuals * self._sharpness[cells, None])
        samples = self._appraise(cells, models, heights, peaks)
        pooled = box.values(samples.reshape(len(cells), _WALKERS * samples.shape[2], self._axes))
        covariance = np.full((len(cells), self._axes, self._axes), np.nan)
        if samples.size:
            columns |= _statistics(pooled)
            covariance[:] = [
                np.atleast_2d(np.cov(draws)) for draws in np.stack([*pooled.values()], 1)
            ]
            columns["convergence"] = appraisal.scale_reduction(samples).max(axis=1)

        counts = [len(indices) for indices in chosen]
        which = np.repeat(rows, counts), np.concatenate(chosen)
        return {
            "cells": cells,
            "columns": columns | {"solutions": np.array(counts)},
            "covariance": covariance,
            "free": free,
            "poor": -2 * heights[:, -_PEAKS] > chdtri(fits.shape[-1], 1e-3),
            "solutions": {"row": cells[which[0]] + 1}
            | box.values(minima.points[which])
            | {"misfit": minima.misfits[which]},
            "ensembles": {
                str(cells[k] + 1): {
                    "models": box.values(models[k, :-_PEAKS]),
                    "misfit": misfit(self._weighted(residuals[[k], :-_PEAKS], cells[[k]]))[0],
                    "samples": {name: values[k] for name, values in pooled.items()},
                }
                for k in np.flatnonzero(np.isin(cells, self._shown))
            },
        }

    def _appraise(self, cells: Index, models: Real, heights: Real, peaks: Real) -> Real:
        """Samples of the posterior, [cell, walker, sample, axis]."""
        method, kept = self._options.appraisal, -(-self._options.resamples // _WALKERS)
        if method == "none":
            return np.empty((len(cells), _WALKERS, 0, self._axes))

        def whitened(points: Real, owners: Index) -> Real:
            return self._relative(points, owners) * self._sharpness[owners, None]

        def slopes(points: Real) -> Real:
            owners = np.repeat(cells, points.shape[1])
            _, matrix = linearise(whitened, points.reshape(len(owners), -1), owners)
            return matrix.reshape(*points.shape, -1)

        passes = kept + metropolis.BURN_IN if method == "voronoi" else 2
        shape = passes + metropolis.BURN_IN + kept, self._axes + metropolis.EXTRA_DRAWS
        streams = (self._stream(_WALK, cell, k) for cell in cells.tolist() for k in range(_WALKERS))
        draws = np.reshape(
            [stream.random(shape) for stream in streams], (len(cells), _WALKERS, *shape)
        )
        # The best of the uniform models lie all along a ridge, where a search keeps to one place.
        options, number = self._options, np.arange(models.shape[1] - _PEAKS)
        uniform = number[number % options.models < options.initial_models]
        ranks = np.arange(_WALKERS - _PEAKS) % len(uniform)
        best = uniform[np.argsort(-heights[:, uniform], axis=1, kind="stable")[:, ranks]]
        starts = np.hstack([peaks, np.take_along_axis(models, best[..., None], 1)])
        parts = zip(models, heights, starts, draws[:, :, :passes, : self._axes], strict=True)
        samples = np.array([appraisal.resample(*part) for part in parts])
        if method == "voronoi":
            return samples[:, :, -kept:]
        rest = slopes, samples[:, :, -1], peaks, draws[:, :, passes:]
        return metropolis.refine(lambda points: -misfit(whitened(points, cells)), *rest)


def _distinct(minima: Minima, whitened: Real) -> list[int]:
    """The best minimum, and all others that fit as well and lie apart, best first.

    Their `whitened` misfits are in units of the deviations: within 2 is within two of those.
    """
    order = np.argsort(minima.misfits, kind="stable")
    good = order[(whitened <= whitened[order[0]] + 2)[order]]
    apart = abs(minima.points[:, None] - minima.points).max(axis=-1) > _APART
    chosen = [int(order[0])]
    for k in good[minima.converged[good] & apart[order[0], good]].tolist():
        if apart[k, chosen].all():
            chosen.append(k)
    return chosen


def _statistics(samples: dict[str, Real]) -> dict[str, Real]:
    columns: dict[str, Real] = {}
    for name, values in samples.items():
        columns |= {f"{name}_deviation": values.std(axis=1), f"{name}_mean": values.mean(axis=1)}
        quantiles = np.quantile(values, [*_QUANTILES.values()], axis=1)
        columns |= {f"{name}_{key}": row for key, row in zip(_QUANTILES, quantiles, strict=True)}
    return columns
