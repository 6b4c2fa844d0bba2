"""The statistical uncertainty of the simulation, as a covariance of the prediction."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hist_eikos._types import Array
from hist_eikos.inputs.arrays import ChannelArrays, Signal, ratio
from hist_eikos.model.folding import sample_scales


class Fluctuation(NamedTuple):
    """One simulated sample in one channel."""

    rows: slice
    contents: Array
    covariance: Array


def fluctuations(
    channel: ChannelArrays, rows: slice, trial: Array, factors: Mapping[str, float]
) -> list[Fluctuation]:
    """The channel's samples whose statistics count."""
    if not channel.mc_stat:
        return []
    scales = sample_scales(channel, factors)
    found = [
        Fluctuation(
            rows, scales[name] * channel.backgrounds[name], np.diag(scales[name] ** 2 * variances)
        )
        for name, variances in channel.background_variances.items()
    ]
    if channel.signal_variances is not None:
        covariance = _signal_covariance(channel.signal, channel.signal_variances, trial)
        found.append(Fluctuation(rows, channel.signal.response, covariance))
    return found


def shifts_of(samples: Sequence[Fluctuation], prediction: Array) -> Array:
    """Shifts of the prediction, one column per standard normal, that give their covariance."""
    if not samples:
        return np.zeros((len(prediction), 0))
    covariance = np.zeros((len(prediction), len(prediction)))
    for sample in samples:
        covariance[sample.rows, sample.rows] += sample.covariance
    for first, second in combinations(samples, 2):
        if first.rows != second.rows and (factor := _shared_factor(first, second)):
            covariance[first.rows, second.rows] += factor * first.covariance
            covariance[second.rows, first.rows] += factor * first.covariance
    width = np.sqrt(covariance.diagonal().clip(0))
    # Rounding leaves a trace where the trial cancels the fluctuations exactly.
    varies = (width > 1e-7 * prediction) & (prediction > 0)
    correlation = ratio(covariance, np.outer(width, width))[np.ix_(varies, varies)]
    values, vectors = np.linalg.eigh(correlation)
    shifts = np.zeros((len(prediction), len(values)))
    # The symmetric root is unique, unlike the eigenvectors, so stored draws keep their meaning.
    shifts[varies] = width[varies, None] * (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return shifts


def _shared_factor(first: Fluctuation, second: Fluctuation) -> float:
    """The ratio of their fluctuations if two samples are the same events rescaled, or else 0."""
    if first.contents.shape != second.contents.shape or np.count_nonzero(first.contents) < 2:
        return 0.0
    for mine, theirs in ((first.contents, second.contents), (first.covariance, second.covariance)):
        size = float(ratio(np.abs(theirs).sum(), np.abs(mine).sum()))
        if not np.allclose(size * mine, theirs, rtol=1e-5, atol=1e-9 * np.abs(theirs).max()):
            return 0.0
    return float(np.sqrt(size))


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
