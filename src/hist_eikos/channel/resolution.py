"""How well the detector resolves the truth bins: purity, stability and the condition number."""

from itertools import permutations

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.bins.grid import Grid
from hist_eikos.bins.numbering import are_bin_numbers
from hist_eikos.histograms.names import likeness
from hist_eikos.inputs.arrays import ChannelArrays

_ENDLESS = 1e15
_ROUNDING = 1e-4  # of a reco bin, as edges may have been stored as float32


def membership(channel: ChannelArrays) -> Array | None:
    """The share of each reco bin's range, the row, that lies in each truth bin.

    It is None if the two levels are not in the same variables.
    """
    grids = Grid(channel.reco_axes), Grid(channel.truth_axes)
    reco, truth = (grid.variables for grid in grids)
    if len(reco) != len(truth) or are_bin_numbers((*reco, *truth), channel.signal.response):
        return None
    order = max(
        permutations(range(len(reco))),
        key=lambda o: sum(map(likeness, (reco[at] for at in o), truth)),
    )
    mine, theirs = ([d.ends.clip(-_ENDLESS, _ENDLESS) for d in g.dimensions] for g in grids)
    shares = np.ones((len(channel.data), len(channel.signal.truth)))
    for at, axis, ends in zip(order, truth, theirs, strict=True):
        if "category" in (axis.kind, reco[at].kind):
            labels = [
                np.array([*map(str, a.categories or range(a.size))]) for a in (reco[at], axis)
            ]
            if axis.kind != reco[at].kind:
                return None
            shares *= labels[0][mine[at][0].astype(int), None] == labels[1][ends[0].astype(int)]
        else:
            low, high = mine[at][:, :, None]
            shares *= ((np.minimum(high, ends[1]) - np.maximum(low, ends[0])) / (high - low)).clip(
                0
            )
    shares = np.where(np.abs(shares - shares.round()) < _ROUNDING, shares.round(), shares)
    return shares if shares.any() else None


def purity_and_stability(response: Array, members: Array) -> tuple[Array, Array]:
    """The events that stay in a bin, over the matched ones at reco level and at truth level."""
    staying = (response * members).sum(axis=0)
    return ratio(staying, response.sum(axis=1) @ members), ratio(staying, response.sum(axis=0))


def condition_number(channel: ChannelArrays) -> float:
    """Of P(reco bin | truth bin), without empty and masked bins; infinite if underdetermined."""
    signal, filled = channel.signal, channel.signal.truth > 0
    matrix = ratio(signal.response, signal.truth)[np.ix_(channel.unmasked, filled)]
    singular = np.linalg.svd(matrix, compute_uv=False)
    is_full = 0 < len(singular) == filled.sum() and singular[-1] > 1e-15 * singular[0]
    return float(singular[0] / singular[-1]) if is_full else np.inf
