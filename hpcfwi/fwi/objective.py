"""A band's misfit and prior as functions of rock parameters: the chain rule from waves to rock."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import BoolArray, ComplexArray, FloatArray
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, named
from hpcfwi.fwi.fit import Fit
from hpcfwi.fwi.interpretation import unseen_rock
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.outliers import outliers
from hpcfwi.fwi.parameterisation import Parameterisation
from hpcfwi.hpc.slabs import Slabs
from hpcfwi.inverse.evidence import narrowing
from hpcfwi.inverse.noise import NoiseModel
from hpcfwi.inverse.operators import Operator, as_matrix
from hpcfwi.inverse.optimisers.base import free_variables
from hpcfwi.inverse.optimisers.marquardt import marquardt_damping
from hpcfwi.inverse.optimisers.preconditioner import exact_inverse, probing_preconditioner
from hpcfwi.inverse.priors.adaptive import AdaptiveTotalVariation, is_clean
from hpcfwi.inverse.priors.base import LocalPrior, PriorContext, PriorSum
from hpcfwi.inverse.priors.gaussian import data_variance
from hpcfwi.inverse.priors.geological import GeologicalPrior
from hpcfwi.rock.base import slowest_speeds
from hpcfwi.simulation.band import BandSimulation, BandWavefields
from hpcfwi.survey import Data


class BandObjective:
    """The objective of one band, which begins at `model`. It lives on rank 0.

    `least_misfit` is the least relative misfit of the earlier bands.
    """

    def __init__(
        self,
        inversion: Inversion,
        band: BandSimulation,
        data: Data,
        model: EarthModel,
        names: list[str],
        least_misfit: float = np.inf,
    ) -> None:
        self.inversion, self.band, self.data, self.model = inversion, band, data, model
        self.method, self.least_misfit = inversion.simulation.method, least_misfit
        self.parameterisation = parameterisation = Parameterisation(
            model, names, inversion.unknowns
        )
        self.names = names
        self.lower, self.upper = parameterisation.lower, parameterisation.upper
        self.project_feasible = parameterisation.project_feasible
        self.prior = PriorSum(inversion.prior.terms)
        self.user_weighted = not all(
            isinstance(t, AdaptiveTotalVariation) for t in self.prior.terms
        )
        self.geological = next(
            (term for term in self.prior.terms if isinstance(term, GeologicalPrior)), None
        )
        # That prior keeps the noise out, so the steps may be solved for what is faint in the data.
        self.negligible_gain = 2e-4 if self.geological else 2e-3
        #: Random fields whose covariance is the waves' part of J^T J; see `begin`.
        self.probes: list[FloatArray] = []
        self.start_misfit, self.slabs = 0.0, Slabs(band.pool)
        self._load()

    def _load(self) -> None:
        """Give the ranks the band's data, weighted by how its first model fits them."""
        inversion, band, wild = self.inversion, self.band, None
        of_band = partial(inversion.band_data, band.plan, self.data)
        first = self.model.with_values(
            self.parameterisation.values(self._first_field), checked=True
        )
        band.load(of_band())
        if inversion.mutes_outliers:
            observed, weights = band.data.observed, band.data.weights
            fit = Fit(band.survey, weights * observed, weights * self.wavefields(first).predicted())
            if (wild := outliers(fit, sources_unknown=bool(inversion.source_by))).any():
                band.load(of_band(wild=wild))
        if inversion.needs_first_fit or inversion.ambient:
            band.load(of_band(self.wavefields(first), wild))

    @property
    def _first_field(self) -> FloatArray:
        return np.clip(self.parameterisation.start, self.lower, self.upper)

    @property
    def geological_or_default(self) -> GeologicalPrior:
        """The prior's geological term, or else the one that would be the default."""
        return self.geological or GeologicalPrior(*self.inversion.bed_lengths)

    def wavefields(self, model: EarthModel) -> BandWavefields:
        names = self.parameterisation.names
        n_properties = (
            len(names) if self.method.sees_flow(model.rock) else 3 + len(model.cells.freed)
        )
        return BandWavefields(self.band, self.method.medium(model, names), n_properties)

    def linearise(self, x: FloatArray) -> "BandLinearisation | None":
        values = self.parameterisation.values(x)
        if self.model.unstable(values).any():
            return None
        return BandLinearisation(self, x, self.model.with_values(values, checked=True))

    def at(self, x: FloatArray) -> "BandLinearisation":
        """Return the linearisation, or raise InputError if the field is no valid model."""
        return BandLinearisation(self, x, self.parameterisation.model(x))

    def begin(self, *, goes_on: bool = True) -> "BandLinearisation":
        """Return the linearisation at the start, and probe its Hessian for the preconditioner.

        That is done once, since the waves' part of the Hessian changes little within a band.
        A resumed band only probes there, and `goes_on` from elsewhere.
        """
        first = self.at(self._first_field)
        if not np.isfinite(first.misfit):
            raise InputError(
                f"the misfit of the starting model is {first.misfit}. Check the scale and the"
                f" damping of {named('observed')}, and any misfit of your own."
            )
        self.start_misfit = first.inlier_misfit
        if goes_on:
            first.gradient()  # now, since the probes give up the exact wavefields
        seeds = range(0 if self.method.has_dense_jacobian else defaults.PROBES)
        self.probes = [first.waves.probe(seed) for seed in seeds]
        return first

    def _reference(self) -> FloatArray:
        """Added physics has no start of its own, so it is drawn to its mean at each depth."""
        field, active = (
            self.parameterisation.field(self.inversion.reference),
            self.parameterisation.active,
        )
        added = np.isin(self.names, self.inversion.added)
        sums = np.sum(active * self.parameterisation.start[added], axis=2, keepdims=True)
        means = sums / np.maximum(active.sum(axis=1, keepdims=True), 1)
        field[added] = np.where(active, means, field[added])
        return field

    @cached_property
    def context(self) -> PriorContext:
        """What the priors may know, but for the current misfit."""
        model, parameterisation = self.model, self.parameterisation
        z, x = model.grid.z, model.grid.x
        if model.tops:
            # The half-space counts as a layer as thick as the one above it.
            tops = model.cells.z[:-1]
            thickness = np.resize(np.r_[np.diff(tops), np.diff(tops)[-1:], 1], len(tops))
            z, x = tops + thickness / 2, np.array([x.mean()])
        shear_velocity = np.median(slowest_speeds(model.medium())[parameterisation.active])
        in_cells = slowest_speeds(self.inversion.reference.medium())
        highest = max(self.band.plan.frequencies)
        sequential = self.inversion.is_sequential
        shots = self.band.survey.traces[self.band.data.weights.any(axis=(0, 1)), 0]
        # What 2D cannot explain of a real record differs from shot to shot.
        sharing = (
            0
            if sequential or self.inversion.field_data
            else defaults.SHARING_SHOTS * len(np.unique(shots))
        )
        has_gas = self.geological and "saturation" in parameterisation.names
        return PriorContext(
            parameters=parameterisation.names,
            logarithmic=parameterisation.logarithmic,
            fixed={
                name: values.copy()
                for name, values in zip(model.names, model.values, strict=True)
                if name not in parameterisation.names
            },
            reference=self._reference(),
            covariance_factor=parameterisation.covariance_factor,
            active=parameterisation.active,
            z=z,
            x=x,
            spacing=model.grid.spacing,
            layered=bool(model.tops),
            noise=NoiseModel(np.inf, 0, shots=max(sharing, 1)),
            least_misfit=self.least_misfit,
            centre=parameterisation.start if sequential else None,
            wavelength=float(shear_velocity / highest),
            wavelengths=np.where(model.cells.water, shear_velocity, in_cells) / highest,
            slabs=self.slabs,
            unseen=unseen_rock(self.inversion, model) if has_gas else None,
        )


