"""The statistical uncertainty of the simulation, as a covariance of the prediction."""

import numpy as np

from hist_eikos._types import Array
from hist_eikos.inputs.arrays import ChannelArrays, Signal, ratio


def simulation_shifts(channel: ChannelArrays, trial: Array) -> Array:
    """Shifts of the prediction, one column per standard normal, that give its covariance."""
    bins = len(channel.data)
    if not channel.mc_stat or (
        channel.signal_variances is None and not channel.background_variances
    ):
        return np.zeros((bins, 0))
    covariance = np.diag(sum(channel.background_variances.values(), np.zeros(bins)))
    if channel.signal_variances is not None:
        covariance += _signal_covariance(channel.signal, channel.signal_variances, trial)
    width = np.sqrt(covariance.diagonal().clip(0))
    # Rounding leaves a trace where the trial cancels the fluctuations exactly.
    varies = width > 1e-7 * (channel.signal.reco + channel.background)
    correlation = ratio(covariance, np.outer(width, width))[np.ix_(varies, varies)]
    values, vectors = np.linalg.eigh(correlation)
    shifts = np.zeros((bins, len(values)))
    # The symmetric root is unique, unlike the eigenvectors, so stored draws keep their meaning.
    shifts[varies] = width[varies, None] * (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return shifts


def _signal_covariance(signal: Signal, variances: Signal, trial: Array) -> Array:
    """Linear propagation from the matched, missed and fake events, which are independent.

    A matched event counts in the response, in ``truth`` and in ``reco`` at once.
    """
    cells, matched = variances.response, signal.response.sum(axis=1)
    fakes = (variances.reco - cells.sum(axis=1)).clip(0)
    generated = np.maximum(variances.truth, cells.sum(axis=0))
    growth = ratio(trial, signal.truth)
    overall = ratio(signal.response.sum(axis=0) @ growth, matched.sum())
    reco_growth = ratio(signal.response @ growth, matched, overall)
    inverse_acceptance = ratio(signal.reco, matched)[:, None]
    # A cell's effect on its own reco bin, and a truth bin's effect on all through the efficiency.
    direct = inverse_acceptance * growth + (1 - inverse_acceptance) * reco_growth[:, None]
    through_truth = inverse_acceptance * signal.response * ratio(growth, signal.truth)
    cross = (direct * cells) @ through_truth.T
    own = (direct**2 * cells).sum(axis=1) + reco_growth**2 * fakes
    covariance: Array = (
        np.diag(own) - cross - cross.T + (through_truth * generated) @ through_truth.T
    )
    return covariance
