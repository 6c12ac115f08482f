"""Local spectra of a field: cosine transforms of tapered windows that overlap by half."""

import numpy as np
from scipy.fft import dct
from scipy.ndimage import gaussian_filter1d

from hpcfwi.arrays import Mask, Real
from hpcfwi.inverse.operators import Operator
from hpcfwi.inverse.optimisers import blocks

#: Over so many wavenumbers a spectrum is smoothed.
WAVENUMBERS = 1.5


class WindowedTransform:
    """The squares of the tapers add up to 1, so the transpose undoes the transform.

    Fields are (..., nz, nx), and their spectra (..., n_rows, kz, n_columns, kx). `steps` are the
    distances in cells between neighbouring windows along z and x. A window is two steps long, and
    the first is centred on the field's edge.
    """

    def __init__(self, shape: tuple[int, ...], steps: tuple[int, int]) -> None:
        self._shape, self._steps = shape, steps
        self._padding = [(step, step + -n % step) for n, step in zip(shape, steps, strict=True)]
        self._tapers = [np.sin(np.pi * (np.arange(2 * step) + 0.5) / (2 * step)) for step in steps]
        self._down, self._across = (dct(np.diag(t), axis=0, norm="ortho") for t in self._tapers)

    def forward(self, field: Real) -> Real:
        return self._in_windows(field, self._down, self._across)

    def transposed(self, spectra: Real) -> Real:
        *leading, rows, _, columns, _ = spectra.shape
        (dz, dx), (nz, nx), dtype = self._steps, self._shape, spectra.dtype
        halves = self._down.T.astype(dtype) @ spectra.reshape(*leading, rows, 2 * dz, -1)
        strips = (halves[..., :-1, dz:, :] + halves[..., 1:, :dz, :]).reshape(-1, 2 * dx)
        halves = (strips @ self._across.astype(dtype)).reshape(*leading, -1, columns, 2 * dx)
        tiles = halves[..., :nz, :-1, dx:] + halves[..., :nz, 1:, :dx]
        return tiles.reshape(*leading, nz, -1)[..., :nx]

    def white_level(self, variances: Real) -> Real:
        """Return the mean power in each window of independent cells with these variances."""
        return self._in_windows(
            variances, *(taper[None] ** 2 / len(taper) for taper in self._tapers)
        )

    def _in_windows(self, field: Real, down: Real, across: Real) -> Real:
        """Return `down` @ window @ `across`.T of each, by a few large products."""
        (dz, dx), leading = self._steps, field.shape[:-2]
        padded = np.pad(field, [(0, 0)] * len(leading) + self._padding)
        tiles = padded.reshape(*padded.shape[:-1], -1, dx)
        pairs = np.concatenate([tiles[..., :-1, :], tiles[..., 1:, :]], axis=-1)
        along = pairs.reshape(-1, 2 * dx) @ across.T.astype(field.dtype)
        strips = along.reshape(*leading, padded.shape[-2] // dz, dz, -1)
        pairs = np.concatenate([strips[..., :-1, :, :], strips[..., 1:, :, :]], axis=-2)
        spectra = down.astype(field.dtype) @ pairs
        return spectra.reshape(*spectra.shape[:-1], -1, len(across))


def inverse_in_windows(probes: Real, active: Mask, steps: tuple[int, int]) -> Operator:
    """Return the inverse of the covariance of `probes`, as if that were the same within a window.

    They are random fields, [probe, parameter, z, x]. It works in their precision.
    """
    windows, dtype = WindowedTransform(active.shape, steps), probes.dtype
    powers, level = blocks.covariances(windows.forward(probes)), windows.white_level(1.0 * active)
    down, across = (
        gaussian_filter1d(np.eye(2 * step, dtype=dtype), share * WAVENUMBERS, axis=0)
        for step, share in zip(steps, (0.6, 1), strict=True)
    )
    along = powers.reshape(-1, len(across)) @ across.T
    powers = (down @ along.reshape(*powers.shape[:4], -1)).reshape(powers.shape)
    inverse = ((level > 0) * blocks.inverse(powers / (level + 1e-9))).astype(dtype)

    def apply(field: Real) -> Real:
        # A gradient may be too small for single precision.
        size = abs(field).max() or 1.0
        spectra = blocks.times(inverse, windows.forward((field / size).astype(dtype)))
        return size * windows.transposed(spectra).astype(float)

    return apply
