"""The waves of layered models at a window's traces, against the recorded ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.earth.attenuation import ConstantQ
from hpcfwi.rock.porous import Porous
from hpcfwi.waves.reflectivity.contour import Contour
from hpcfwi.waves.reflectivity.layers import Layers
from hpcfwi.waves.reflectivity.surface import surface_motion

_PIECE, _FEWEST = 5, 4  # the least length of a piece, in the shortest wavelengths and in traces


@dataclass(frozen=True, eq=False)
class Window:
    """The traces of some neighbouring receivers. Tables are (n_frequencies, n_traces)."""

    x: float  # m, its middle
    frequencies: Real  # Hz
    damping: float  # 1/s
    offsets: Real  # m
    #: The trace at which each gather begins. A gather has one unknown source at each frequency.
    starts: Index
    #: The data times the weights, which give each frequency an equal part of a norm of 1.
    observed: Complex
    weights: Real
    is_vertical: bool
    dimensions: int  # 3 for point sources
    slowest: float  # m/s, the least vs of any model
    reference_frequency: float  # Hz

    def residuals(self, edges: Real, rock: Sequence[Real], *, in_pieces: bool = False) -> Complex:
        """Return the weighted residuals of layers between `edges` (m), with the best sources.

        `rock` is vp, vs, the density and Q of each, in SI units. The last goes on downwards. If the
        gathers are fitted `in_pieces`, each a few wavelengths long, no cycle is skipped so soon.
        """
        vp, vs, density, q = rock
        losses, thicknesses = ConstantQ(q, q, self.reference_frequency), np.diff(edges)
        predicted = np.empty_like(self.observed)
        for row, (omega, k, kernel) in zip(predicted, self._sums, strict=True):
            moduli = density * losses.modulus_factors(omega) * [vp**2, vs**2]
            motion = surface_motion(k, omega, thicknesses, *moduli, density)
            row[:] = kernel @ motion[int(self.is_vertical)].astype(np.complex64)
        predicted *= self.weights
        starts = self._groups[in_pieces]
        overlap, energy = (
            np.add.reduceat((predicted.conj() * other).ravel(), starts)
            for other in (self.observed, predicted)
        )
        sources = np.repeat(overlap / energy, np.diff(starts, append=predicted.size))
        return sources.reshape(predicted.shape) * predicted - self.observed

    @cached_property
    def _groups(self) -> tuple[Index, Index]:
        """Where in the flattened tables each gather begins, and each piece of one."""
        count, pieces = len(self.offsets), []
        for k, frequency in enumerate(self.frequencies):
            for rows in np.split(np.arange(count), self.starts[1:]):
                parts = np.ptp(self.offsets[rows]) * frequency / (_PIECE * self.slowest)
                parts = int(np.clip(parts, 1, len(rows) // _FEWEST))
                pieces += [k * count + part[0] for part in np.array_split(rows, parts)]
        whole = count * np.arange(len(self.frequencies))[:, None] + self.starts
        return whole.ravel(), np.array(pieces)

    @cached_property
    def _sums(self) -> list[tuple[complex, Complex, Complex]]:
        """For each frequency a path that passes the poles of all models, and its kernel."""
        shear = np.array([self.slowest**2 + 0j])
        medium, sums = Porous.without_pores(2 * shear, shear, np.ones(1)), []
        offsets, which = np.unique(self.offsets, return_inverse=True)
        for omega in 2 * np.pi * self.frequencies + 1j * self.damping:
            path = Contour.around(Layers(medium, np.arange(2.0), omega), offsets[0], offsets[-1])
            kernel = path.kernels(offsets, self.dimensions)[int(not self.is_vertical)]
            kernel /= abs(kernel).max()
            # Single precision halves the traffic, but its smallest numbers are slow.
            kernel = np.where(abs(kernel) > 1e-15, 1e10 * kernel, 0).astype(np.complex64)
            sums.append((omega, path.k, np.ascontiguousarray(kernel.T[which])))
        return sums
