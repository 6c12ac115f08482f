"""How well the last band's data fix the model that was found."""

import logging
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import Real
from hpcfwi.errors import counted, named
from hpcfwi.fwi.objective import BandLinearisation
from hpcfwi.hpc.progress import Progress
from hpcfwi.inverse.operators import as_matrix, scaled_inverse
from hpcfwi.inverse.posterior import SmoothCovariance, posterior
from hpcfwi.inverse.priors.differences import DifferencePrior
from hpcfwi.inverse.priors.gaussian import GaussianPrior, data_variance, precision
from hpcfwi.inverse.sampled_errors import sample_errors
from hpcfwi.io.hdf5 import Tree
from hpcfwi.rock.departures import DEPARTURES, OF_GAS
from hpcfwi.wells.reading import RockReading

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class UncertaintyOptions:
    """The keys of a config's [uncertainty]."""

    hessian_products: int = 300
    noise: float | None = None
    correlation_length: float | None = None


#: What is taken if no error bars are asked for, by whether they must also tell gas from water.
UNASKED = {False: UncertaintyOptions(16), True: UncertaintyOptions(40)}
_PRODUCTS_PER_DRAW = 75


def posterior_covariance(local: BandLinearisation, options: UncertaintyOptions | None) -> Tree:
    """Return the group `uncertainty` of a result. The noise is taken as even in the weighted data.

    It costs nothing where the dense Hessian is at hand, and is then given unasked.
    """
    objective, context = local.objective, local.context
    dense = objective.method.has_dense_jacobian
    if not (options or dense):
        return {}
    options = options or UncertaintyOptions()
    gaussian = next(
        (t for t in objective.prior.terms if isinstance(t, GaussianPrior)), GaussianPrior(0)
    )
    variance = data_variance(context, options.noise or gaussian.noise)
    noise, length = float(np.sqrt(2 * variance * context.n_data)), options.correlation_length
    # In the units of the misfit, which a user may have scaled.
    variance *= local.waves.curvature
    if dense:
        tree = _dense(local, variance, gaussian.correlation_length if length is None else length)
    else:
        length = 0.0 if context.layered else context.wavelength / 2 if length is None else length
        log.info(f"Uncertainty: noise {100 * noise:.2g} %, prior correlation length {length:.3g} m")
        tree = _low_rank(local, variance, length, options.hessian_products)
    return _with_deviations(tree, local, tree.pop("cells"), noise)


