"""Cheap derivatives for the Hessian, which only shapes a step: of some shots, in single precision.

Single precision doubles the speed of the products and halves their traffic, and its error of about
1e-6 is far below that of the Gauss-Newton approximation. All that enters it is scaled to about 1
first, since waves in SI units would underflow.
"""

from typing import TYPE_CHECKING

import numpy as np

from hpcfwi.arrays import Complex, Mask, single
from hpcfwi.waves.sem.patch import Patch

if TYPE_CHECKING:
    from hpcfwi.waves.sem.solver import Factorisation

_MODULUS = 2.0**33  # Pa; a force of this size gives displacements of about 1 m


class RoughProducts:
    """The sweeps of the `chosen` shots of a block. It empties their `fields` as it copies them.

    Values at the stations are [station, local shot], and are 0 for the shots that are not chosen.
    """

    def __init__(
        self, factorisation: "Factorisation", fields: dict[Patch, Complex], chosen: Mask
    ) -> None:
        self._factorisation, self._chosen = factorisation, chosen
        self._solver, self._kept = factorisation.solver, range(int(chosen.sum()))
        self._cast = single if self._solver.gains_from_single else np.asarray
        self._responses = factorisation.responses_as(self._cast)
        self._scale = _MODULUS / float(abs(factorisation.source_gains).max())
        self._fields = {
            patch: self._cast(self._scale * fields.pop(patch).compress(chosen, axis=2))
            for patch in [*fields]
        }

    def scattered(self, coefficients: Complex) -> Complex:
        """Return what the recording stations get of a change of the coefficients."""
        size = abs(coefficients).max() or 1.0
        change = self._cast(coefficients / size)

        def scatter(patch: Patch) -> Complex:
            return patch.scatter(self._responses[patch], self._fields[patch], change)

        whole = np.zeros((self._solver.stations.n_recording, len(self._chosen)), complex)
        if self._kept:
            dtype = self._cast(np.zeros(0, complex)).dtype
            local = self._factorisation.sweep_up(self._kept, scatter, self._responses, dtype)
            whole[:, self._chosen] = self._of_all(local, self._kept) * (size / self._scale)
        return whole[:, self._solver.local_shots(range(len(self._chosen)))]

    def correlated(self, strengths: Complex, blank: Complex) -> Complex:
        """Return the transpose of `scattered`, shaped as the `blank` coefficients."""
        strengths = self._of_all(strengths, range(len(self._chosen)))[:, self._chosen]
        if not (size := abs(strengths).max(initial=0) / _MODULUS):
            return blank
        total = self._cast(blank)

        def correlate(patch: Patch, adjoint: Complex) -> None:
            patch.correlate(self._responses[patch], self._fields[patch], adjoint, total)

        local = self._cast(strengths[:, self._solver.local_shots(self._kept)] / size)
        self._factorisation.sweep_down(local, correlate, self._responses)
        return total.astype(blank.dtype) * (size / self._scale)

    def _of_all(self, local: Complex, shots: range) -> Complex:
        """The ranks of a group divide the chosen shots in another way than the whole block."""
        whole = np.zeros((len(local), len(shots)), complex)
        whole[:, self._solver.local_shots(shots)] = local * self._solver.is_reporting_rank
        return self._solver.group.allreduce(whole)
