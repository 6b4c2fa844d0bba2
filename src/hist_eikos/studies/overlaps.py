"""The covariance between the data of several fits, from the events that they have in common."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from hist_eikos._types import Array
from hist_eikos.errors import InputError, InputWarning, warn
from hist_eikos.histograms.alignment import aligned
from hist_eikos.histograms.axes import bin_text, category_axis
from hist_eikos.histograms.binned import Binned
from hist_eikos.histograms.reading import read
from hist_eikos.inputs.arrays import ChannelArrays, Component
from hist_eikos.inputs.matrices import read_matrix, repaired
from hist_eikos.inputs.systematics import Covariance
from hist_eikos.prediction.combination import Combination
from hist_eikos.prediction.relative_errors import KIND

Blocks = dict[tuple[int, int], Array]  # by pair of fits, in their reco bins
_ROUNDING = 1e-5
_OTHER_VARIANCE = 0.01  # of the data's own
_MUCH_CORRELATED = 0.2  # of the variance of a total, what the bins' covariances add
_EXPLAINED = 0.8  # the correlation of two totals, above which little can be missing


def from_overlaps(overlap: Any, fits: Sequence[Combination], owners: Sequence[int]) -> Blocks:
    """``owners`` gives each spectrum's fit, as a dict of overlaps is keyed by spectra."""
    if isinstance(overlap, Covariance):
        return _from_matrix(overlap, fits)
    if not isinstance(overlap, Mapping):
        blocks = _projected(read(overlap, "overlap"), fits, range(len(fits)))
    else:
        blocks = {}
        for key, histogram in overlap.items():
            if not (
                isinstance(key, tuple) and len(key) == 2 and set(key) <= set(range(len(owners)))
            ):
                raise InputError(
                    f"overlap: the key {key!r} must number two spectra, as (0, 1) does."
                )
            if (pair := [owners[at] for at in key])[0] != pair[1]:
                blocks |= _projected(read(histogram, f"overlap[{key}]"), fits, pair)
    for first, second in combinations(range(len(fits)), 2):
        if (first, second) not in blocks:
            pair = [owners.index(first), owners.index(second)]
            raise InputError(
                f"overlap has no histogram for the spectra {tuple(pair)}. Give an empty one if "
                "they share no events."
            )
        _add_same_data(blocks[first, second], fits[first], fits[second])
    return blocks


def is_same_data(first: ChannelArrays, second: ChannelArrays) -> bool:
    """Whether two channels hold one measurement: equal correlated data, or an equal sideband."""
    if not np.array_equal(first.data, second.data):
        return False
    if not (first.truth_axes or second.truth_axes):
        return True
    if _has_relative_errors(first) and _has_relative_errors(second):
        return np.array_equal(first.data_variances, second.data_variances)
    if first.data_covariance is None or second.data_covariance is None:
        return False
    used = np.ix_(*2 * [first.unmasked & second.unmasked])
    return has_correlated_bins(first) and np.array_equal(
        first.data_covariance[used], second.data_covariance[used]
    )


def _has_relative_errors(channel: ChannelArrays) -> bool:
    return any(isinstance(c, Component) and c.kind == KIND for c in channel.nuisances.values())


def has_correlated_bins(channel: ChannelArrays) -> bool:
    """Whether ``data_covariance`` has anything off its diagonal."""
    matrix = channel.data_covariance
    return matrix is not None and bool(np.triu(matrix, 1).any())


def warn_of_correlated_parts(first: ChannelArrays, second: ChannelArrays, shared: float) -> None:
    """Events say nothing of a systematic part. ``shared`` is the covariance of the two totals."""
    totals = np.array([channel.totals().error ** 2 for channel in (first, second)])
    alone = np.array([channel.data_variances @ channel.unmasked for channel in (first, second)])
    is_correlated = (totals - alone > _MUCH_CORRELATED * totals).all()
    if is_correlated and shared < _EXPLAINED * np.sqrt(totals.prod()):
        warn(
            "data_covariance correlates the bins of both fits, and what their common events do not "
            "explain of that counts as independent between them. If it has a common cause, give "
            "the covariance of all the fits' data as overlap=Covariance(matrix).",
            InputWarning,
        )


def _from_matrix(given: Covariance, fits: Sequence[Combination]) -> Blocks:
    if given.relative:
        raise InputError("overlap: a Covariance of the data is in their units, not relative.")
    used = np.concatenate([fit.fitted for fit in fits])
    axes = (category_axis(range(len(used)), label="the data of all fits, end to end"),)
    matrix = read_matrix(given.matrix, "overlap", axes, "drop")
    matrix = repaired(matrix, "overlap", axes, used, invertible=False).matrix
    own = np.concatenate([fit.likelihood.variances for fit in fits])
    if (
        wrong := used & (np.abs(matrix.diagonal() - own) > _OTHER_VARIANCE * own + (own == 0))
    ).any():
        at = int(wrong.argmax())
        raise InputError(
            f"overlap has the variance {matrix[at, at]:g} in bin {at}, but the data have "
            f"{own[at]:g}. Give the data of all fits end to end, in the order of the spectra, "
            "and without the correlated part that data_errors='relative' makes into nuisances."
        )
    bins = np.split(np.arange(len(used)), np.cumsum([len(fit.data) for fit in fits])[:-1])
    return {(a, b): matrix[np.ix_(bins[a], bins[b])] for a, b in combinations(range(len(fits)), 2)}


