"""The fitted spectrum slopes otherwise than the simulation, and that biases the response."""

from collections.abc import Iterator

import numpy as np

from hist_eikos._types import Array, Mask
from hist_eikos.errors import InputWarning
from hist_eikos.findings.evidence import BIAS, Evidence
from hist_eikos.findings.finding import MISFIT, Finding
from hist_eikos.prediction.within_bins import change_of_counts, may_be_numbers

_DRAWS = 200
_SURE = 3.5  # standard deviations of the estimate, whose slopes come from noisy yields
_NOTABLE = 0.3  # of the worst channel's effect


def check(fit: Evidence) -> Iterator[Finding]:
    """Estimate the bias to first order in the slope of fitted over simulated yields."""
    combination, draws = fit.combination, fit.record.thinned.yields
    draws = draws[:: max(1, len(draws) // _DRAWS)]
    changes = np.zeros((len(combination.data), len(draws)))
    for at, channel in enumerate(combination.channels):
        if channel.truth_axes and channel.has_truth:
            yields = np.array([combination.yields_in(at, draw) for draw in draws])
            changes[combination.rows[at]] = change_of_counts(channel, yields)
    effects = fit.effect_of(changes)
    bias, spread = np.abs(effects.mean(axis=1)), effects.std(axis=1)
    if (biased := (bias - spread > BIAS) & (bias > _SURE * spread)).any():
        is_unsure = all(may_be_numbers(c) for c in combination.channels if c.truth_axes)
        proviso = ", if the numbered bins are neighbouring ranges of one variable" * is_unsure
        where = fit.place(_causing(fit, changes.mean(axis=1), biased))
        yield Finding(
            "The fitted spectrum's shape differs from the simulation's, on which the response "
            f"depends{where}. That biases {fit.named(biased)} by up to about "
            f"{bias[biased].max():.1f} errors{proviso}. Fit finer truth bins that reach beyond "
            "the reco range, with prior=SmoothPrior(), and call result.rebin. Or reweight the "
            "simulation to this result.",
            None if is_unsure else InputWarning,
            MISFIT,
        )


def _causing(fit: Evidence, change: Array, biased: Mask) -> list[int]:
    """The channels that give a notable part of the bias."""
    apart = np.zeros((len(change), len(fit.combination.rows)))
    for at, rows in enumerate(fit.combination.rows):
        apart[rows, at] = change[rows]
    effects = np.abs(fit.effect_of(apart)[biased]).max(axis=0)
    return [at for at, effect in enumerate(effects) if effect >= _NOTABLE * effects.max()]
