"""From truth-level yields to reco-level counts."""

from collections.abc import Mapping

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.inputs.arrays import UNASSIGNED, ChannelArrays, Signal
from hist_eikos.inputs.systematics import FreeNormalization


def folding_matrix(signal: Signal, *, is_area: bool = False) -> Array:
    """``U``: migration times efficiency over acceptance, so that ``U @ truth == reco``."""
    matched = signal.response.sum(axis=1)
    probability = ratio(signal.response, signal.truth)
    matrix = probability * ratio(signal.reco, matched)[:, None]
    # A bin of fakes alone has no truth bin of its own, so it follows the whole signal.
    only_fakes = matched <= 0
    rate = probability.sum(axis=0) if signal.response.any() else np.sign(signal.truth)
    matrix[only_fakes] = np.outer(signal.reco[only_fakes], ratio(rate, rate @ signal.truth))
    if is_area:
        # Its cells are the model itself, even where interference or weights make a row negative.
        is_given = only_fakes & np.isclose(signal.reco, matched, rtol=1e-9, atol=0)
        matrix[is_given] = probability[is_given]
    return matrix


def sample_scales(channel: ChannelArrays, factors: Mapping[str, float]) -> dict[str, float]:
    """Each sample's size relative to its simulation, given the free normalizations' factors."""
    scales = dict.fromkeys(["signal", UNASSIGNED, *channel.backgrounds], 1.0)
    for name, nuisance in channel.nuisances.items():
        for sample in nuisance.samples if isinstance(nuisance, FreeNormalization) else ():
            scales[sample] += factors.get(name, 1.0) - 1
    return scales