def _signal_region(fit: Combination) -> int:
    found = [at for at, c in enumerate(fit.channels) if c.truth_axes and not c.is_validation]
    if len(found) > 1:
        raise InputError(
            "overlap cannot describe a combination of several channels. Pass replicas, or a "
            "Covariance of all the data."
        )
    return found[0]


def _projected(overlap: Binned, fits: Sequence[Combination], chosen: Sequence[int]) -> Blocks:
    """The blocks of all pairs of the chosen fits, from a histogram in all their reco variables."""
    regions = [_signal_region(fits[at]) for at in chosen]
    channels = [fits[at].channels[region] for at, region in zip(chosen, regions, strict=True)]
    overlap = aligned(
        overlap.checked(), sum((c.reco_axes for c in channels), ()), "the data of those fits"
    )
    owner = np.repeat(range(len(channels)), [len(c.reco_axes) for c in channels])
    known, blocks = overlap.variances(), {}
    if overlap.stores_variances and (overlap.values < 0).any():
        known = overlap.sumw2  # of weights 1 and -1, they equal the values but for the sign
    has_squares = known is not None and known is not overlap.values
    for first, second in combinations(range(len(channels)), 2):
        part = overlap
        for at in (first, second):
            part = part.in_range(channels[at].flow, np.flatnonzero(owner == at).tolist())
        one, other = fits[chosen[first]], fits[chosen[second]]
        block = np.zeros((len(one.data), len(other.data)))
        # An event outside a third variable's range still counts in these two.
        others = tuple(np.flatnonzero((owner != first) & (owner != second)).tolist())
        block[one.rows[regions[first]], other.rows[regions[second]]] = _shared_variance(
            part, others, channels[first], channels[second], has_squares=has_squares
        )
        is_ordered = chosen[first] < chosen[second]
        pair = (chosen[first], chosen[second]) if is_ordered else (chosen[second], chosen[first])
        blocks[pair] = block if is_ordered else block.T
    return blocks


def _shared_variance(
    overlap: Binned,
    summed: tuple[int, ...],
    first: ChannelArrays,
    second: ChannelArrays,
    *,
    has_squares: bool,
) -> Array:
    """The sum over the common events of their weight in one fit times that in the other."""
    used = np.outer(first.unmasked, second.unmasked)
    known = overlap.sumw2 if has_squares else None
    events, squares = (
        used * part.sum(axis=summed).reshape(used.shape)
        for part in (overlap.values, overlap.values if known is None else known)
    )
    if not has_squares:
        _check_unweighted(overlap, events, first, second)
    # To a fit of Poisson counts every event weighs 1.
    shared: Array = events if _is_poisson(first) or _is_poisson(second) else squares
    if first.data_covariance is None and second.data_covariance is None:
        for own, other, axis in ((first, second, 1), (second, first, 0)):
            if _is_poisson(other) or not _is_poisson(own):
                _check_subset((events if _is_poisson(own) else squares).sum(axis), own, overlap)
    if not is_same_data(first, second):
        warn_of_correlated_parts(first, second, shared.sum())
    return shared


def _is_poisson(channel: ChannelArrays) -> bool:
    return channel.data_covariance is None and bool((channel.data_scale == 1).all())


def _check_unweighted(
    overlap: Binned, events: Array, first: ChannelArrays, second: ChannelArrays
) -> None:
    """An overlap without squared weights is right only where the events have none."""
    remedy = "Fill it with the data's weights, in Weight storage."
    filled = events.any(axis=1), events.any(axis=0)
    is_weighted = any(
        (np.abs(channel.data_scale[bins] - 1) > _ROUNDING).any()
        for channel, bins in zip((first, second), filled, strict=True)
    )
    if is_weighted and overlap.stores_variances:
        warn(
            f"{overlap.argument} was filled without weights, but the data are weighted. Unless all "
            "the common events weigh 1, fill it with the data's weights.",
            InputWarning,
        )
    elif is_weighted:
        raise InputError(
            f"{overlap.argument} holds no sums of squared weights, but the data are weighted. "
            + remedy
        )
    if _is_poisson(first) or _is_poisson(second) or overlap.stores_variances or not events.any():
        return
    # Gaussian data may be plain counts less a background, which no histogram shows.
    if not all(np.allclose(c.data_variances, c.data * c.unmasked) for c in (first, second)):
        warn(
            f"{overlap.argument} holds no sums of squared weights, so its contents count as the "
            f"variance that the Gaussian data share. {remedy} Do so for weights of 1 too.",
            InputWarning,
        )


def _check_subset(variances: Array, channel: ChannelArrays, overlap: Binned) -> None:
    """Squared weights can only add up, whatever the signs of the weights."""
    limits = np.where(channel.data > 0, channel.data_variances, np.inf)
    limits = channel.data_variances if _is_poisson(channel) else limits
    if (excess := np.flatnonzero(variances > limits * (1 + _ROUNDING) + 1e-9)).size:
        at, what = int(excess[0]), "events" if _is_poisson(channel) else "in squared weights"
        raise InputError(
            f"{overlap.argument} has {variances[at]:g} {what} in reco bin {at} "
            f"({bin_text(channel.reco_axes, at)}), but the data only {limits[at]:g}. Fill it with "
            "the data's events that pass both selections, in the order of the spectra. If an event "
            "has several entries, give that fit their data_covariance."
        )


def _add_same_data(block: Array, first: Combination, second: Combination) -> None:
    for mine, rows in zip(first.channels, first.rows, strict=True):
        for theirs, columns in zip(second.channels, second.rows, strict=True):
            if is_same_data(mine, theirs):
                matrix = mine.data_covariance
                block[rows, columns] = np.diag(mine.data_variances) if matrix is None else matrix
