"""The section on the regions that were predicted, but not fitted."""

import numpy as np

from hist_eikos._linalg import covariance, covariance_of
from hist_eikos._report import pvalue_text
from hist_eikos._types import Array
from hist_eikos.errors import listed
from hist_eikos.inputs.arrays import ChannelArrays
from hist_eikos.review.measurement import grouped
from hist_eikos.review.model import FALSE_ALARM, before_and_after
from hist_eikos.review.page import Block, Section, Status
from hist_eikos.review.subject import Subject

_TOYS = 10_000
_LEAST_EVENTS = 0.1  # keeps a nearly empty bin from dominating


def validation(subject: Subject) -> Section:
    """Each region's data against what the fit predicts for it."""
    rng, pvalues = np.random.default_rng(subject.result.options.seed), dict[str, float]()
    parts: dict[str | None, list[Block]] = {}
    for name, channel in subject.regions(is_validation=True).items():
        text = f"The data of {name} are blinded."
        if channel.data.any():
            draws = subject.result.predictions[name].draws.reshape(-1, len(channel.data))
            pvalues[name] = _pvalue(channel, draws, rng)
            text = f"The data of {name} have {_text(pvalues[name])} against the prediction."
        parts[name] = [text, *before_and_after(subject, name)]
    odd = {k: _text(p) for k, p in pvalues.items() if p < FALSE_ALARM / len(pvalues)}
    if odd:
        status, outcome = Status.LOOK, f"The fit does not predict the data of {listed([*odd])}."
    elif pvalues:
        status, outcome = Status.PASSED, f"The worst has {_text(min(pvalues.values()))}."
    else:
        status, outcome = Status.NOT_RUN, "Their data are blinded."
    return Section(
        "Validation regions",
        "The fit has not seen these data, and should predict them. The p-value counts the band, "
        "with its correlations, and the data's own errors.",
        status,
        outcome,
        grouped("Region", parts, odd),
    )


def _text(pvalue: float) -> str:
    return pvalue_text(pvalue) if pvalue else f"p < {1 / _TOYS:g}"


def _pvalue(channel: ChannelArrays, draws: Array, rng: np.random.Generator) -> float:
    """The share of toys, each around one draw, that lie further from the mean than the data."""
    mean, means = draws.mean(axis=0), draws[rng.integers(len(draws), size=_TOYS)]
    if (scatter := channel.data_covariance) is None:
        scale = channel.data_scale
        scatter = np.diag(np.maximum(mean, _LEAST_EVENTS * scale) * scale)
        toys = scale * rng.poisson(means.clip(0) / scale)
    else:
        toys = means + rng.multivariate_normal(0 * mean, scatter, _TOYS, check_valid="ignore")
    residuals = np.vstack([channel.data, toys]) - mean
    chi2 = (residuals @ covariance_of(covariance(draws) + scatter) * residuals).sum(axis=1)
    return float(np.mean(chi2[1:] >= chi2[0] * (1 - 1e-9)))
