"""Tell smooth shapes from the noise on them, by a Gaussian process.

The stored variances give the noise's pattern over the bins, but not its size: that is far smaller
for the same events moved or reweighted than for another sample. So the size is inferred from the
roughness, together with the shape's amplitude and length, which are averaged over.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.special import softmax

from hist_eikos._types import Array, Indices, Mask
from hist_eikos.bins.dimension import Dimension
from hist_eikos.bins.grid import Grid

_LENGTHS = np.linspace(0, 1, 4)  # from a bin and a half to twice the axis
_SHORTEST = 1.5  # bins; a shorter shape could not be told from noise
# The shape's variance over the noise's, in a bin of typical noise.
_CONTRASTS = np.append(0, np.geomspace(1e-3, 1e9, 25))
_LEVEL = 30.0  # the variance of a constant, over the shape's: enough to keep a normalization
_NO_ASYMMETRY = 0.7  # the prior chance that two sides mirror each other but for their noise
_DIFFERENCES = np.array([[0, -1, 1, 0], [1, -2, 1, 0], [-1, 3, -3, 1]])  # of orders 1 to 3
_FEWEST_RUNS = 5  # of four bins, to measure a roughness
_MEDIAN = 0.6745  # of the size of a standard normal
_MARGIN = 3.0  # on a roughness, which is itself noisy and need not be the same everywhere
_PIECE = 400  # bins that are cleaned together; the cost goes with the cube of it
_AS_ROUGH = 0.5  # third differences over second ones: 1 for noise, and near 0 for a smooth shape


class Roughness(NamedTuple):
    """Of each row of values."""

    most_noise: Array  # the most variance that it allows, in units of the pattern
    is_noisy: Mask  # whether it is that of noise rather than of a shape


class Noise(NamedTuple):
    """What is taken out of each row of values, and the summed covariance of what is left."""

    values: Array
    covariance: Array


class _Modes(NamedTuple):
    """The shapes on some bins that are independent in units of the noise."""

    bins: Indices
    variances: Array  # (length, mode)
    shapes: Array  # (length, bin, mode)


class Denoiser:
    """Smooths rows of values on a grid. ``pattern`` is their variance up to a factor, or 0."""

    def __init__(self, grid: Grid, pattern: Array) -> None:
        self._grid, self.used = grid, pattern > 0
        self._error = np.sqrt(pattern)
        bins = np.flatnonzero(self.used)
        self._pieces = np.array_split(bins, math.ceil(len(bins) / _PIECE) or 1)

    @property
    def measures_roughness(self) -> bool:
        """Whether enough bins follow each other to show the noise's size."""
        return len(self._runs) >= _FEWEST_RUNS

    def roughness(self, values: Array) -> Roughness:
        """Noise is in every bin. So where most neighbours agree, a spike or a step is real."""
        if not self.measures_roughness:
            return Roughness(np.full(len(values), np.inf), np.zeros(len(values), bool))
        errors = np.sqrt(self._error[self._runs] ** 2 @ _DIFFERENCES.T**2)
        differences = values[:, self._runs] @ _DIFFERENCES.T
        sizes = np.median(np.abs(differences) / errors, axis=1) / _MEDIAN
        return Roughness((_MARGIN * sizes.min(axis=1)) ** 2, sizes[:, 2] >= _AS_ROUGH * sizes[:, 1])

    def around_trend(self, values: Array, most: Array, counted: Mask) -> Noise:
        """For half the difference of two sides, whose level and slopes stay as they are.

        Args:
            values: One row for each variation.
            most: The most variance that the noise of each can have, in units of the pattern.
            counted: The rows whose remaining uncertainty is wanted.
        """
        return self._noise(self._off_trend, values, (0 * most, most), counted, 1 / len(_CONTRASTS))

    def around_zero(self, values: Array, limits: tuple[Array, Array], counted: Mask) -> Noise:
        """For half their sum, which is mostly noise. ``limits`` bound the noise's variance."""
        return self._noise(self._whole, values, limits, counted, _NO_ASYMMETRY)

    def _noise(
        self,
        pieces: list[_Modes],
        values: Array,
        limits: tuple[Array, Array],
        counted: Mask,
        chance_of_none: float,
    ) -> Noise:
        noise, covariance = np.zeros(values.shape), np.zeros((len(self.used),) * 2)
        for piece in (piece for piece in pieces if piece.variances.size):
            bins, error = piece.bins, self._error[piece.bins]
            found = _white_noise(piece, values[:, bins] / error, limits, counted, chance_of_none)
            noise[:, bins] = found.values * error
            covariance[np.ix_(bins, bins)] = found.covariance * np.outer(error, error)
        return Noise(noise, covariance)

    @cached_property
    def _runs(self) -> Indices:
        """Four used bins in a row."""
        runs = [
            np.lib.stride_tricks.sliding_window_view(line.bins, 4)
            for at, dimension in enumerate(self._grid.dimensions)
            if not dimension.is_category
            for line in self._grid.lines(at)
            if len(line.bins) >= 4
        ]
        every = np.vstack([np.zeros((0, 4), np.intp), *runs])
        used: Indices = every[self.used[every].all(axis=1)]
        return used

    @cached_property
    def _whole(self) -> list[_Modes]:
        return [self._modes(bins, np.eye(len(bins))) for bins in self._pieces]

    @cached_property
    def _off_trend(self) -> list[_Modes]:
        found = []
        for bins in self._pieces:
            groups, places = _category_groups(self._grid)[bins], self._grid.positions[bins].T
            levels = groups[:, None] == np.unique(groups)
            trend = np.hstack([levels, *(levels * place[:, None] for place in places)])
            found.append(self._modes(bins, null_space(trend.T / self._error[bins], rcond=1e-9)))
        return found

    def _modes(self, bins: Indices, space: Array) -> _Modes:
        error = self._error[bins]
        weighted = space * (np.quantile(error, 0.25) / error)[:, None]
        kernels = [weighted.T @ shape_kernel(self._grid, at, bins) @ weighted for at in _LENGTHS]
        values, vectors = np.linalg.eigh(kernels)
        return _Modes(bins, values.clip(0), space @ vectors)


