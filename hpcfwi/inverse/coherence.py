"""How alike the residuals of neighbouring traces are. Those of noise are not alike at all."""

import numpy as np

from hpcfwi.arrays import Complex, Index, Real

_LAGS = 8  # traces


def gather_order(gathers: Index, positions: Real) -> Index:
    """Return the traces gather by gather, and within each along the line and then down.

    `gathers` numbers the gather of each trace, and `positions` are those of its receiver, as rows.
    """
    return np.lexsort((*positions.T[::-1], gathers))


def shared_energy(residuals: Complex, gathers: Index, positions: Real) -> float:
    """Return the residuals' energy times 2 sum(|autocorrelation|^2), over the lags within gathers.

    Over the energy itself, plus 1, that is the number of neighbours that act as one datum. It is 0
    on average for independent noise. `residuals` is (n_components, n_traces); `gathers` numbers
    the gather of each trace from 0, and `positions` are those of the receivers, as rows.
    """
    order = gather_order(gathers, positions)
    gathers, total = gathers[order], 0.0
    for values in residuals[:, order]:
        squares = abs(values) ** 2
        energies = np.bincount(gathers, squares)
        energies[energies == 0] = np.inf
        for lag in range(1, min(_LAGS + 1, len(values))):
            products = values[lag:] * values[:-lag].conj() * (gathers[lag:] == gathers[:-lag])
            real, imaginary, by_chance = (
                np.bincount(gathers[lag:], part, len(energies))
                for part in (products.real, products.imag, abs(products) ** 2)
            )
            total += 2 * float(np.sum((real**2 + imaginary**2 - by_chance) / energies))
    return total
