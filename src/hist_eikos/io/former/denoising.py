"""Tell a smooth shape from the noise on it, by a Gaussian process.

The stored variances give the noise's pattern over the bins, but not its size: that is far smaller
for the same events moved or reweighted than for another sample. So the size is inferred from the
roughness, together with the shape's amplitude and length, and all three are averaged over.
"""

import numpy as np
from scipy.special import softmax

from hist_eikos._types import Array
from hist_eikos.bins.grid import Grid
from hist_eikos.histograms.axes import Axes
from hist_eikos.prediction.denoising import shape_kernel

_LENGTHS = 6  # from a bin and a half to twice the axis
_SHORTEST = 1.5  # bins; a shorter shape could not be told from noise
# The shape's variance over the noise's, in a bin of typical noise.
_CONTRASTS = np.geomspace(1e-3, 1e9, 37)
_NOISE_STEPS = np.geomspace(1e-8, 1, 33)  # as shares of the most noise that there can be
# Noise is at most so many median steps: 1.5 on average, and three times that by chance. In sparse
# bins it can leave the steps at zero, so only those of a smaller relative error count.
_MEDIANS, _WELL_FILLED, _FEWEST_STEPS = 4.5, 0.1, 5
_LEVEL = 30.0  # the variance of a constant, over the shape's: enough to keep a normalization


class Denoiser:
    """Smooths values on some axes. ``noise`` is their variance up to a factor, or 0 to skip."""

    def __init__(self, axes: Axes, noise: Array) -> None:
        self._used = noise > 0
        self._error = np.sqrt(noise[self._used])
        typical = np.quantile(self._error, 0.25) if self._used.any() else 1.0
        spectra, bases, grid = [], [], Grid(axes)
        for step in np.linspace(0, 1, _LENGTHS):
            kernel = shape_kernel(grid, step)[np.ix_(self._used, self._used)]
            values, vectors = np.linalg.eigh(
                kernel * typical**2 / np.outer(self._error, self._error)
            )
            spectra.append(values.clip(0))
            bases.append(vectors.T)
        self._bases = np.array(bases)
        signal = _CONTRASTS[:, None] * np.array(spectra)[:, None, :]  # (length, contrast, mode)
        self._noise_share = 1 / (1 + signal)
        self._log_volume = np.log1p(signal).sum(axis=2)

    def __call__(self, values: Array, most_noise: float = np.inf) -> Array:
        """The shape. The noise's variance is at most ``most_noise`` times ``noise``."""
        pulls = values[self._used] / self._error
        most = min(most_noise, 4 * float(np.square(pulls).sum()) / max(len(pulls), 1))
        most = min(most, self._most_by_neighbours(values[self._used]))
        if not most > 0:
            return values
        modes = self._bases @ pulls
        chi2 = (self._noise_share @ np.square(modes)[:, :, None])[:, :, 0]
        variance = most * _NOISE_STEPS[:, None, None]
        log_evidence = -(chi2 / variance + self._log_volume + len(pulls) * np.log(variance)) / 2
        weights = softmax(log_evidence).sum(axis=0)
        noise = (weights[:, None, :] @ self._noise_share)[:, 0] * modes
        shape = values.copy()
        shape[self._used] -= self._error * (noise[:, None, :] @ self._bases).sum(axis=(0, 1))
        return shape

    def _most_by_neighbours(self, values: Array) -> float:
        """Noise is in every bin. So where most neighbours agree, a spike or a step is real."""
        errors = np.hypot(self._error[1:], self._error[:-1])
        steps = (np.abs(np.diff(values)) / errors)[errors < _WELL_FILLED]
        return float(_MEDIANS * np.median(steps)) ** 2 if len(steps) >= _FEWEST_STEPS else np.inf
