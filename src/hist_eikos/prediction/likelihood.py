"""The data as Poisson counts, which is all that the posterior knows."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.linalg import block_diag

from hist_eikos._low_rank import LowRank
from hist_eikos._types import Array, Indices, Mask
from hist_eikos.inputs.arrays import ChannelArrays

# So many counts are Gaussian to 1e-5, and rounding leaves them exact to 1e-11 of their error.
GAUSSIAN_COUNTS = 1e10


class _Poisson:
    """Weighted data are Poisson in their effective events."""

    def __init__(self, channel: ChannelArrays, fitted: Mask) -> None:
        self._fitted, self._scale = fitted, channel.data_scale

    def slopes(self, changes: Array) -> Array:
        return (changes[self._fitted].T / self._scale[self._fitted]).T

    def transposed(self, values: Array) -> Array:
        spread = np.zeros((len(self._fitted), values.shape[1]))
        spread[self._fitted] = values / self._scale[self._fitted, None]
        return spread

    def independent(self, variances: Array) -> tuple[Array, Array]:
        return self.spread(variances), np.zeros((self._fitted.sum(), 0))

    def mean(self, prediction: Array) -> Array:
        return self.slopes(prediction)

    def spread(self, variances: Array) -> Array:
        return self.slopes(variances / self._scale)

    def draw(self, prediction: Array, rng: np.random.Generator) -> Array:
        data: Array = self._scale * rng.poisson(prediction.clip(0) / self._scale)
        return data


class _Gaussian:
    """Independent combinations of the bins, each observed as ``GAUSSIAN_COUNTS`` counts.

    They come from the symmetric root of the correlations, which keeps each nearest to its own bin.
    """

    def __init__(self, data: Array, covariance: Array, fitted: Mask) -> None:
        self._data, self._fitted = data, fitted
        errors = np.sqrt(covariance.diagonal()[fitted])
        correlation = covariance[np.ix_(fitted, fitted)] / np.outer(errors, errors)
        self._is_diagonal = not np.triu(correlation, 1).any()
        values, vectors = np.linalg.eigh(correlation)
        self._root = errors[:, None] * (vectors * np.sqrt(values)) @ vectors.T
        self._to_counts = (vectors * np.sqrt(GAUSSIAN_COUNTS / values)) @ vectors.T / errors

    def slopes(self, changes: Array) -> Array:
        slopes: Array = self._to_counts @ changes[self._fitted]
        return slopes

    def transposed(self, values: Array) -> Array:
        spread = np.zeros((len(self._fitted), values.shape[1]))
        spread[self._fitted] = self._to_counts.T @ values
        return spread

    def independent(self, variances: Array) -> tuple[Array, Array]:
        columns = self._to_counts * np.sqrt(variances[self._fitted])
        if self._is_diagonal:
            return np.square(columns.diagonal()), columns[:, :0]
        return np.zeros(len(columns)), columns

    def mean(self, prediction: Array) -> Array:
        return GAUSSIAN_COUNTS + self.slopes(prediction - self._data)

    def spread(self, variances: Array) -> Array:
        spread: Array = self._to_counts**2 @ variances[self._fitted]
        return spread

    def draw(self, prediction: Array, rng: np.random.Generator) -> Array:
        data = prediction.copy()
        data[self._fitted] += self._root @ rng.standard_normal(len(self._root))
        return data


class Mapping:
    """From some reco bins to the counts of their channels. Arrays are indexed (bin, column)."""

    def __init__(
        self, rows: Indices, parts: Sequence[tuple[slice, _Poisson | _Gaussian]], bins: Indices
    ) -> None:
        counts = [np.arange(*np.searchsorted(bins, [own.start, own.stop])) for own, _ in parts]
        whole = [np.r_[own] for own, _ in parts]
        self.counts, self._parts = np.concatenate(counts), [part for _, part in parts]
        self._places = np.searchsorted(np.concatenate(whole), rows)
        self._ends, self._count_ends = (np.cumsum([*map(len, own)]) for own in (whole, counts))

    def times(self, changes: Array) -> Array:
        """Changes of those bins as changes of the counts."""
        return np.concatenate([part.slopes(own) for part, own in self._by_channel(changes)])

    def transposed_times(self, values: Array) -> Array:
        """The transpose of that."""
        pieces = zip(self._parts, np.split(values, self._count_ends[:-1]), strict=True)
        return np.concatenate([part.transposed(own) for part, own in pieces])[self._places]

    def covariance(self, of_bins: LowRank) -> LowRank:
        """That of the counts."""
        pieces = [part.independent(own) for part, own in self._by_channel(of_bins.own)]
        own, columns = zip(*pieces, strict=True)
        mixed = LowRank(np.zeros(len(self.counts)), self.times(of_bins.columns), of_bins.signs)
        return LowRank.total([LowRank.of(np.concatenate(own), block_diag(*columns)), mixed])

    def _by_channel(self, values: Array) -> Iterable[tuple[_Poisson | _Gaussian, Array]]:
        whole = np.zeros((self._ends[-1], *values.shape[1:]))
        whole[self._places] = values
        return zip(self._parts, np.split(whole, self._ends[:-1]), strict=True)


class Likelihood:
    """Takes reco bins to counted ones.

    Attributes:
        bins: The reco bin of each count.
        counts: The observed counts.
        variances: Those of the data in every reco bin, as observed; zero if it is masked.
        lowest: The least mean that each reco bin can have.
    """

    def __init__(
        self, channels: Sequence[ChannelArrays], rows: Sequence[slice], fitted: Mask
    ) -> None:
        self.bins = np.flatnonzero(fitted)
        self._parts = [
            (own, _distribution(channel, fitted[own]))
            for channel, own in zip(channels, rows, strict=True)
        ]
        self.counts = self.mean(np.concatenate([channel.data for channel in channels]))
        self.variances = np.concatenate([c.data_variances * c.unmasked for c in channels])
        lowest = [0.0 if c.data_covariance is None else -np.inf for c in channels]
        self.lowest = np.repeat(lowest, [len(channel.data) for channel in channels])
        self._stops = np.array([own.stop for own in rows])

    def slopes(self, changes: Array) -> Array:
        """Changes of the prediction as changes of the mean counts. The first axis is the bin."""
        return np.concatenate([part.slopes(changes[rows]) for rows, part in self._parts])

    def mean(self, prediction: Array) -> Array:
        """The mean counts for one prediction."""
        return np.concatenate([part.mean(prediction[rows]) for rows, part in self._parts])

    def spread(self, variances: Array) -> Array:
        """The variances of the mean counts, for independent noise in the reco bins."""
        return np.concatenate([part.spread(variances[rows]) for rows, part in self._parts])

    def mapping(self, rows: Indices) -> Mapping:
        """For some reco bins, in order."""
        touched = np.unique(np.searchsorted(self._stops, rows, side="right"))
        return Mapping(rows, [self._parts[at] for at in touched], self.bins)

    def draw(self, prediction: Array, rng: np.random.Generator) -> Array:
        """Toy data in every reco bin."""
        return np.concatenate([part.draw(prediction[rows], rng) for rows, part in self._parts])


def _distribution(channel: ChannelArrays, fitted: Mask) -> _Poisson | _Gaussian:
    if channel.data_covariance is None:
        return _Poisson(channel, fitted)
    return _Gaussian(channel.data, channel.data_covariance, fitted)
