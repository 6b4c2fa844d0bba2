"""The response is an average over the simulated spectrum inside each truth bin.

Where nature's spectrum slopes differently, events lie elsewhere in their bin and migrate otherwise.
The neighbouring bins give both that slope and how the migration changes with the position.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.bins.adjacent import Adjacent
from hist_eikos.bins.dimension import Dimension
from hist_eikos.bins.grid import Grid
from hist_eikos.bins.numbering import are_bin_numbers, is_centred_on_integers
from hist_eikos.inputs.arrays import ChannelArrays
from hist_eikos.prediction.changes import SIGNAL
from hist_eikos.prediction.combination import Combination
from hist_eikos.prediction.linear import Linear
from hist_eikos.prediction.linearizing import FELT

_SHARPEST = np.sqrt(12)  # the probit's slope per bin for a perfect detector
_BEYOND = 0.7  # bin widths from an outer bin's centre
_TAIL = 3e-5  # of a column: four standard deviations


def with_slopes_within_bins(linear: Linear, combination: Combination, seen: Array) -> Linear:
    """One more uncertainty for each observable, as large as that effect is at some yields."""
    shifts = np.zeros((len(combination.data), len(combination.observables)))
    samples, names = [dict(own) for own in linear.samples], list(combination.observables)
    for at, (channel, rows) in enumerate(zip(combination.channels, combination.rows, strict=True)):
        if channel.truth_axes and channel.has_truth and not may_be_numbers(channel):
            change = change_of_counts(channel, combination.yields_in(at, seen)[None])[:, 0]
            shifts[rows, names.index(channel.observable)] = change * combination.predicted[rows]
    likelihood = combination.likelihood
    shifts = shifts[:, (1 / (likelihood.counts + 1)) @ likelihood.slopes(shifts) ** 2 > FELT]
    for own, rows in zip(samples, combination.rows, strict=True):
        if SIGNAL in own:
            variance = own[SIGNAL].unexplained + np.square(shifts[rows]).sum(axis=1)
            own[SIGNAL] = own[SIGNAL]._replace(unexplained=variance)
    return replace(linear, samples=tuple(samples), within_bins=shifts)


def may_be_numbers(channel: ChannelArrays) -> bool:
    """Whether the truth axis seems to unroll another binning, or to count something."""
    reco, truth = (Grid(axes).variables for axes in (channel.reco_axes, channel.truth_axes))
    is_numbered = are_bin_numbers((*reco, *truth), channel.signal.response)
    return is_numbered or all(map(is_centred_on_integers, truth))


def change_of_counts(channel: ChannelArrays, yields: Array) -> Array:
    """Nature's counts less the folded ones, with a column for each row of yields."""
    signal, reco, truth = channel.signal, Grid(channel.reco_axes), Grid(channel.truth_axes)
    response = ratio(signal.response.clip(0), signal.truth)
    events = signal.response * ratio(signal.reco, signal.response.sum(axis=1))[:, None]
    per_matched = ratio(events.sum(axis=0), signal.response.sum(axis=0), 1.0)
    ratios = ratio(yields, signal.truth, np.nan)
    change = np.zeros((len(signal.reco), len(yields)))
    for position, dimension in enumerate(truth.dimensions):
        if dimension.axis.kind in ("category", "integer") or dimension.longest < 2:
            continue
        measuring = max(reco.dimensions, key=lambda own: _correlation(response, own, dimension))
        if measuring.axis.kind == "integer" and len(reco.dimensions) < len(truth.dimensions):
            continue  # it counts slices that were not given, so their order says nothing
        adjacent = Adjacent(truth, position)
        offsets = np.tile(_inflow(per_matched, adjacent), (reco.size, 1))
        for bins, summing in measuring.totals():
            offsets[bins] += _offsets(summing @ response, adjacent)[measuring.index[bins]]
        change += (events * offsets) @ adjacent.slopes(ratios).T
    return change


def _offsets(cells: Array, adjacent: Adjacent) -> Array:
    """For each cell, how far from their truth bin's centre its events lie, in bin widths.

    The rows are the bins of the reco variable that measures the truth variable.
    """
    # The events that a bin loses, beside the most efficient one, lie beyond the nearer reco end.
    efficiency = cells.sum(axis=0)
    so_far, ahead = adjacent.running_maxima(efficiency)
    best = np.maximum(so_far, ahead)
    shares = np.where(efficiency > 0, ratio(cells, best), np.nan)
    lost = (so_far < best) * (1 - ratio(efficiency, best))
    below = np.cumsum([lost + 0 * shares[0], *shares], axis=0).clip(0, 1)  # below each reco edge
    probit = ndtri(below.clip(_TAIL, 1 - _TAIL))
    slope = adjacent.slopes(probit).clip(-_SHARPEST, _SHARPEST)
    # The covariance of the position with falling below an edge; a step would give the most.
    most = below * (1 - below) / 2
    moment = np.nan_to_num(
        (np.exp(-(probit**2) / 2) / np.sqrt(2 * np.pi) * slope / 12).clip(-most, most)
    )
    return ratio(np.diff(moment, axis=0), np.nan_to_num(shares)).clip(-0.5, 0.5)


def _inflow(per_matched: Array, adjacent: Adjacent) -> Array:
    """The offset from an outer bin's extra fakes, which come from just beyond the truth range."""
    before, after = adjacent.around(per_matched)
    offsets = np.zeros(len(per_matched))
    for outside, inside, sign in ((before, after, -1), (after, before, 1)):
        extra = np.nan_to_num(1 - ratio(inside, per_matched, 1.0)).clip(0)
        offsets += sign * _BEYOND * np.isnan(outside) * extra
    return offsets


def _correlation(response: Array, reco: Dimension, truth: Dimension) -> float:
    """How closely the bin in a reco variable follows that in a truth variable."""
    rows, columns = response.sum(axis=1), response.sum(axis=0)
    if not rows.any():
        return 0.0
    x, y = (
        own.positions - np.average(own.positions, weights=weights)
        for own, weights in ((reco, rows), (truth, columns))
    )
    return float(abs(x @ response @ y) / np.sqrt((rows @ x**2) * (columns @ y**2) + 1e-300))
