"""Bulk effective sample size and rank-normalized R-hat, for all parameters at once.

These are the estimators of Vehtari et al. (arXiv:1903.08008), as in ArviZ, which the tests
compare with. ArviZ takes one parameter at a time and would cost more than the sampling.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hist_eikos._threads import shared_out
from hist_eikos._types import Array, Indices, Mask

_BLOCK = 50_000  # values ranked at a time, to stay in the cache
_STUCK = 0.2  # a chain's variance over the posterior's, averaged over the parameters


@dataclass(frozen=True, eq=False)
class Convergence:
    """Per parameter ``ess`` and ``rhat``, and per chain whether it is ``stuck``."""

    ess: Array
    rhat: Array
    stuck: Mask

    def led_by(self, first: "Convergence") -> "Convergence":
        """With other figures for the first parameters."""
        rest = slice(len(first.ess), None)
        ess, rhat = np.append(first.ess, self.ess[rest]), np.append(first.rhat, self.rhat[rest])
        return Convergence(ess, rhat, self.stuck)


def assess(draws: Array) -> Convergence:
    """Judge draws of shape (draw, chain, parameter)."""
    length, chains, size = draws.shape
    half = length // 2
    count = 2 * half * chains
    scores = ndtri((np.arange(1, count + 1) - 3 / 8) / (count + 1 / 4))
    ess, rhat, width = np.empty(size), np.empty(size), max(1, _BLOCK // count)

    def judge(first: int) -> Array:
        block = slice(first, first + width)
        # (parameter, draw, half chain)
        values = np.concatenate(
            [draws[:half, :, block].transpose(2, 0, 1), draws[-half:, :, block].transpose(2, 0, 1)],
            axis=2,
        )
        bulk, folded = _normal_scores(values, scores)
        within, pooled = _centre(bulk)
        folded_within, folded_pooled = _centre(folded)
        rhat[block] = np.sqrt(
            np.maximum(pooled / within.mean(axis=1), folded_pooled / folded_within.mean(axis=1))
        )
        ess[block] = count / _autocorrelation_time(bulk, within.mean(axis=1), pooled)
        spread: Array = within.reshape(-1, 2, chains).mean(axis=1).sum(axis=0) / size
        return spread

    spread = sum(shared_out(judge, range(0, size, width)), np.zeros(chains))
    return Convergence(ess, rhat, spread < _STUCK / (1 + 3 / size))


def _normal_scores(values: Array, scores: Array) -> tuple[Array, Array]:
    """The normal scores of each parameter's ranks, and of those of its distance from the median."""
    flat = values.reshape(len(values), -1)
    bulk, folded = np.empty((2, *flat.shape))
    middle = slice(flat.shape[1] // 2 - 1, flat.shape[1] // 2 + 1)
    for index, row in enumerate(flat):
        order = _order(row - row.min())
        bulk[index][order] = scores
        folded[index][_order(np.abs(row - row[order[middle]].mean()))] = scores
    return bulk.reshape(values.shape), folded.reshape(values.shape)


def _order(values: Array) -> Indices:
    """``argsort`` at the speed of ``sort``, as each index rides in its value's last few bits.

    The values must not be negative: only then do their bits sort as they do.
    """
    mask = (1 << len(values).bit_length()) - 1
    keys = (values.view(np.int64) & ~mask) | np.arange(len(values))
    keys.sort()
    return (keys & mask).astype(np.intp, copy=False)


def _centre(chains: Array) -> tuple[Array, Array]:
    """Subtract each chain's mean in place; return its variance and the pooled variance."""
    length = chains.shape[1]
    mean = chains.mean(axis=1, keepdims=True)
    chains -= mean
    within = np.einsum("pdc,pdc->pc", chains, chains) / (length - 1)
    return within, within.mean(axis=1) * (length - 1) / length + mean[:, 0].var(axis=1, ddof=1)


def _autocorrelation_time(centred: Array, within: Array, pooled: Array) -> Array:
    """Geyer's initial monotone sequence, with lags computed only as far as it reaches."""
    size, length, chains = centred.shape
    flat = centred.reshape(size, -1)

    def correlation(lag: int) -> Array:
        product: Array = np.vecdot(flat[:, lag * chains :], flat[:, : -lag * chains])
        return 1 - (within - product / flat.shape[1]) / pooled

    pair = 1 + correlation(1)
    time, running = 2 * pair - 1, np.ones(size, dtype=bool)
    for lag in range(2, length - 2, 2):
        even = correlation(lag)
        following = even + correlation(lag + 1)
        ends = running & ((following <= 0) | (lag + 2 >= length - 2))
        time += ends * np.where(following >= 0, even, even.clip(0))
        running &= ~ends
        if not running.any():
            break
        pair = np.minimum(pair, following)
        time += 2 * running * pair
    floor: float = 1 / np.log10(flat.shape[1])
    return np.maximum(time, floor)
