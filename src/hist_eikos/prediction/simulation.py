"""The statistical uncertainty of the simulation, as a covariance of the prediction."""

from collections.abc import Mapping, Sequence

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._low_rank import LowRank, Root
from hist_eikos._types import Array, Indices
from hist_eikos.inputs.arrays import ChannelArrays, Signal
from hist_eikos.prediction.blocks import Block

Key = tuple[int, str | None]  # a sample's channel, and its name unless it is the signal
_SAME = 1e-5  # as histograms in single precision can be


def simulated_samples(channel: ChannelArrays) -> dict[str | None, tuple[Array, Array]]:
    """The contents and the variances of the samples whose statistics count."""
    if not channel.mc_stat:
        return {}
    found: dict[str | None, tuple[Array, Array]] = {
        name: (channel.backgrounds[name], variances)
        for name, variances in channel.background_variances.items()
    }
    if channel.signal_variances is not None:
        found[None] = channel.signal.response, channel.signal_variances.response
    return found


def fluctuations(
    channel: ChannelArrays, yields: Array, sizes: Mapping[str, float]
) -> dict[str | None, LowRank]:
    """The covariance of each of those samples. ``sizes`` scale the backgrounds."""
    return {
        name: _signal_covariance(channel, yields)
        if name is None
        else LowRank.of(sizes[name] ** 2 * variances)
        for name, (_, variances) in simulated_samples(channel).items()
    }


def shared_samples(channels: Sequence[ChannelArrays]) -> list[list[Key]]:
    """The groups of samples, in different channels, that are the same events rescaled."""
    samples = {
        (at, name): parts
        for at, channel in enumerate(channels)
        for name, parts in simulated_samples(channel).items()
        if not channel.has_own_statistics and np.count_nonzero(parts[0]) > 1 and parts[1].any()
    }
    # Rescaling keeps the effective events, so only neighbours in those need to be compared.
    events = {key: np.abs(own).sum() ** 2 / noise.sum() for key, (own, noise) in samples.items()}
    groups: list[list[Key]] = []
    for key in sorted(samples, key=events.__getitem__):
        near = (own for own in groups if events[own[0]] > (1 - 10 * _SAME) * events[key])
        for group in near:
            if key[0] not in dict(group) and _is_rescaled(samples[group[0]], samples[key]):
                group.append(key)
                break
        else:
            groups.append([key])
    return [group for group in groups if len(group) > 1]


def blocks_of(
    samples: Mapping[Key, LowRank],
    shared: Sequence[Sequence[Key]],
    rows: Sequence[slice],
    prediction: Array,
) -> list[Block]:
    """The samples' covariance, in the bins that fluctuate. ``rows`` are each channel's."""
    joined = {at: frozenset([at]) for at, _ in samples}
    for group in shared:
        channels = frozenset().union(*(joined[at] for at, _ in group))
        joined |= dict.fromkeys(channels, channels)
    sources: dict[frozenset[int], list[Sequence[Key]]] = {key: [] for key in joined.values()}
    in_groups = {key for group in shared for key in group}
    for group in (*shared, *([key] for key in samples if key not in in_groups)):
        sources[joined[group[0][0]]].append(group)
    blocks = []
    for channels, groups in sources.items():
        bins = np.concatenate([np.r_[rows[at]] for at in sorted(channels)])
        parts = [[(np.r_[rows[key[0]]], samples[key]) for key in group] for group in groups]
        covariance = LowRank.total([_placed(part, bins) for part in parts])
        # Rounding leaves a trace where the yields cancel the fluctuations exactly.
        width = np.sqrt(covariance.diagonal())
        if (varies := (width > 1e-7 * prediction[bins]) & (prediction[bins] > 0)).any():
            blocks.append(Block(tuple(bins[varies].tolist()), covariance.within(varies)))
    return blocks


def _placed(group: Sequence[tuple[Indices, LowRank]], bins: Indices) -> LowRank:
    """The covariance among ``bins`` of some events, given theirs in each channel's rows."""
    if len(group) > 1:
        group = [
            (rows, LowRank.of(0 * own.own, Root(own).times(np.eye(len(rows)))))
            for rows, own in group
        ]
    rows, parts = zip(*group, strict=True)
    own, columns, signs = zip(*parts, strict=True)
    stacked = LowRank(np.concatenate(own), np.vstack(columns), signs[0])
    return stacked.placed(np.searchsorted(bins, np.concatenate(rows)), len(bins))


def _is_rescaled(first: tuple[Array, Array], second: tuple[Array, Array]) -> bool:
    if first[0].shape != second[0].shape:
        return False
    size = np.abs(second[0]).sum() / np.abs(first[0]).sum()
    return all(
        np.allclose(size**power * mine, theirs, rtol=_SAME, atol=1e-9 * np.abs(theirs).max())
        for power, mine, theirs in zip((1, 2), first, second, strict=True)
    )


def _signal_covariance(channel: ChannelArrays, trial: Array) -> LowRank:
    """Linear propagation from the matched, missed and fake events, which are independent.

    A matched event counts in the response, in ``truth`` and in ``reco`` at once. The truth
    that goes with an effective area is exact.
    """
    signal, variances = channel.signal, channel.signal_variances
    assert isinstance(variances, Signal)
    cells, matched = variances.response, signal.response.sum(axis=1)
    fakes = (variances.reco - cells.sum(axis=1)).clip(0)
    generated = np.sqrt(np.maximum(variances.truth, cells.sum(axis=0)))
    growth = ratio(trial, signal.truth)
    overall = ratio(signal.response.sum(axis=0) @ growth, matched.sum())
    reco_growth = ratio(signal.response @ growth, matched, overall)
    inverse_acceptance = ratio(signal.reco, matched)[:, None]
    # A cell's effect on its own reco bin, and a truth bin's effect on all through the efficiency.
    direct = inverse_acceptance * growth + (1 - inverse_acceptance) * reco_growth[:, None]
    own = (direct**2 * cells).sum(axis=1) + reco_growth**2 * fakes
    if channel.effective_area:
        return LowRank.of(own)
    through_truth = inverse_acceptance * signal.response * ratio(growth, signal.truth)
    with_truth = ratio(direct * cells, generated)
    columns = np.hstack([through_truth * generated - with_truth, with_truth])
    used = columns.any(axis=0)
    return LowRank(own, columns[:, used], np.repeat([1.0, -1.0], len(trial))[used])