def sampled_covariance(local: BandLinearisation, options: UncertaintyOptions) -> Tree:
    """Return the group `uncertainty` of a result, under the inversion's geological prior."""
    objective, context, curvature = local.objective, local.context, local.waves.curvature
    variance = data_variance(context, options.noise)
    noise = float(np.sqrt(2 * variance * context.n_data))
    variance = variance if options.noise else context.noise.variance
    if is_unasked := any(options is usual for usual in UNASKED.values()):
        # Under less noise, so few products would not come near the solution.
        variance = max(variance, data_variance(context, defaults.MODEL_ERROR))
        noise = max(noise, defaults.MODEL_ERROR)
    prior = objective.geological_or_default.field(local.x, context, variance)
    free = np.broadcast_to(context.active, local.x.shape)
    n_draws = max(options.hessian_products // _PRODUCTS_PER_DRAW, 2)
    n_draws = 1 if options.hessian_products < 20 else n_draws
    log.info(
        f"Uncertainty: noise {100 * noise:.2g} %, from {counted(n_draws, 'simulated inversion')}"
    )
    errors = sample_errors(
        lambda direction: local.hessian(direction) / curvature,
        local.probe,
        local.preconditioner(free, prior.scaled(curvature), windowed=True),
        prior,
        context.active,
        context.wavelength / context.spacing,
        n_draws,
        options.hessian_products // n_draws,
    )
    if not (errors.complete or is_unasked):
        log.warning(
            f"The simulated inversions did not converge in {options.hessian_products} products, so"
            f" the deviations are upper bounds. Raise {named('hessian_products')}."
        )
    tree = _described(local) | {"eigenvalues": errors.eigenvalues, "complete": errors.complete}
    before = np.sum(errors.roots**2, axis=3)[context.active]
    left = zip(
        context.parameters,
        (np.einsum("cpp->cp", errors.covariances[context.active]) / before).T,
        strict=True,
    )
    tree["resolved"] = {name: resolved_share(own) for name, own in left if name not in DEPARTURES}
    return _with_deviations(tree, local, np.moveaxis(errors.covariances, (2, 3), (0, 1)), noise)


def resolved_share(left: Real) -> float:
    """Return the share of a variance that is removed in the best quarter of the cells.

    `left` is the posterior variance over the prior's in each cell.
    """
    return 1 - float(np.quantile(left, 0.25))


def with_reading(
    errors: Tree, local: BandLinearisation, reading: RockReading, names: list[str]
) -> Tree:
    """Return the group `uncertainty` with the errors of the parameters that wells have read."""
    active, context = local.context.active, local.context
    spreads = dict(
        zip(context.parameters, np.linalg.norm(context.covariance_factor, axis=1), strict=True)
    )
    tree = _described(local) | {"eigenvalues": np.zeros(0), "complete": True} | errors
    tree.setdefault("noise", float(np.sqrt(2 * context.relative_misfit)))
    tree.setdefault("spreads", {name: spreads[name] for name in names if name in spreads})
    deviations = {name: active * np.sqrt(np.maximum(reading.variances[name], 0)) for name in names}
    pairs = errors.get("correlation", {})
    pairs = {pair: values for pair, values in pairs.items() if not {*pair.split("-")} & {*names}}
    if {"porosity", "clay"} <= {*names}:
        sizes = deviations["porosity"] * deviations["clay"]
        pairs["porosity-clay"] = reading.covariance / np.where(sizes > 0, sizes, np.inf)
    tree["resolved"] = {
        n: share for n, share in errors.get("resolved", {}).items() if n not in names
    }
    return tree | {"deviation": errors.get("deviation", {}) | deviations, "correlation": pairs}


def _described(local: BandLinearisation) -> Tree:
    prior = local.objective.geological_or_default
    return {"correlation_length": prior.across or defaults.ACROSS * local.context.wavelength}


def _with_deviations(tree: Tree, local: BandLinearisation, of_field: Real, noise: float) -> Tree:
    """Add the parameters' deviations and correlations, from x's covariances [p, p, z, x]."""
    context, scales = local.context, local.objective.parameterisation.derivatives(local.x)
    inverted = context.parameters
    kept = [k for k, name in enumerate(inverted) if name not in DEPARTURES]
    # The derivatives of what the result holds, [parameter, entry of the field, z, x].
    chain = np.eye(len(inverted))[..., None, None] * scales
    if OF_GAS in inverted and "saturation" in inverted:
        of_water, of_gas = inverted.index("saturation"), inverted.index(OF_GAS)
        chain[of_water, of_water] *= 1 + local.model[OF_GAS]
        chain[of_water, of_gas] = local.model["saturation"] - 1
    names, chain = [inverted[k] for k in kept], chain[kept]
    covariances = np.einsum("ipzx,pqzx,jqzx->ijzx", chain, of_field, chain, optimize=True)
    covariances = covariances[..., 0] if context.layered else covariances
    deviations = np.sqrt(np.maximum(np.einsum("ii...->i...", covariances), 0))
    sizes = np.where(deviations > 0, deviations, np.inf)
    return tree | {
        "deviation": dict(zip(names, deviations, strict=True)),
        "correlation": {
            f"{names[i]}-{names[j]}": covariances[i, j] / (sizes[i] * sizes[j])
            for i, j in combinations(range(len(names)), 2)
        },
        "spreads": dict(
            zip(names, np.linalg.norm(context.covariance_factor[kept], axis=1), strict=True)
        ),
        "noise": noise,
    }


def _dense(local: BandLinearisation, variance: float, length: float) -> Tree:
    """Tarantola's posterior covariance and resolution, with the prior of the inversion."""
    context, x = local.context, local.x
    prior = DifferencePrior.quadratic(context, x, precision(context, length))
    chosen = np.ix_(*[np.flatnonzero(np.broadcast_to(context.active, x.shape))] * 2)
    of_data, (covariance, resolution) = (
        local.dense_hessian / variance,
        np.zeros((2, x.size, x.size)),
    )
    covariance[chosen] = scaled_inverse((of_data + as_matrix(prior.hessian, x.shape))[chosen])
    resolution[chosen] = covariance[chosen] @ of_data[chosen]
    shape = x.shape[:2] * 2
    return {
        "cells": np.einsum("izjz->ijz", covariance.reshape(shape))[..., None],
        "covariance": covariance.reshape(shape),
        "resolution": resolution.reshape(shape),
        "correlation_length": length,
        "complete": True,
    }


def _low_rank(local: BandLinearisation, variance: float, length: float, most_products: int) -> Tree:
    context = local.context
    prior = SmoothCovariance(context.covariance_factor, context.active, length / context.spacing)
    with Progress(min(most_products, int(np.prod(prior.shape)))) as progress:
        products = iter(range(1, most_products + 1))

        def hessian(direction: Real) -> Real:
            product = local.hessian(direction) / variance
            if not (done := next(products)) % 25:
                progress.advance(25, f"  {done} products")
            return product

        covariances, eigenvalues, complete = posterior(hessian, prior, most_products)
    if not complete:
        log.warning(
            f"The data fix more than {most_products} combinations: the least eigenvalue found is"
            f" {eigenvalues[-1]:.3g}, not below 1. The deviations are upper bounds. Raise"
            f" {named('hessian_products')} or correlation_length."
        )
    return {
        "cells": covariances,
        "correlation_length": length,
        "eigenvalues": eigenvalues,
        "complete": complete,
    }
