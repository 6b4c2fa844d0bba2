"""Errors that were computed from the observed values pull the fit below the data."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.errors import InputWarning
from hist_eikos.findings.evidence import BIAS, Evidence
from hist_eikos.findings.finding import MISFIT, Finding
from hist_eikos.prediction.relative_errors import could_be_counts, independent_and_correlated

_SURE = 2.5  # standard errors
_SLIGHT = 0.1  # a slope that rounding could give
_RARE = 1e-3
_FEWEST_BINS = 5  # for a slope with an error


def check(fit: Evidence) -> Iterator[Finding]:
    """Compare each Gaussian channel's total with its fitted one."""
    combination = fit.combination
    for at, channel in enumerate(combination.channels):
        rows, matrix = combination.rows[at], channel.data_covariance
        if matrix is None or not (np.triu(matrix, 1).any() or could_be_counts(channel)):
            continue
        used = combination.fitted[rows]
        data, matrix = channel.data[used], matrix[np.ix_(used, used)]
        predicted = fit.record.predicted(rows).mean(axis=0)[used]
        if min(data.sum(), predicted.sum()) <= 0:
            continue
        signal = combination.folding[rows][used] @ fit.record.thinned.yields.mean(axis=0)
        change = np.zeros(len(combination.data))
        change[rows][used] = signal / signal.sum() if signal.sum() > 0 else data / data.sum()
        errors_per_fraction = abs(fit.effect_of(data.sum() * change[:, None])[-1, 0])
        # A centred prior may hold the total down itself.
        level = _best_size(data, predicted, matrix) if fit.model.setup.prior.is_centred else 1
        verdict = is_dragged_down(data, max(level, 1) * predicted, matrix, errors_per_fraction)
        if verdict is not False:
            below = 1 - predicted.sum() / data.sum()
            where = f" of {combination.channel_names[at]}" * (len(combination.channels) > 1)
            source = "data_covariance was" if np.triu(matrix, 1).any() else "their errors were"
            yield Finding(
                f"The fit lies {below:.1%} below the data{where}, which lowers the total by "
                f"{below * errors_per_fraction:.1f} errors. That is a bias if {source} computed "
                "from the observed values (Peelle's puzzle). Pass data_errors='relative', so that "
                "the errors follow the prediction.",
                InputWarning if verdict else None,
                MISFIT,
            )


def is_dragged_down(
    data: Array, predicted: Array, covariance: Array, errors_per_fraction: float
) -> bool | None:
    """Whether the fit lacks enough of the data to matter, and such errors would explain that.

    A matrix that scales with the data lets the fit shrink until they are its best multiple, as
    that shrinks the residuals too. None if it cannot be told.
    """
    lacking = 1 - predicted.sum() / data.sum()
    explained = 1 - _best_size(predicted, data, covariance)
    if errors_per_fraction * min(lacking, explained) <= BIAS or 2 * lacking < explained:
        return False
    variances, shifts = independent_and_correlated(covariance)
    correlated = np.linalg.norm(shifts, axis=0) if len(shifts) else variances
    slope, error = _dependence_on_data(data, predicted, variances, correlated)
    if slope > _SURE * error + _SLIGHT:
        return True
    if slope < 1 - _SURE * error:
        return False
    # Data that pull a correlated shape can rightly lie above the fit.
    size = _best_size(data, predicted, np.diag(variances))
    shape_is_pulled = chdtrc(len(data), np.sum((data - size * predicted) ** 2 / variances)) < _RARE
    return None if shape_is_pulled else True


def _best_size(values: Array, template: Array, covariance: Array) -> float:
    weights = np.linalg.solve(covariance, template)
    return float(weights @ values / (weights @ template))


def _dependence_on_data(
    data: Array, predicted: Array, variances: Array, correlated: Array
) -> tuple[float, float]:
    """How the correlated errors follow the data from bin to bin, from 0 to 1, with its error."""
    used = (data > 0) & (predicted > 0) & (correlated > 0)
    if used.sum() < _FEWEST_BINS:
        return 0.0, np.inf
    noise = np.sqrt(np.convolve(variances[used] / predicted[used] ** 2, [1, 4, 1], "valid"))
    x, y = (np.diff(np.log(own[used] / predicted[used]), 2) / noise for own in (data, correlated))
    slope = float(ratio(x @ y, x @ x))
    # Neighbouring differences share bins, which doubles the variance.
    variance = 2 * ratio(np.square(y - slope * x).sum(), (len(x) - 1) * x @ x, np.inf)
    return slope, float(np.sqrt(variance))
