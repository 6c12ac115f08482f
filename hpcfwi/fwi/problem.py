"""An inverse problem as functions of a flat vector, for any optimiser."""

from __future__ import annotations  # which keeps the signatures in help() short

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator

from hpcfwi.arrays import FloatArray
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, require_type
from hpcfwi.fwi.arguments import Arguments
from hpcfwi.fwi.objective import BandLinearisation, BandObjective
from hpcfwi.fwi.parameterisation import Parameterisation
from hpcfwi.fwi.stages import Stage, as_misfit
from hpcfwi.fwi.unknowns import Unknowns, beyond_limits
from hpcfwi.fwi.weighting import Weighting
from hpcfwi.hpc.ranks import WorkerPool, leave_together, on_root
from hpcfwi.hpc.run import Run
from hpcfwi.inverse.misfits import Misfit
from hpcfwi.inverse.priors.base import LocalPrior, Prior
from hpcfwi.simulation.band import BandSimulation
from hpcfwi.simulation.options import SolverOptions
from hpcfwi.simulation.shot_worker import ShotWorker
from hpcfwi.simulation.simulate import as_frequencies
from hpcfwi.survey import Data

log = logging.getLogger(__name__)
T = TypeVar("T")


class InverseProblem:
    """The misfit of some data as a function of a flat, real vector x, with its derivatives.

        value(x) = scale * (|w (predicted(x) - observed)|^2 / 2 + prior(x))

    The weights w give the observed data a norm of 1. x holds each parameter over its prior standard
    deviation, in the cells that are inverted for, and `scale` is the number of those cells. That
    gives x and the gradient sizes at which SciPy's default steps and tolerances work.

    The meshes are made for `start` and then held, so the value is a smooth function of x. Use the
    problem in a `with` block, which frees the solvers' factors. Under MPI every rank must make the
    same calls. They share the work, take rank 0's x, and all get the same bits.

    Parameters
    ----------
    start
        The model that gives the meshes, and all that is not inverted for.
    observed
        The data, with their survey, their damping and their wavelet if it is known.
    parameters
        The names of those to invert for. By default they are all the rock's.
    frequencies
        In Hz, of the data that are fitted together. By default they are all the data's.
    misfit
        "least_squares", "huber", "student", "normalised", "phase", or a `Misfit` of your own.
    estimate_source
        True or "per_shot" to fit a complex factor to each shot at each frequency; "shared" for one
        that all shots share. Use it if the wavelet is unknown. By default it is on only for
        imported data without a wavelet.
    weighting
        Which offsets and frequencies count, and how much.
    prior
        A `Prior`, or a sum or a list of them. By default there is none. Weights that depend on the
        misfit are set once, at `start`.
    reference
        The model that the priors draw towards. By default it is `start`, from which a
        `GeologicalPrior` takes any faint smear of gas.
    bounds
        By parameter, (low, high) in SI units. By default they are the rock model's. `run_inversion`
        also keeps to a range of "vp/vs".
    frozen
        True in the cells that stay as they are, (nz, nx) or (n_layers,). Water is always frozen.
    spreads
        The prior standard deviation of each parameter's changes, by its name, in SI units. The
        defaults are the rock model's.
    correlations
        The correlation of two parameters' changes, by a pair such as "vp-vs". The default is 0.
    logarithmic
        The parameters whose logarithms x holds. By default they are permeability and viscosity.
    solver
        The method, its resolution and the free surface.

    Attributes
    ----------
    parameters
        Their names, in the order in which x holds them.
    bounds
        Those of x, as a `scipy.optimize.Bounds`.
    scale
        The factor between the value and the misfit that `run_inversion` reports.
    """

    def __init__(
        self,
        start: EarthModel,
        observed: Data,
        parameters: Sequence[str] | None = None,
        *,
        frequencies: ArrayLike | None = None,
        misfit: Misfit | str = "least_squares",
        estimate_source: bool | str | None = None,
        weighting: Weighting | None = None,
        prior: Prior | Sequence[Prior] | None = None,
        reference: EarthModel | None = None,
        bounds: Mapping[str, Sequence[float]] | None = None,
        frozen: ArrayLike | None = None,
        spreads: Mapping[str, float] | None = None,
        correlations: Mapping[str, float] | None = None,
        logarithmic: Sequence[str] | None = None,
        solver: SolverOptions | None = None,
    ) -> None:
        self._arguments = Arguments(
            parameters=parameters,
            misfit=as_misfit(misfit),
            estimate_source=estimate_source,
            weighting=weighting,
            prior=[] if prior is None else prior,
            reference=reference,
            bounds=bounds,
            frozen=frozen,
            spreads=spreads,
            correlations=correlations,
            logarithmic=logarithmic,
            solver=solver,
            is_fixed_problem=True,
        )
        self._start, self._is_open = start, True
        self._highest, self._has_begun = 0.0, False
        names, unknowns = on_root(lambda: self._open(observed, frequencies))
        self._parameterisation = mapping = Parameterisation(start.freeing(names), names, unknowns)
        self._deviations = np.linalg.norm(mapping.covariance_factor, axis=1)[:, None]
        self.parameters, self.scale = mapping.names, float(unknowns.active.sum())
        self.bounds = Bounds(self._flat(mapping.lower), self._flat(mapping.upper))

    def to_vector(self, model: EarthModel) -> FloatArray:
        """Return x for a model, shape (n_parameters * n_cells,)."""
        self._start.require_alike("the model", model)
        return self._flat(self._parameterisation.field(model.freeing(self.parameters)))

    def to_model(self, x: ArrayLike) -> EarthModel:
        """Return the model of a vector. All that x does not hold is that of `start`.

        It warns of values beyond the rock model's limits, which an optimiser without `bounds` may
        have reached. No inversion can start from such a model.
        """
        model = self._parameterisation.model(self._field(x))
        if beyond := beyond_limits(model, self._parameterisation.active):
            log.warning(f"In this model {beyond}. Give the optimiser problem.bounds.")
        return model

    def to_fields(self, vector: ArrayLike) -> dict[str, FloatArray]:
        """Return a gradient or a step by parameter, shaped as the model's values.

        The numbers stay in the units of x. For SI units, multiply a step by the parameter's prior
        standard deviation, and divide a gradient by it. Cells that are not inverted for hold 0.
        """
        shape = self._start[self._start.names[0]].shape
        fields = self._spread_out(self._checked(vector)).reshape(-1, *shape)
        return dict(zip(self.parameters, fields, strict=True))

    def misfit_and_gradient(self, x: ArrayLike) -> tuple[float, FloatArray]:
        """Return the value at x and its gradient, for `scipy.optimize.minimize(jac=True)`.

        An x that is no stable solid gets a value above all earlier ones and a gradient of zero, so
        that a line search backs away from it. Keep to `bounds` to avoid that. If it is the first x,
        it is refused.
        """

        def evaluate() -> tuple[float, FloatArray]:
            linearise = self._objective.linearise if self._has_begun else self._objective.at
            if (local := linearise(self._field(x))) is None:
                log.warning("A trial model is no stable solid. Give the optimiser problem.bounds.")
                return 2 * max(self._highest, self.scale), np.zeros(len(self.bounds.lb))
            value, gradient = self._value_and_gradient(local, self._prior(local))
            self._highest, self._has_begun = max(self._highest, abs(value)), True
            return value, gradient

        return self._collective(evaluate)

    def linearise(self, x: ArrayLike) -> Linearisation:
        """Return the residual, the Jacobian and the Hessian at x."""
        return Linearisation(self, x)

    def close(self) -> None:
        """Free the factors and the wavefields. Leaving the `with` block does this."""
        if self._is_open:
            self._collective(lambda: self._objective.band.pool.close())
        self._is_open = False

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "An InverseProblem holds factors on its ranks, and cannot be copied or pickled. Make"
            " another from the same arguments."
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        leave_together(error)
        self.close()

    def _open(self, observed: Data, frequencies: ArrayLike | None) -> tuple[list[str], Unknowns]:
        require_type("observed", observed, Data)
        band = as_frequencies(
            "frequencies", observed.frequencies if frequencies is None else frequencies
        )
        self._run = Run(stoppable=False)
        inversion, (plan,), observed = self._arguments.inversion(
            self._start, observed, [Stage([band])], self._run.capacity
        )
        for term in (term for term in inversion.prior.terms if term.adapts):
            raise InputError(
                f"prior: {type(term).__name__} changes with every iteration, and so serves only"
                " run_inversion. Take TotalVariation with a weight, or a GaussianPrior."
            )
        if inversion.unknowns.speed_ratio:
            raise InputError("bounds: vp/vs is no bound on x, and so serves only run_inversion.")
        names, pool = inversion.bands[0].parameters, WorkerPool(ShotWorker)
        if inversion.simulation.accuracy:
            plan = inversion.plan(band, inversion.start, pool)
        simulation = BandSimulation(pool, plan)
        self._objective = BandObjective(inversion, simulation, observed, inversion.start, names)
        self._observed = observed
        if inversion.prior.terms:
            self._first = self._objective.at(self._objective.parameterisation.start)
        return names, inversion.unknowns

    def _collective(self, function: Callable[[], T]) -> T:
        if not self._is_open:
            raise InputError("This InverseProblem is closed. Use it inside its `with` block.")

        def task() -> T:
            self._run.limit_threads()
            return function()

        return on_root(task)

    def _prior(self, local: BandLinearisation) -> LocalPrior:
        prior = self._objective.prior
        if not prior.terms:
            return prior.linearise(local.x, local.context)
        return prior.linearise(local.x, self._first.context).scaled(self._first.waves.curvature)

    def _value_and_gradient(
        self, local: BandLinearisation, prior: LocalPrior
    ) -> tuple[float, FloatArray]:
        value, gradient = local.misfit + prior.value(local.x), local.gradient() + prior.gradient
        return self.scale * float(value), self.scale * self._pull_back(gradient)

    def _checked(self, given: ArrayLike) -> FloatArray:
        vector, size = np.asarray(given), len(self.bounds.lb)
        if vector.shape not in ((size,), (size, 1)) or vector.dtype.kind not in "fiu":
            raise InputError(
                f"x must be a real vector of {size:,} numbers, as to_vector gives it, not"
                f" {vector.dtype} of shape {vector.shape}."
            )
        return vector.ravel()

    def _flat(self, field: FloatArray) -> FloatArray:
        return (field[:, self._parameterisation.active] / self._deviations).ravel()

    def _spread_out(self, vector: FloatArray) -> FloatArray:
        field = np.zeros_like(self._parameterisation.start)
        field[:, self._parameterisation.active] = vector.reshape(len(field), -1)
        return field

    def _push_forward(self, vector: ArrayLike) -> FloatArray:
        """Return the change of the field for a change of x."""
        return self._deviations[..., None] * self._spread_out(self._checked(vector))

    def _pull_back(self, gradient: FloatArray) -> FloatArray:
        """Return the gradient by x, of one by the field."""
        return (gradient[:, self._parameterisation.active] * self._deviations).ravel()

    def _field(self, x: ArrayLike) -> FloatArray:
        if not np.isfinite(self._checked(x)).all():
            raise InputError("x holds NaN or infinity.")
        mapping = self._parameterisation
        field = np.where(mapping.active, self._push_forward(x), mapping.start)
        # Scaling a value that lies on a bound may have moved it by a rounding error.
        within = np.clip(field, mapping.lower, mapping.upper)
        return np.where(abs(field - within) <= 1e-15 * abs(within), within, field)


