"""The paper's model: each side of a nuisance adds a shift that is fixed at the trial spectrum."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hist_eikos._types import Array
from hist_eikos.inputs.arrays import UNASSIGNED
from hist_eikos.prediction.changes import SIGNAL, Changes, in_counts
from hist_eikos.prediction.combination import Combination
from hist_eikos.prediction.folding import sample_scales
from hist_eikos.prediction.linear import Linear, Terms
from hist_eikos.prediction.sample import odd_and_even


def additive(
    combination: Combination,
    changes: Sequence[Callable[[str], Changes]],
    trial: Array,
    factors: Mapping[str, float],
) -> Linear:
    """The model at one trial.

    Args:
        combination: The channels.
        changes: Gives each channel's for one nuisance, as all at once would be large.
        trial: The yields at which the signal's shifts are taken.
        factors: The free normalizations at which their samples' shifts are taken.
    """
    scales = [sample_scales(channel, factors) for channel in combination.channels]
    yields = [combination.yields_in(at, trial) for at in range(len(scales))]
    return Linear(
        "additive",
        combination.folding,
        tuple(
            _terms(combination, at, changes[at], yields[at], scales[at])
            for at in range(len(scales))
        ),
        np.zeros((2, len(combination.sources), len(trial))),
        np.array([source.lower for source in combination.sources.values()]),
        combination.statistics(yields, scales),
    )


def _terms(
    combination: Combination,
    at: int,
    changes: Callable[[str], Changes],
    yields: Array,
    scales: Mapping[str, float],
) -> dict[str, Terms]:
    channel, predicted = combination.channels[at], combination.predicted[combination.rows[at]]
    zeros = np.zeros(len(channel.data))
    nominal = {**channel.backgrounds, **({SIGNAL: zeros} if channel.truth_axes else {})}
    shifts: dict[str, dict[int, Array]] = {sample: {} for sample in nominal}
    for number, (name, source) in enumerate(combination.sources.items()):
        for side, change in enumerate(changes(name).both() if name in channel.nuisances else ()):
            for sample, shift in in_counts(change, yields).items():
                sides = shifts.setdefault(sample, {}).setdefault(number, np.zeros((2, len(zeros))))
                sides[side] = shift * predicted * (1.0 if source.is_free else scales[sample])
    values, terms = np.array([source.nominal for source in combination.sources.values()]), {}
    for sample, own in shifts.items():
        odd, even = odd_and_even(np.reshape(list(own.values()), (-1, 2, len(zeros))).swapaxes(0, 1))
        offset = (zeros if sample == UNASSIGNED else nominal[sample]) - values[list(own)] @ odd
        terms[sample] = Terms(tuple(own), offset, odd, even, scales[sample], zeros)
    return terms
