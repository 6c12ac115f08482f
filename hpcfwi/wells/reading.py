"""Porosity, clay and gas, read from the speeds and the density that an inversion has found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from hpcfwi import defaults
from hpcfwi.arrays import Mask, Real
from hpcfwi.earth import Grid
from hpcfwi.wells.correlation import SHARES, Chain, student
from hpcfwi.wells.pools import RANGE, beside, filled_to_contacts, pool_saturations
from hpcfwi.wells.samples import SATURATIONS, SOLID, Samples
from hpcfwi.wells.well import Well, column, in_cells


@dataclass(frozen=True, eq=False)
class RockReading:
    """All arrays are (nz, nx)."""

    #: Of porosity, clay and saturation.
    means: dict[str, Real]
    variances: dict[str, Real]
    #: That of porosity and clay.
    covariance: Real
    #: The probabilities of "gas", "rich_gas", "sand" and "unseen" rock.
    chances: dict[str, Real]


@dataclass(frozen=True, eq=False)
class Section:
    """What an inversion has found. Elastic values are logarithms, (n_elastic, nz, nx)."""

    grid: Grid
    #: The cells that were inverted for.
    active: Mask
    elastic: Real
    elastic_at_start: Real
    #: The inversion's own porosity and clay, (2, nz, nx).
    solid: Real


def find_unseen(section: Section, samples: Samples) -> Real:
    """Return the probability of rock that no well has met, (nz, nx), from each column alone."""
    return _Reader(section, samples).by_columns().unseen


def read_rock(section: Section, samples: Samples, wells: Sequence[Well]) -> RockReading:
    """Return the rock that the samples suggest.

    The columns are first read alone, and then again with what that has shown of the pools: where
    they are, and how rich. A well that passes through a pool has measured that.
    """
    reader, grid = _Reader(section, samples), section.grid
    first = reader.by_columns()
    measured = {column(well, grid): in_cells(well, grid)["saturation"] for well in wells}
    levels = pool_saturations(first.of_gas.sum(axis=2), measured)
    entering = defaults.POOL_CHANCE + defaults.POOL_CHANCE_BESIDE * beside(
        first.of_gas.sum(axis=(2, 3))
    )
    return _with_fluids(reader.read(first.drift, entering[..., None] * levels), levels)


@dataclass(frozen=True, eq=False)
class _Pass:
    solid: Real  # (2, nz, nx)
    covariance: Real  # (2, 2, nz, nx)
    fluids: Real  # the chance of each of the chain's fluid states, (nz, nx, n_fluids)
    sand: Real
    unseen: Real
    drift: Real  # the local mean of what the samples leave of the elastic values

    @property
    def of_gas(self) -> Real:
        """The chances that half and all of a cell hold each saturation, (nz, nx, 2, 5)."""
        return self.fluids[..., 1:].reshape(*self.sand.shape, -1, len(SATURATIONS))


class _Reader:
    """Each sample is the centre of a small Gaussian of elastic values, porosity and clay.

    So between the samples and beyond them, the rock follows the logs' linear regression.
    """

    def __init__(self, section: Section, samples: Samples) -> None:
        self._section, size, z = section, len(samples.wet), section.grid.z
        joint, self._trend = _without_compaction(samples, z)
        self._spread = np.cov(joint)
        kernel = defaults.KERNEL_WIDTH**2 * self._spread
        scatter = kernel[:size, :size] + samples.errors
        self._whitening = np.linalg.inv(np.linalg.cholesky(scatter))
        self._regression = kernel[size:, :size] @ np.linalg.inv(scatter)

        # What the elastic values leave open of porosity and clay, in rock that varies more.
        cross, wet = self._spread[size:, :size], self._spread[:size, :size] + samples.errors
        left_open = self._spread[size:, size:] - cross @ np.linalg.solve(wet, cross.T)
        self._wide = defaults.UNSEEN_SPREAD**2 * left_open

        shifts = np.concatenate([0 * samples.gas[:1], samples.gas, samples.gas])
        centres = (joint[:size] + SHARES[:, None, None] * shifts).swapaxes(1, 2)
        logged = (z >= samples.z.min()) & (z <= samples.z.max())
        unseen = np.where(logged, *defaults.UNSEEN_SHARE)
        self._chain = Chain(
            centres @ self._whitening.T, samples.reservoir, samples.per_cell, unseen
        )
        offsets = joint[size:].T - centres @ self._regression.T
        self._centre, self._middle = centres[0].mean(axis=0), offsets[0].mean(axis=0)
        self._moments = _moments(centres - self._centre, offsets - self._middle, samples.reservoir)
        lean = samples.gas[-1].mean(axis=1)
        self._elastic = section.elastic - self._inherited_gas(self._centre, lean, wet)
        self._of_unseen = self._likelihood_of_unseen(samples.errors)

    def _likelihood_of_unseen(self, errors: Real) -> Real:
        """Rock that no well has met may lie far from the start, in any way that logs vary."""
        section, size = self._section, len(errors)
        wide = defaults.UNSEEN_SPREAD**2 * self._spread[:size, :size] + errors
        whitening = np.linalg.inv(np.linalg.cholesky(wide))
        away = np.tensordot(whitening, section.elastic - section.elastic_at_start, 1)
        volume = np.linalg.det(whitening) / np.linalg.det(self._whitening)
        return volume * student(np.sum(away**2, axis=0), size)

    def by_columns(self) -> _Pass:
        """Return a reading of each column alone."""
        shape = *self._section.active.shape, len(SATURATIONS)
        return self.read(0.0, np.full(shape, defaults.POOL_CHANCE / len(SATURATIONS)))

    def _inherited_gas(self, wet: Real, shift: Real, covariance: Real) -> Real:
        """Return the broad likeness to gas that both the start and the result have, as a shift.

        That is a fault of the start which the waves have not reached, and must not be read as a
        vast pool. `wet` is the samples' mean, and `shift` what a lean gas adds to it.
        """
        section, along = self._section, np.linalg.solve(covariance, shift)
        size = 2 * round(defaults.START_RESOLUTION * len(section.active)) + 1
        shares = [
            np.tensordot(along, values - self._trend[: len(wet)] - wet[:, None, None], 1)
            / (along @ shift or np.inf)
            for values in (section.elastic, section.elastic_at_start)
        ]
        broad = ndimage.median_filter(section.active * np.array(shares), (1, size, 1))
        return shift[:, None, None] * np.maximum(broad.min(axis=0), 0)

    def read(self, drift: Real | float, entering: Real) -> _Pass:
        """Return the reading of the section less a `drift`. `Chain` describes `entering`."""
        section, size = self._section, len(self._elastic)
        values = np.moveaxis(self._elastic - drift - self._trend[:size], 0, -1)
        table = np.concatenate([*self._moments.values()], axis=-1)
        means, unseen = self._chain.expectations(
            values @ self._whitening.T, section.active, self._of_unseen, entering, table
        )
        ends = np.cumsum([moment.shape[-1] for moment in self._moments.values()])
        fluids, sand, centres, offsets, products = np.split(means, ends[:-1], axis=-1)
        seen = np.maximum(fluids.sum(axis=-1), 1e-30)
        offsets, products = (np.moveaxis(part, -1, 0) / seen for part in (offsets, products))
        among = products.reshape(2, 2, *seen.shape) - offsets * offsets[:, None]
        read = offsets + np.moveaxis(self._middle + values @ self._regression.T, -1, 0)
        read += self._trend[size:]
        gap = read - section.solid
        covariance = seen * (among + unseen * gap * gap[:, None])
        # Some of the rock that no well has met looks like the samples.
        covariance += (unseen + defaults.UNSEEN_SHARE[0]) * self._wide[..., None, None]

        left = np.moveaxis(seen[..., None] * (values - self._centre) - centres, -1, 0)
        widths = defaults.START_RESOLUTION * len(seen) * np.array([1, 4])
        sums = ndimage.gaussian_filter(
            section.active * np.array([*left, seen]), widths, axes=(1, 2)
        )
        solid = np.clip(read - unseen * gap, 0, 1)
        return _Pass(solid, covariance, fluids, sand[..., 0], unseen, sums[:-1] / (sums[-1] + 0.1))


def _without_compaction(samples: Samples, z: Real) -> tuple[Real, Real]:
    """Return the samples' elastic values, porosity and clay as rows, less their trend in depth.

    The second array is that trend at the depths `z`, (n_rows, nz, 1). It is level beyond the logs.
    """
    joint, depths = np.vstack([samples.wet, samples.solid]), samples.z - samples.z.mean()
    design = np.c_[depths, np.ones_like(depths), samples.solid[1]]
    gradients = defaults.COMPACTION_SHARE * np.linalg.lstsq(design, joint.T)[0][0]
    gradients[-1] = 0
    trend = np.outer(gradients, np.clip(z - samples.z.mean(), depths.min(), depths.max()))
    return joint - np.outer(gradients, depths), trend[..., None]


def _moments(centres: Real, offsets: Real, reservoir: Real) -> dict[str, Real]:
    """Return the tables whose expectations a reading needs, each (n_fluids, n_samples, n)."""
    each = np.ones((*centres.shape[:2], 1))
    return {
        "fluids": each * np.eye(len(SHARES))[:, None],
        "sand": each * reservoir[:, None],
        "centres": centres,
        "offsets": offsets,
        "products": (offsets[..., None] * offsets[..., None, :]).reshape(*each.shape[:2], -1),
    }


def _with_fluids(found: _Pass, levels: Real) -> RockReading:
    """Return the reading, in which the pools have these chances of each saturation."""
    shares = np.unique(SHARES)[1:]
    filled = found.of_gas.sum(axis=3)
    filled = filled_to_contacts(np.dstack([1 - filled.sum(axis=2), filled]), found.sand)[..., 1:]
    gas, contents = filled.sum(axis=-1), np.outer(shares, 1 - SATURATIONS)

    def mean(table: Real) -> Real:
        return np.einsum("zxs,sl,zxl->zx", filled, table, levels)

    content = mean(contents)
    variance = mean(contents**2 + shares[:, None] ** 2 * RANGE**2 / 12) - content**2
    # Unseen rock is not called gas, but is as likely to hold a pool as any other.
    variance += (
        found.unseen * defaults.POOL_CHANCE * defaults.BED_CELLS * np.mean(contents[-1] ** 2)
    )
    rich = mean(np.clip((contents - 1 + defaults.RICH_GAS) / (shares[:, None] * RANGE) + 0.5, 0, 1))
    sand = np.clip(found.sand + found.unseen * (1 - found.solid[1]), gas, 1)
    return RockReading(
        dict(zip((*SOLID, "saturation"), [*found.solid, 1 - content], strict=True)),
        {name: found.covariance[k, k] for k, name in enumerate(SOLID)} | {"saturation": variance},
        found.covariance[0, 1],
        {"gas": gas, "rich_gas": rich, "sand": sand, "unseen": found.unseen},
    )
