"""What the classic methods take from control regions: the free normalizations."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.errors import InputWarning, listed, warn
from hist_eikos.inputs.systematics import FreeNormalization
from hist_eikos.prediction.combination import Combination

_UNDETERMINED = 1e-8  # of a background, what is left once the yields have absorbed it
_STEPS = 8  # of Gauss and Newton. One is enough unless two factors scale one sample
_LEAST_PVALUE = 1e-3


@dataclass(frozen=True, eq=False)
class Background:
    """The background at the fitted factors, which moves with the data as ``slopes @ gain``."""

    counts: Array
    slopes: Array
    gain: Array


def whitening(combination: Combination) -> Array:
    """From reco bins to independent counts in units of their errors. An empty one has 1 event."""
    likelihood = combination.likelihood
    errors = np.sqrt(np.where(likelihood.counts > 0, likelihood.counts, 1))
    matrix: Array = likelihood.slopes(np.eye(len(combination.data))) / errors[:, None]
    return matrix


def fitted_background(combination: Combination, method: str) -> Background:
    """By least squares over all channels, with the yields free."""
    names = [name for name, source in combination.sources.items() if source.is_free]
    factors = dict.fromkeys(names, 1.0)
    counts, slopes = _background_at(combination, factors)
    if not names:
        return Background(counts, slopes, slopes.T)
    white = whitening(combination)
    signal = white @ combination.folding
    absorbed = orth(ratio(signal, np.linalg.norm(signal, axis=0)))
    unabsorbed = white - absorbed @ (absorbed.T @ white)
    for _ in range(_STEPS):
        norms = np.linalg.norm(white @ slopes, axis=0)
        left, sizes, right = np.linalg.svd(ratio(unabsorbed @ slopes, norms), full_matrices=False)
        known = sizes > _UNDETERMINED
        gain = ratio(right[known].T / sizes[known], norms[:, None]) @ left[:, known].T @ unabsorbed
        steps = gain @ (combination.data - counts)
        factors = {name: factors[name] + step for name, step in zip(names, steps, strict=True)}
        counts, slopes = _background_at(combination, factors)
    if held := [n for n, own in zip(names, right[known].T, strict=True) if own @ own < 0.99]:
        warn(
            f"{method}: the data do not determine the free normalizations {listed(held)}, so the "
            "yields rest on the size at which those samples were simulated. Add a control region.",
            InputWarning,
        )
    return Background(counts, slopes, gain)


def _background_at(combination: Combination, factors: dict[str, float]) -> tuple[Array, Array]:
    """With its derivative by each factor."""
    counts, slopes = (
        np.zeros(len(combination.data)),
        np.zeros((len(combination.data), len(factors))),
    )
    for channel, rows in zip(combination.channels, combination.rows, strict=True):
        for sample, values in channel.backgrounds.items():
            own = {
                name: factors[name]
                for name, item in channel.nuisances.items()
                if isinstance(item, FreeNormalization) and sample in item.samples
            }
            counts[rows] += values * np.prod([*own.values()])
            for name in own:
                others = [factor for other, factor in own.items() if other != name]
                slopes[rows, list(factors).index(name)] += values * np.prod(others)
    return counts, slopes


def warn_of_unused_regions(
    combination: Combination, background: Array, gain: Array, errors: Array, method: str
) -> None:
    """Where a control region would pull a nuisance that stays nominal, and so move the yields.

    ``gain`` is the change of the yields per count, with the background held.
    """
    for at, (channel, rows) in enumerate(zip(combination.channels, combination.rows, strict=True)):
        held = [name for name in channel.nuisances if not combination.sources[name].is_free]
        if channel.truth_axes or not held:
            continue
        used = np.zeros(len(background), bool)
        used[rows] = combination.fitted[rows]
        excess = (combination.data - background) * used
        chi2 = np.square(whitening(combination) @ excess).sum()
        share = float(ratio(np.abs(excess).sum(), background[used].sum()))
        is_felt = (np.abs(gain @ (share * background)) > errors / 2).any()
        if is_felt and chdtrc(used.sum(), chi2) < _LEAST_PVALUE:
            warn(
                f"{method}: the nuisances {listed(held)} stay nominal, although the control region "
                f"{combination.channel_names[at]} is {share:.1%} off its prediction. unfold fits "
                "them, so expect the two to differ. A FreeNormalization is fitted by both.",
                InputWarning,
            )
