"""The posterior to first order: its slopes, its information and its nuisances' moments."""

import numpy as np
from scipy.special import ndtr

from hist_eikos._types import Array
from hist_eikos.posterior.posterior import Posterior


def information(posterior: Posterior, mean: Array, signs: Array) -> Array:
    """The Fisher information of the counts, given their mean and each kink's average sign."""
    jacobian = slopes_at(posterior, signs) / np.sqrt(np.maximum(mean, 1e-300))[:, None]
    return jacobian.T @ jacobian


def slopes_at(posterior: Posterior, signs: Array) -> Array:
    """The derivative of the expected counts by the parameters."""
    jacobian = posterior.linear.copy()
    jacobian[:, posterior.kinked] += posterior.kink * signs
    return jacobian


def nuisance_moments(posterior: Posterior) -> tuple[Array, Array]:
    """The mean and variance of a standard normal cut at each lower bound: a nuisance's prior."""
    cut = posterior.lower.clip(-10, 0)
    mean = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi) / ndtr(-cut)
    return mean, 1 - mean * (mean - cut)


def prior_weights(posterior: Posterior) -> Array:
    """From a covariance with each parameter to the shift per standard deviation of its prior."""
    weights: Array = np.sqrt(posterior.prior_precision / nuisance_moments(posterior)[1])
    return weights
