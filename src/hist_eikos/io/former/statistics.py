"""The simulation's statistics in formats 1 and 2.

All were sampled, and samples counted as the same events if their covariances were proportional.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._low_rank import LowRank
from hist_eikos._types import Array
from hist_eikos.prediction.blocks import Block
from hist_eikos.prediction.combination import Combination
from hist_eikos.prediction.folding import sample_scales
from hist_eikos.prediction.simulation import fluctuations, simulated_samples


class _Sample(NamedTuple):
    start: int  # its channel's first row
    contents: Array
    covariance: Array


def former_blocks(
    combination: Combination, trial: Array, factors: Mapping[str, float]
) -> tuple[Block, ...]:
    """At the last trial and its free factors."""
    samples = list(_samples(combination, trial, factors))
    prediction = np.concatenate([c.signal.reco for c in combination.channels])
    prediction += combination.background
    parts: dict[tuple[int, int], Array] = {}  # by the first rows of two channels
    for start, _, covariance in samples:
        parts[start, start] = parts.get((start, start), 0) + covariance
    groups = {start: {start} for start, _ in parts}
    for first, second in _alike(samples):
        if factor := _shared_factor(first, second):
            for key in ((first.start, second.start), (second.start, first.start)):
                parts[key] = parts.get(key, 0) + factor * first.covariance
            joined = groups[first.start] | groups[second.start]
            groups |= dict.fromkeys(joined, joined)
    blocks = []
    for group in sorted({tuple(sorted(group)) for group in groups.values()}):
        sizes = {start: len(parts[start, start]) for start in group}
        covariance = np.block(
            [[parts.get((a, b), np.zeros((sizes[a], sizes[b]))) for b in group] for a in group]
        )
        rows = np.concatenate([start + np.arange(size) for start, size in sizes.items()])
        width = np.sqrt(covariance.diagonal().clip(0))
        if (varies := (width > 1e-7 * prediction[rows]) & (prediction[rows] > 0)).any():
            own = _as_columns(covariance[np.ix_(varies, varies)])
            blocks.append(Block(tuple(rows[varies].tolist()), own, is_sampled=True))
    return tuple(blocks)


def _samples(
    combination: Combination, trial: Array, factors: Mapping[str, float]
) -> Iterator[_Sample]:
    for at, channel in enumerate(combination.channels):
        sizes, given = sample_scales(channel, factors), simulated_samples(channel)
        for name, own in fluctuations(channel, combination.yields_in(at, trial), sizes).items():
            contents = given[name][0] * (1 if name is None else sizes[name])
            yield _Sample(combination.rows[at].start, contents, own.dense())


def _as_columns(covariance: Array) -> LowRank:
    width = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(width, width) - np.eye(len(width)))
    return LowRank(width**2, width[:, None] * vectors * np.sqrt(np.abs(values)), np.sign(values))


def _alike(samples: Sequence[_Sample]) -> Iterator[tuple[_Sample, _Sample]]:
    """Pairs in different channels whose contents have the same centre: a quick first test."""
    sizes = [np.abs(sample.contents).ravel() for sample in samples]
    centres = np.array([ratio(own @ np.linspace(0, 1, len(own)), own.sum()) for own in sizes])
    for first, second in np.argwhere(np.triu(np.abs(centres[:, None] - centres) < 1e-4, 1)):
        if samples[first].start != samples[second].start:
            yield samples[first], samples[second]


def _shared_factor(first: _Sample, second: _Sample) -> float:
    """The ratio of their fluctuations if two samples are the same events rescaled, or else 0."""
    if first.contents.shape != second.contents.shape or np.count_nonzero(first.contents) < 2:
        return 0.0
    for mine, theirs in ((first.contents, second.contents), (first.covariance, second.covariance)):
        size = float(ratio(np.abs(theirs).sum(), np.abs(mine).sum()))
        if not np.allclose(size * mine, theirs, rtol=1e-5, atol=1e-9 * np.abs(theirs).max()):
            return 0.0
    return float(np.sqrt(size))