class Linearisation:
    """An `InverseProblem` at one vector x. `InverseProblem.linearise` makes it.

    For least squares and no prior, value = |residual|^2 / 2, gradient = J^T residual, and the
    Hessian is J^T J. A robust misfit reweights the residual and J. Beside a misfit of your own they
    are those of least squares. With an estimated source, J leaves out what the source absorbs.

    The ranks hold the wavefields of one x at a time. If the problem has been evaluated elsewhere
    meanwhile, the next product first solves at this x again.

    Attributes
    ----------
    value
        The misfit plus any prior, as `misfit_and_gradient` gives it.
    gradient
        The gradient of that value by x.
    residual
        The weighted predicted less observed data, as a real vector. For the complex table, take
        `residual.view(complex).reshape(n_frequencies, n_components, n_traces)`.
    jacobian
        J, the derivative of the residual by x, as a real `LinearOperator`. A product with J or
        with its transpose costs half a solve of all shots.
    hessian
        The Gauss-Newton Hessian of the value, with the prior's, as a `LinearOperator`.
    """

    def __init__(self, problem: InverseProblem, x: ArrayLike) -> None:
        self._problem, self._root_of_scale = problem, problem.scale**0.5
        self.value, self.gradient, self.residual = problem._collective(lambda: self._solve(x))
        n_data, size = len(self.residual), len(self.gradient)

        def on_ranks(
            product: Callable[[FloatArray], FloatArray],
        ) -> Callable[[FloatArray], FloatArray]:
            return lambda vector: problem._collective(lambda: product(vector))

        self.jacobian = LinearOperator(
            (n_data, size), on_ranks(self._jvec), on_ranks(self._jtvec), dtype=float
        )
        self.hessian = LinearOperator((size, size), *[on_ranks(self._hessian)] * 2, dtype=float)

    def predicted(self) -> Data:
        """Return the predicted data at x, with the wavelet or the estimated source."""

        def gather() -> Data:
            values, band = self._local.waves.predicted(), self._local.objective.band
            return self._problem._observed.replace(frequencies=band.plan.frequencies, values=values)

        return self._problem._collective(gather)

    def _solve(self, x: ArrayLike) -> tuple[float, FloatArray, FloatArray]:
        problem = self._problem
        self._local = local = problem._objective.at(problem._field(x))
        self._prior = problem._prior(local)
        residual = self._root_of_scale * local.waves.residuals().ravel().view(float)
        return *problem._value_and_gradient(local, self._prior), residual

    def _jvec(self, vector: FloatArray) -> FloatArray:
        change = self._local.jvec(self._problem._push_forward(vector))
        return self._root_of_scale * change.ravel().view(float)

    def _jtvec(self, vector: FloatArray) -> FloatArray:
        if np.iscomplexobj(vector):
            raise InputError("The Jacobian is real: give it values.ravel().view(float).")
        shape = self._local.objective.band.data.observed.shape
        residuals = np.array(vector, float).ravel().view(complex).reshape(shape)
        return self._root_of_scale * self._problem._pull_back(self._local.jtvec(residuals))

    def _hessian(self, vector: FloatArray) -> FloatArray:
        direction = self._problem._push_forward(vector)
        product = self._local.hessian(direction) + self._prior.hessian(direction)
        return self._problem.scale * self._problem._pull_back(product)
