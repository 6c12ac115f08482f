"""Local spectra of a field: cosine transforms of tapered windows that overlap by half."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct

from hpcfwi.arrays import Real


class WindowedTransform:
    """The squares of the tapers add up to 1, so the transpose undoes the transform.

    Fields are (..., nz, nx), and their spectra (..., n_rows, n_columns, kz, kx). `steps` are the
    distances in cells between neighbouring windows along z and x. A window is two steps long.
    """

    def __init__(self, shape: tuple[int, ...], steps: tuple[int, int]) -> None:
        self._shape, self._steps = shape, steps
        self._padding = [(step, step + -n % step) for n, step in zip(shape, steps, strict=True)]
        tapers = [np.sin(np.pi * (np.arange(2 * step) + 0.5) / (2 * step)) for step in steps]
        self._energy = np.outer(*tapers) ** 2
        self._down, self._across = (dct(np.diag(taper), axis=0, norm="ortho") for taper in tapers)

    def forward(self, field: Real) -> Real:
        return self._down @ self._windows(field) @ self._across.T

    def transposed(self, spectra: Real) -> Real:
        *leading, rows, columns, _, _ = spectra.shape
        (dz, dx), (nz, nx) = self._steps, self._shape
        windows = (self._down.T @ spectra @ self._across).swapaxes(-2, -3)
        tiles = np.zeros((*leading, rows + 1, dz, columns + 1, dx))
        for i, j in np.ndindex(2, 2):
            quarter = windows[..., i * dz : (i + 1) * dz, :, j * dx : (j + 1) * dx]
            tiles[..., i : rows + i, :, j : columns + j, :] += quarter
        return tiles.reshape(*leading, (rows + 1) * dz, -1)[..., dz : dz + nz, dx : dx + nx]

    def white_level(self, variances: Real) -> Real:
        """Return the mean power in each window of independent cells with these variances."""
        return np.mean(self._energy * self._windows(variances), axis=(-2, -1), keepdims=True)

    def _windows(self, field: Real) -> Real:
        padded = np.pad(field, [(0, 0)] * (field.ndim - 2) + self._padding)
        (dz, dx), size = self._steps, self._energy.shape
        every = sliding_window_view(padded, size, axis=(-2, -1))  # type: ignore[call-overload]
        return every[..., ::dz, ::dx, :, :]
