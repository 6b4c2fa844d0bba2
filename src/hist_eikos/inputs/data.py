"""The observed counts, and whether the simulation could have produced them."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from hist_eikos._types import Array, Histogram, Mask
from hist_eikos.errors import InputError
from hist_eikos.histograms.binned import Binned, Flow
from hist_eikos.inputs.arrays import ChannelArrays
from hist_eikos.inputs.corrections import refuse_bins
from hist_eikos.inputs.matrices import read_matrix, repaired
from hist_eikos.inputs.stored_errors import contradictions

DataErrors = Literal["poisson", "weighted", "gaussian", "relative"]
_NOT_ZERO = 4.0  # standard deviations


class Observed(NamedTuple):
    """The data in the reco bins, with what was understood and what is to be warned of."""

    values: Array
    scale: Array  # the weight of one effective event
    covariance: Array | None  # of Gaussian data
    notes: list[str]
    warnings: list[str]


def read_data(
    data: Binned, data_errors: DataErrors | None, covariance: Histogram, masked: Mask, flow: Flow
) -> Observed:
    """The data and their errors. A masked bin may hold anything."""
    has_summed_flow = flow == "sum" and bool(data.outside())
    data, is_fitted = data.in_range(flow), not masked.all()
    values = data.values.flatten()
    is_poisson = covariance is None and data_errors not in ("gaussian", "relative")
    if not is_fitted:  # a validation region's data are drawn, so they keep their errors
        masked = ~np.isfinite(values) | (is_poisson & (values < 0))
    hidden = masked.reshape(data.values.shape)
    notes = ["data: masked bins that are not finite read as zero."] * (
        not np.isfinite(values).all()
    )
    values[~np.isfinite(values)] = 0
    data = data.apply(lambda array: np.where(hidden, 0.0, array), data.axes)
    if is_poisson:
        scale, warnings = _counts(data.checked(), data_errors)
        return Observed(values, scale, None, notes, warnings)
    if covariance is None:
        matrix = np.diag(_stored_variances(data.checked(), data_errors))
        return Observed(values, np.ones(len(values)), matrix, notes, [])
    if data_errors not in (None, "gaussian", "relative"):
        raise InputError(
            f"data_covariance makes the data Gaussian, but data_errors is {data_errors!r}. Leave "
            "one of them out."
        )
    replace(data, sumw2=None).checked()
    given = read_matrix(covariance, "data_covariance", data.axes, flow)
    matrix, repairs, singular = repaired(
        given, "data_covariance", data.axes, ~masked, invertible=is_fitted
    )
    warnings = _covariance_warnings(given[np.ix_(~masked, ~masked)], singular)
    warnings = warnings or list(contradictions(given.diagonal(), data, ~masked))
    if has_summed_flow and np.array_equal(
        given, read_matrix(covariance, "data_covariance", data.axes, "drop"), equal_nan=True
    ):
        warnings.append(
            "flow='sum' adds the flow bins of data to the edge bins, but data_covariance has none. "
            "Give it with its flow bins, or add them to the edge bins of both yourself."
        )
    return Observed(values, np.ones(len(values)), matrix, notes + repairs, warnings)


def _stored_variances(data: Binned, data_errors: DataErrors | None) -> Array:
    variances = data.sumw2 if data.stores_variances else data.variances()
    if variances is None or (variances < 0).any():
        raise InputError(
            f"data_errors={data_errors!r} needs the variances, but data stores none, or negative "
            "ones. Fill it with Weight storage, or pass data_covariance."
        )
    return variances.flatten()


def _covariance_warnings(matrix: Array, singular: int) -> list[str]:
    warnings = []
    if np.allclose(matrix.diagonal(), 1) and np.count_nonzero(matrix) > len(matrix):
        warnings.append(
            "data_covariance has ones on its diagonal, like a correlation matrix. If it is one, "
            "multiply each entry by the errors of its row and its column."
        )
    if singular > max(1, len(matrix) / 2):
        warnings.append(
            f"data_covariance gives next to no error to {singular} of {len(matrix)} combinations "
            "of the bins, so the errors may come out too small. Include the data's statistics in "
            "it, and give all its digits."
        )
    return warnings


def _counts(data: Binned, data_errors: DataErrors | None) -> tuple[Array, list[str]]:
    """The weight of one effective event in each bin, and any warning about that.

    Weighted data follow the scaled Poisson distribution of Bohm and Zech (arXiv:1309.1287).
    """
    data.refuse(
        data.values < 0,
        "is negative ({:g})",
        "Pass the observed counts, and give what you subtracted as background; or pass "
        "data_errors='gaussian'.",
    )
    counts, variances = data.values.flatten(), data.variances()
    if data_errors == "weighted" and (variances is None or data.sumw2 is None):
        raise InputError(
            "data_errors='weighted' needs the sums of squared weights, which data does not store. "
            "Fill it with Weight storage."
        )
    if (
        data_errors == "poisson"
        or variances is None
        or variances is data.values
        or not counts.any()
    ):
        return np.ones(len(counts)), []
    data.refuse(
        (variances == 0) & (data.values > 0),
        "holds {:g} events with no variance",
        "Store the sum of squared weights, or pass data_errors='poisson'.",
    )
    scale = event_weights(counts, variances.ravel())
    warning = (
        f"data are weighted (variance over value is {scale.min():.3g} to {scale.max():.3g}), so "
        "the errors follow the stored variances. Pass data_errors='weighted' to confirm that, or "
        "data_errors='poisson' if they stand for plain counts, as pseudo-data do."
    )
    return scale, [warning] if data_errors is None else []


def event_weights(counts: Array, variances: Array) -> Array:
    """An empty bin takes the weight of its neighbours, as weights can vary along a spectrum."""
    filled = np.flatnonzero(counts)
    log_weights = np.log(variances[filled] / counts[filled])
    weights: Array = np.exp(np.interp(np.arange(len(counts)), filled, log_weights))
    return weights


def check_prediction(channel: ChannelArrays) -> None:
    """Refuse to fit data that the model cannot describe."""
    data, used = channel.data, channel.unmasked
    predicted, errors = channel.signal.reco + channel.background, np.sqrt(channel.data_variances)
    is_gaussian = channel.data_covariance is not None
    refuse_bins(
        used & (predicted < 0),
        channel.reco_axes,
        "reco plus background is negative in reco @: {:.4g}. Negative weights dominate it: merge "
        "it with a neighbour, simulate more events, or leave it out with mask=.",
        predicted,
    )
    refuse_bins(
        used & (predicted == 0) & (np.abs(data) > is_gaussian * _NOT_ZERO * errors),
        channel.reco_axes,
        "data: @ holds {:g} events, but neither signal nor background predicts any. Add the "
        "missing background, merge the bin with a neighbour, or leave it out with mask=.",
        data,
    )
    is_fitted = used & ((predicted != 0) | channel.signal.response.any(axis=1))
    refuse_bins(
        is_fitted & (errors == 0) & is_gaussian,
        channel.reco_axes,
        "data: @ has no variance, which for Gaussian data would make it exact. Give it one, in "
        "data or data_covariance, merge it with a neighbour, or leave it out with mask=.",
    )