class BandLinearisation:
    """The objective at the field `x`, which gives `model`. Fields are (n_parameters, nz, nx)."""

    def __init__(self, objective: BandObjective, x: FloatArray, model: EarthModel) -> None:
        self.objective, self.x, self.model = objective, x, model
        self.waves = objective.wavefields(model)
        self.misfit = self.waves.misfit
        self.inlier_misfit = self.waves.curvature * self.waves.relative_misfit

    @cached_property
    def context(self) -> PriorContext:
        least = min(self.waves.relative_misfit, self.objective.least_misfit)
        noise = replace(self.waves.noise, shots=self.objective.context.noise.shots)
        return replace(self.objective.context, noise=noise, least_misfit=least)

    def least_gain(self, tolerance: float) -> float:
        return self.waves.curvature * self.waves.noise.least_gain(tolerance)

    def gradient(self) -> FloatArray:
        return self._gradient

    def hessian(self, direction: FloatArray) -> FloatArray:
        return self._to_parameters(self.waves.hessian(self._to_properties(direction)))

    def jvec(self, direction: FloatArray) -> ComplexArray:
        return self.waves.jvec(self._to_properties(direction))

    def jtvec(self, residuals: ComplexArray) -> FloatArray:
        return self._to_parameters(self.waves.jtvec(residuals))

    def probe(self, seed: int) -> FloatArray:
        """Return a random field whose covariance is J^T J."""
        return self._to_parameters(self.waves.probe(seed))

    @cached_property
    def dense_hessian(self) -> FloatArray:
        """The Hessian as a matrix, for a method that `has_dense_jacobian`."""
        chain = self._chain[..., 0]
        of_waves = self.waves.dense_hessian().reshape(chain.shape[::2] * 2)
        matrix = np.einsum("ipz,izjy,jqy->pzqy", chain, of_waves, chain, optimize=True)
        return matrix.reshape(self.x.size, -1)

    def prior(self) -> LocalPrior:
        """Return the prior in the misfit's units, with a Hessian that is damped for a safe step."""
        context = replace(self.context, narrowing=self._narrowing())
        prior = self.objective.prior.linearise(self.x, context).scaled(self.waves.curvature)
        if not (self.objective.method.has_dense_jacobian and self.objective.start_misfit):
            return prior
        gradient = self.gradient() + prior.gradient
        free = np.flatnonzero(free_variables(self.objective, self.x, gradient))
        if not gradient.flat[free].any():
            return prior
        matrices = self.dense_hessian, as_matrix(prior.hessian, self.x.shape)
        of_data, of_prior = (matrix[np.ix_(free, free)] for matrix in matrices)
        factor = marquardt_damping(
            of_data, of_prior, gradient.flat[free], self.objective.start_misfit
        )
        return prior.damped(factor)

    def preconditioner(
        self, free: BoolArray, prior: LocalPrior, *, windowed: bool = False
    ) -> Operator:
        if self.objective.method.has_dense_jacobian:
            return exact_inverse(self.dense_hessian, prior, free)
        windowed |= self.objective.geological is not None
        probes = self._probes() * self.waves.curvature**0.5
        return probing_preconditioner(probes, prior, self.context, free, windowed=windowed)

    def _narrowing(self) -> FloatArray | None:
        """Only once the residual is noise can the changes tell how large the true ones are."""
        inversion, context = self.objective.inversion, self.context
        change, geological = self.x - context.reference, self.objective.geological
        is_noise = context.noise.is_white and is_clean(context) < 0.5
        if not (geological and inversion.guesses_spreads and is_noise and change.any()):
            return None
        field = geological.field(self.x, context, data_variance(context, None))
        free, probes = np.broadcast_to(context.active, change.shape), self._probes()
        inverse = probing_preconditioner(probes, field, context, free, windowed=True)
        of_rock = np.isin(context.parameters, self.model.rock.names)
        return narrowing(field, change, probes, inverse, groups=of_rock.astype(int))

    def _probes(self) -> FloatArray:
        return np.stack([self._to_parameters(probe) for probe in self.objective.probes])

    @cached_property
    def _gradient(self) -> FloatArray:
        return self._to_parameters(self.waves.gradient())

    @cached_property
    def _chain(self) -> FloatArray:
        """The derivatives of the solver's properties by the field, [property, parameter, z, x]."""
        parameterisation, model = self.objective.parameterisation, self.model
        of_rock = self.objective.method.parameter_jacobian(
            model, parameterisation.inverted, self.objective.slabs
        )
        return np.where(parameterisation.active, of_rock * parameterisation.derivatives(self.x), 0)

    def _to_properties(self, direction: FloatArray) -> FloatArray:
        return np.einsum("ipzx,pzx->izx", self._chain, direction)

    def _to_parameters(self, gradient: FloatArray) -> FloatArray:
        return np.einsum("ipzx,izx->pzx", self._chain, gradient)
