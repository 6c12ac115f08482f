"""The local dip of the beds that an image shows."""

from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

from hpcfwi.arrays import Mask, Real
from hpcfwi.hpc.slabs import ALONE, Slabs, gaussian_reach

_STEEPEST = 2.0  # dz/dx, or 63 degrees
_FAINT = 0.02  # of the mean contrast; where the image is fainter, the beds are taken as flat


def estimate_slopes(
    images: Real, active: Mask, widths: tuple[float, float], slabs: Slabs = ALONE
) -> Real:
    """Return dz/dx of the beds between each cell and the column to its left, (nz, nx).

    `images` is (n_images, nz, nx). The slope is the one along which they change least:
    -<gx gz> / <gz gz>, where g is their gradient, and <> is a Gaussian mean whose `widths` along z
    and x are in cells.
    """
    inside = active[1:, 1:] & active[:-1, 1:] & active[1:, :-1] & active[:-1, :-1]
    if not inside.any():
        return np.zeros(active.shape)
    # Both derivatives are taken at the corner that four cells share.
    down, across = np.diff(images, axis=1), np.diff(images, axis=2)
    gz = inside * (down[:, :, 1:] + down[:, :, :-1]) / 2
    gx = inside * (across[:, 1:] + across[:, :-1]) / 2
    products = np.array([np.einsum("izx,izx->zx", g, gz) for g in (gz, gx)])
    mean = partial(gaussian_filter, sigma=widths, axes=(1, 2))
    zz, xz = slabs.map(mean, products, reach=gaussian_reach(widths[1]))
    slopes = -xz / (zz + _FAINT * zz.mean() + 1e-20)
    return np.pad(np.clip(slopes, -_STEEPEST, _STEEPEST), ((0, 1), (1, 0)), "edge")


def tilt_of_beds(images: Real, active: Mask) -> Real:
    """Return the tilt in degrees, (nz, nx), of an axis at right angles to the beds of `images`."""
    sizes = np.std(images, axis=(1, 2), keepdims=True)
    varied = images / np.where(sizes > 1e-9 * abs(images).max((1, 2), keepdims=True), sizes, np.inf)
    return -np.degrees(np.arctan(estimate_slopes(varied, active, (3.0, 6.0))))


def bed_rows(slopes: Real, column: int) -> Real:
    """Return for each cell the row, as a fraction, at which its bed crosses a `column`, (nz, nx).

    `slopes` are those of `estimate_slopes`.
    """
    rows = np.arange(len(slopes), dtype=float)
    found = np.repeat(rows[:, None], slopes.shape[1], axis=1)

    def follow(at: int, before: int, shifts: Real) -> None:
        reached = rows + shifts
        beyond = reached - np.clip(reached, 0, rows[-1])
        found[:, at] = np.interp(reached, rows, found[:, before]) + beyond

    for k in range(column + 1, slopes.shape[1]):
        follow(k, k - 1, -slopes[:, k])
    for k in range(column - 1, -1, -1):
        follow(k, k + 1, slopes[:, k + 1])
    return found
