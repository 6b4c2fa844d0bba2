"""The "following" model, in which the signal's shifts were secants at the trial spectrum.

A change of efficiency, ``f``, divided the yields. Only the remainder shifted the prediction.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Mask
from hist_eikos.io.former.treatments import Treatments
from hist_eikos.prediction.changes import SIGNAL
from hist_eikos.prediction.combination import Combination
from hist_eikos.prediction.linear import Linear, Terms
from hist_eikos.prediction.sample import odd_and_even

_MOST_FOLLOWED = 3.0  # a factor per standard deviation


def following(
    additive: Linear,
    combination: Combination,
    treatments: Sequence[Treatments],
    trial: Array,
    followed: Mask,
) -> Linear:
    """The additive model, with the efficiency following the signal in some truth bins."""
    shape = (2, len(combination.sources))
    signal, log_factors = np.zeros((*shape, len(combination.data))), np.zeros((*shape, len(trial)))
    weights = _channel_weights(combination, treatments, trial) * followed
    for index, name in enumerate(combination.sources):
        changes = {
            at: own.changes(name)
            for at, own in enumerate(treatments)
            if name in own.channel.nuisances
        }
        sides = {at: change.both() for at, change in changes.items()}
        given = [any(change[side] is not None for change in changes.values()) for side in (0, 1)]
        for side in np.flatnonzero(given).tolist():
            foldings = {
                at: both[side][SIGNAL] for at, both in sides.items() if SIGNAL in both[side]
            }
            if foldings:
                log_factors[side, index] = _log_factor(
                    combination, treatments, name, foldings, weights
                )
            signal[side, index] = _remainder(combination, foldings, trial, log_factors[side, index])
        if not all(given):
            missing = given.index(False)
            for array in (signal, log_factors):
                array[missing, index] = -array[1 - missing, index]
    odd, even = odd_and_even(signal * combination.predicted)
    samples = []
    for own, rows in zip(additive.samples, combination.rows, strict=True):
        zeros = np.zeros(rows.stop - rows.start)
        terms = Terms(tuple(range(shape[1])), zeros, odd[:, rows], even[:, rows], 1.0, zeros)
        samples.append(own | ({SIGNAL: terms} if SIGNAL in own else {}))
    lower = np.array([source.background_lower for source in combination.sources.values()])
    return replace(
        additive, model="following", samples=tuple(samples), log_factors=log_factors, lower=lower
    )


def _efficiency_change(combination: Combination, at: int, folding: Array) -> Array:
    used, nominal = combination.channels[at].unmasked, combination.treatments[at].simulation.folding
    return ratio(folding[used].sum(axis=0), nominal[used].sum(axis=0))


def _log_factor(
    combination: Combination,
    treatments: Sequence[Treatments],
    name: str,
    foldings: Mapping[int, Array],
    weights: Array,
) -> Array:
    factor = np.ones(weights.shape[1])
    for at, folding in foldings.items():
        bins = combination.columns[at]
        change = _efficiency_change(combination, at, folding)
        if treatments[at].is_smoothed(name):
            change = treatments[at].smoothed_efficiency(change, name)
        factor[bins] += weights[at, bins] * change
    # A bin that the variation empties has no logarithm, so its change stays in the remainder.
    is_emptied = factor < 1e-9
    result: Array = np.log(np.where(is_emptied, 1, factor.clip(1 / _MOST_FOLLOWED, _MOST_FOLLOWED)))
    return result


def _remainder(
    combination: Combination, foldings: Mapping[int, Array], trial: Array, log_factor: Array
) -> Array:
    """The varied prediction for the yields ``trial / f``, less the nominal one for ``trial``."""
    if not foldings:
        return np.zeros(len(combination.data))
    yields = trial * np.exp(-log_factor)
    rest = combination.folding @ (yields - trial)
    for at, folding in foldings.items():
        rest[combination.rows[at]] += folding @ combination.yields_in(at, yields)
    return rest


def _channel_weights(
    combination: Combination, treatments: Sequence[Treatments], trial: Array
) -> Array:
    """Each channel's say in each truth bin's ``f``, indexed (channel, bin).

    The remainder is linear, and so only approximate. The channel that decides a yield should have
    the least of it, so channels count by their precision, their own systematics included.
    """
    events = np.array([trial * combination.folding[rows].sum(axis=0) for rows in combination.rows])
    is_seen = events > 0
    if is_seen.sum(axis=0).max() <= 1:
        return np.array(
            [combination.folding[rows].sum(axis=0) > 0 for rows in combination.rows], float
        )
    variances = np.array(
        [_efficiency_variance(combination, *item) for item in enumerate(treatments)]
    )
    shared = np.where(is_seen, variances, variances.max(axis=0)).min(axis=0)
    precision = is_seen * ratio(events, 1 + events * (variances - shared))
    return ratio(precision, precision.sum(axis=0))


def _efficiency_variance(combination: Combination, at: int, treatments: Treatments) -> Array:
    variance = np.zeros(len(combination.truth))
    for name in treatments.channel.nuisances:
        sides: Sequence[Mapping[str, Array]] = treatments.changes(name).both()
        for folding in (side[SIGNAL] for side in sides if SIGNAL in side):
            variance[combination.columns[at]] += (
                _efficiency_change(combination, at, folding) ** 2 / 2
            )
    return variance
