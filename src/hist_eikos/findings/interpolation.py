"""An error rests on how the variations are interpolated, which three points do not tell."""

from collections.abc import Iterator

import numpy as np

from hist_eikos._types import Array, Mask
from hist_eikos.errors import InputWarning, listed
from hist_eikos.findings.evidence import Evidence
from hist_eikos.findings.finding import MISFIT, Finding
from hist_eikos.inputs.arrays import Shape

_MOST_SHARE = 0.5  # of a variance; the allowance for the interpolation is itself a rough guess
_SUSPECTS = 20
_NOTABLE = 0.3  # of the worst nuisance's effect
_IF_NOISY = "If those variations are noisy, leave out smooth=False and symmetrize=False. If not: "


def check(fit: Evidence) -> Iterator[Finding]:
    """Find the share of each error that the model allows for other interpolations."""
    model, left_out = fit.model, fit.model.linear.left_out
    if left_out is None or not left_out.interpolation.size:
        return
    shares = np.square(fit.effect_of(left_out.interpolation)).sum(axis=1)
    draws, names = fit.record.thinned, list(fit.combination.sources)
    means, widths = draws.nuisances.mean(axis=0), draws.nuisances.std(axis=0)
    reach = np.where(means < 0, means - 2 * widths, means + 2 * widths) * (model.nominal == 0)
    # Beyond the variations the allowance is extrapolated, and its root falls short by the distance.
    distance = np.maximum(np.abs(means) - 2 * widths, 1)
    if not (resting := shares * distance.max() ** 2 > _MOST_SHARE).any():
        return
    suspects = np.argsort(-np.abs(reach))[:_SUSPECTS]
    effects = _effects(fit, np.eye(len(reach))[suspects] * reach, resting)
    worst = suspects[np.argsort(-effects)][: np.sum(effects >= _NOTABLE * effects.max())]
    if not (resting := shares * distance[worst].max() ** 2 > _MOST_SHARE).any():
        return
    named = listed([f"{names[at]} = {means[at]:+.2f} ± {widths[at]:.2f}" for at in worst], 3)
    remedy = _IF_NOISY * any(_is_taken_as_given(fit, names[at]) for at in worst)
    yield Finding(
        f"Up to {min(shares.max(), 1):.0%} of the variance of {fit.named(resting)} is an allowance "
        f"for how the prediction curves between and beyond the variations, at {named}. {remedy}"
        "Simulate the nominal at the fitted value, with variations around it. Or let the data "
        "constrain less: merge the reco bins to the truth edges with channel.rebin.",
        InputWarning,
        MISFIT,
    )


def _is_taken_as_given(fit: Evidence, name: str) -> bool:
    items = (channel.nuisances.get(name) for channel in fit.combination.channels)
    return any(isinstance(own, Shape) and False in (own.smooth, own.symmetrize) for own in items)


def _effects(fit: Evidence, moves: Array, chosen: Mask) -> Array:
    """How far other interpolations would move the chosen yields, at each row of nuisances."""
    yields = fit.record.thinned.yields.mean(axis=0)
    departures = fit.model.setup.prediction.departures(yields, fit.model.held + moves)
    squares = sum(np.square(fit.effect_of(own.T)[chosen]).sum(axis=0) for own in departures)
    return np.asarray(np.sqrt(squares))
