"""The covariance between the data of several fits, from bootstrap replicas."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Histogram
from hist_eikos.errors import InputError
from hist_eikos.histograms.alignment import aligned, placements
from hist_eikos.histograms.axes import describe, size_of
from hist_eikos.histograms.names import likeness
from hist_eikos.histograms.reading import read
from hist_eikos.prediction.combination import Combination
from hist_eikos.studies.overlaps import (
    Blocks,
    has_correlated_bins,
    is_same_data,
    warn_of_correlated_parts,
)

_FEWEST_REPLICAS = 50  # give each correlation to 0.14
_SPREAD_RANGE = (0.5, 2.0)  # of the replicas' variance over the data's


def from_replicas(replicas: Any, fits: Sequence[Combination], owners: Sequence[int]) -> Blocks:
    """``replicas`` has one entry per spectrum. The blocks include each fit's own."""
    if not isinstance(replicas, list | tuple) or len(replicas) != len(owners):
        raise InputError(
            f"replicas must be a list of {len(owners)}: those of each spectrum's data."
        )
    counts = [
        _replicas(replicas[owners.index(at)], fit, f"replicas[{owners.index(at)}]")
        for at, fit in enumerate(fits)
    ]
    if len(sizes := sorted({len(part) for part in counts})) > 1 or sizes[0] < _FEWEST_REPLICAS:
        raise InputError(
            f"replicas must be the same {_FEWEST_REPLICAS} or more for every spectrum, with each "
            f"event's weight kept across them; got {sizes}."
        )
    centred = [(part - part.mean(axis=0)) / np.sqrt(len(part) - 1) for part in counts]
    for at, (part, fit) in enumerate(zip(centred, fits, strict=True)):
        spread = np.square(part[:, fit.fitted]).sum() / (
            fit.likelihood.variances[fit.fitted].sum() or 1
        )
        # Correlated data may hold more than the events' statistics.
        least = 0 if any(map(has_correlated_bins, fit.channels)) else _SPREAD_RANGE[0]
        if not least < spread < _SPREAD_RANGE[1]:
            raise InputError(
                f"replicas[{owners.index(at)}] have {spread:.2g} times the variance of that fit's "
                "data. Fill each replica with the data's events, weighted by Poisson(1)."
            )
    centred = _with_correlated_parts(centred, fits)
    blocks = {
        (a, b): centred[a].T @ centred[b] for a in range(len(fits)) for b in range(a, len(fits))
    }
    for a, b in combinations(range(len(fits)), 2):
        mine, theirs = ([c for c in fits[at].channels if c.truth_axes] for at in (a, b))
        for first, second in zip(mine, theirs, strict=False):
            rows, columns = (
                f.rows[f.channels.index(c)] for f, c in ((fits[a], first), (fits[b], second))
            )
            warn_of_correlated_parts(first, second, blocks[a, b][rows, columns].sum())
    return blocks


def _with_correlated_parts(centred: list[Array], fits: Sequence[Combination]) -> list[Array]:
    """More rows, for what each ``data_covariance`` holds beyond the spread of its replicas."""
    regions = [
        (at, channel, rows)
        for at, fit in enumerate(fits)
        for channel, rows in zip(fit.channels, fit.rows, strict=True)
    ]
    count, parts = len(centred[0]), [[part] for part in centred]
    for index, (at, channel, rows) in enumerate(regions):
        alike = [i for i, (_, other, _) in enumerate(regions) if is_same_data(channel, other)]
        if channel.data_covariance is None or not has_correlated_bins(channel) or alike[0] < index:
            continue
        missing = _missing(channel.data_covariance, centred[at][:, rows], count)
        for own, fit in zip(parts, fits, strict=True):
            own.append(np.zeros((len(missing), len(fit.data))))
        for other, _, columns in (regions[i] for i in alike):
            parts[other][-1][:, columns] = missing
    return list(map(np.vstack, parts))


def _missing(covariance: Array, centred: Array, count: int) -> Array:
    """Shifts, as rows, in the directions where the replicas fall short by more than their noise."""
    errors = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(ratio(covariance, np.outer(errors, errors)))
    kept = values > 1e-10 * values[-1]
    root = vectors[:, kept] * np.sqrt(values[kept])
    white = ratio(centred, errors) @ (root / values[kept])
    shares, directions = np.linalg.eigh(white.T @ white)
    # The lower edge of Marchenko and Pastur, with room for its own spread.
    is_short = shares < 0.8 * max(1 - np.sqrt(len(shares) / count), 0) ** 2
    shifts: Array = (root @ directions[:, is_short] * np.sqrt(1 - shares[is_short])).T * errors
    return shifts


def _replicas(given: Histogram, fit: Combination, argument: str) -> Array:
    """Indexed (replica, reco bin)."""
    channel = fit.channels[0]
    if (
        isinstance(given, list)
        and given
        and not isinstance(given[0], np.ndarray | list)
        and len(fit.channels) == 1
    ):
        parts = (aligned(read(h, argument), channel.reco_axes, "data") for h in given)
        return np.array([part.in_range(channel.flow).checked().values.ravel() for part in parts])
    if not isinstance(given, np.ndarray | list) and len(fit.channels) == 1:
        binned, axes = read(given, argument).checked(), channel.reco_axes
        orders = placements(axes, binned.axes) if len(binned.axes) == len(axes) + 1 else []
        if not orders:
            raise InputError(
                f"{argument} must have the data's axes ({describe(axes)}) and one of replicas."
            )
        order = max(orders, key=lambda o: sum(map(likeness, axes, (binned.axes[at] for at in o))))
        binned = binned.transposed([*(set(range(len(binned.axes))) - set(order)), *order])
        return binned.in_range("drop", [0]).in_range(channel.flow).values.reshape(-1, size_of(axes))
    try:
        counts = np.asarray(given, float).reshape(len(given), -1)
    except (TypeError, ValueError):
        counts = np.zeros((0, 0))
    if counts.shape[1] != len(fit.data) or not np.isfinite(counts).all():
        raise InputError(
            f"{argument} must be finite numbers of shape (replicas, {len(fit.data)}), with any "
            "several channels end to end."
        )
    return counts