def _white_noise(
    modes: _Modes, values: Array, limits: tuple[Array, Array], counted: Mask, chance_of_none: float
) -> Noise:
    """For values in units of the pattern's root."""
    _, spectra, bases = modes
    signal = _CONTRASTS[:, None] * spectra[:, None, :]  # (length, contrast, mode)
    share, size = 1 / (1 + signal), spectra.shape[1]
    pulls = values @ bases  # (length, row, mode)
    chi2 = pulls**2 @ share.swapaxes(1, 2)  # (length, row, contrast)
    variance = (chi2 / size).clip(*(limit[:, None] for limit in limits)).clip(1e-300)
    prior = np.where(_CONTRASTS, (1 - chance_of_none) / (len(_CONTRASTS) - 1), chance_of_none)
    volume = np.log1p(signal).sum(axis=2)[:, None] + size * np.log(variance)
    weights = softmax(np.log(prior) - (chi2 / variance + volume) / 2, axis=(0, 2))
    removed = (weights @ share) * pulls
    # Within each amplitude, and between them.
    mean_share = (weights @ share) / weights.sum(axis=2, keepdims=True).clip(1e-300)
    unknown = (weights * variance) @ (1 - share)
    unknown += (weights @ share**2 - mean_share * (weights @ share)).clip(0) * pulls**2
    return Noise(
        (removed @ bases.swapaxes(1, 2)).sum(axis=0),
        ((bases * (counted @ unknown)[:, None]) @ bases.swapaxes(1, 2)).sum(axis=0),
    )


def shape_kernel(grid: Grid, step: float, bins: Indices | slice = slice(None)) -> Array:
    """A shape along every variable, on a constant. ``step`` sets its length, from 0 to 1."""
    shape = math.prod((_along(d, step, bins) for d in grid.dimensions), start=np.ones(1))
    groups = _category_groups(grid)[bins]
    kernel: Array = shape + _LEVEL * (groups[:, None] == groups)
    return kernel


def _category_groups(grid: Grid) -> Indices:
    """Categories share nothing."""
    return grid.groups(at for at, d in enumerate(grid.dimensions) if d.is_category)


def _along(dimension: Dimension, step: float, bins: Indices | slice) -> Array:
    if dimension.is_category:
        return np.equal.outer(dimension.index[bins], dimension.index[bins]).astype(float)
    stretch = dimension.longest / (len(dimension.edges) - 1)
    return _matern(stretch * dimension.spans.mean(axis=0)[bins], dimension.longest, step)


def _matern(index: Array, bins: int, step: float) -> Array:
    """Matern's kernel of order 5/2 over the bin index, which allows steep ends."""
    length = _SHORTEST * (2 * bins / _SHORTEST) ** step
    distance = np.sqrt(5) * np.abs(index[:, None] - index) / length
    kernel: Array = (1 + distance + distance**2 / 3) * np.exp(-distance)
    return kernel
