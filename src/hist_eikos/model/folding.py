"""From truth-level yields to reco-level counts, and how each nuisance shifts those."""

from collections.abc import Iterator, Mapping

import numpy as np

from hist_eikos._types import Array
from hist_eikos.inputs.arrays import ChannelArrays, Shape, Side, Signal, ratio
from hist_eikos.inputs.systematics import FreeNormalization


def folding_matrix(signal: Signal) -> Array:
    """``U``: migration times efficiency over acceptance, so that ``U @ truth == reco``."""
    matched = signal.response.sum(axis=1)
    probability = ratio(signal.response, signal.truth)
    matrix = probability * ratio(signal.reco, matched)[:, None]
    # A bin of fakes alone has no truth bin of its own, so it follows the whole signal.
    only_fakes = matched <= 0
    rate = probability.sum(axis=0) if signal.response.any() else np.sign(signal.truth)
    matrix[only_fakes] = np.outer(signal.reco[only_fakes], ratio(rate, rate @ signal.truth))
    return matrix


def sample_scales(channel: ChannelArrays, factors: Mapping[str, float]) -> dict[str, float]:
    """Each sample's size relative to its simulation, given the free normalizations' factors."""
    scales = dict.fromkeys(["signal", *channel.backgrounds], 1.0)
    for name, nuisance in channel.nuisances.items():
        for sample in nuisance.samples if isinstance(nuisance, FreeNormalization) else ():
            scales[sample] += factors.get(name, 1.0) - 1
    return scales


def sample_shifts(
    channel: ChannelArrays, trial: Array, factors: Mapping[str, float]
) -> Iterator[tuple[str, str, Array, Array]]:
    """For each nuisance and each sample that it moves: their names, and the up and down shifts."""
    scales = sample_scales(channel, factors)
    folded = folding_matrix(channel.signal) @ trial
    for name, nuisance in channel.nuisances.items():
        if isinstance(nuisance, Shape):
            up, down = (_changes(channel, s, trial, folded) for s in (nuisance.up, nuisance.down))
            if nuisance.up is None:
                up = {sample: -change for sample, change in down.items()}
            if nuisance.down is None:
                down = {sample: -change for sample, change in up.items()}
            for sample in up | down:
                above, below = (
                    scales[sample] * side.get(sample, 0 * folded) for side in (up, down)
                )
                yield name, sample, above, below
        else:
            for sample in nuisance.samples or ():
                size = (
                    1.0
                    if isinstance(nuisance, FreeNormalization)
                    else nuisance.uncertainty * scales[sample]
                )
                shift = size * (folded if sample == "signal" else channel.backgrounds[sample])
                yield name, sample, shift, -shift


def _changes(
    channel: ChannelArrays, side: Side | None, trial: Array, folded: Array
) -> dict[str, Array]:
    if side is None:
        return {}
    changes = {
        name: varied - channel.backgrounds[name] for name, varied in side.backgrounds.items()
    }
    nominal = channel.signal
    if side.signal is not None:
        matrix = folding_matrix(side.signal)
        if (unknown := side.signal.truth == 0).any():
            matrix[:, unknown] = folding_matrix(nominal)[:, unknown]
        changes["signal"] = matrix @ trial - folded
    elif side.reco is not None:
        overall = ratio(folded.sum(), nominal.reco.sum())
        changes["signal"] = (side.reco - nominal.reco) * ratio(folded, nominal.reco, overall)
    return changes
