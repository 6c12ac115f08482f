"""How firmly an inversion is held back, judged by how well its data can be fitted."""

from dataclasses import dataclass

# Misfits are 1/2 for predicting nothing, so that of an error e is e^2 / 2.
_SOLVER_ERROR = 0.005**2 / 2  # about the most that an inversion's mesh adds
_STRUCTURE_ERROR = 0.012**2 / 2  # about the most that is taken for structure too fine to resolve


@dataclass(frozen=True)
class AdaptiveTVWeights:
    """Lengths are in cells, and parameters in units of their prior spreads."""

    budget: float  # the value of the penalty
    softness: float  # the slope below which it is quadratic
    pull: float  # the weight of a change itself, beside that of its slope
    parity: float  # 0: the parameters have one weight; 1: they have equal parts of the budget
    damping: float  # of the preconditioner, as a fraction of the Hessian's diagonal

    @staticmethod
    def judge(
        misfit: float, least_misfit: float, cells_per_wavelength: float
    ) -> "AdaptiveTVWeights":
        """Data that have been fitted to the solver's own error are trusted with weak parameters.

        Others hold noise, or layers too thin to resolve. A weak parameter would soak those up, so
        it may then change only in the few places where the data insist. The numbers are empirical.
        """
        caution = least_misfit**2 / (least_misfit**2 + _SOLVER_ERROR**2)
        # The fewer wavenumbers the data reach, the further the Hessian there exceeds its diagonal.
        focus = max(cells_per_wavelength / 8, 1) ** 2
        return AdaptiveTVWeights(
            # Noise hardly reaches the model, and needs a small share. Coherent errors need more.
            budget=0.02 * misfit + (0.5 + 0.2 * caution) * min(misfit, _STRUCTURE_ERROR),
            # A model that is still far off must be free to take long steps.
            softness=(0.15 - 0.05 * caution) / cells_per_wavelength + 3 * max(misfit - 0.01, 0),
            pull=3 * caution / cells_per_wavelength,
            parity=caution,
            damping=1e-3 * (30 * focus) ** caution,
        )
