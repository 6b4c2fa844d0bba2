"""Find where a prior, a bound or a regularization, not the data, sets the result."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hist_eikos._types import Array, Mask
from hist_eikos.errors import listed
from hist_eikos.model.linear import covariance_of, information, nuisance_moments
from hist_eikos.model.priors import GaussianPrior
from hist_eikos.results.record import Record

_NEAR = 0.5  # standard deviations from a bound
_CUT_SHARE = 0.005  # of the draws that near: a normal cut about 2.9 standard deviations out
_ZERO_SHARE = 0.04  # the same, about 2 standard deviations out
_PRIOR_SHARE = 0.5  # of a bin's precision
_NARROWED = 0.9  # an interval this much shorter covers 63% in place of 68%
_MODE_SHARE = 0.02


class Finding(NamedTuple):
    """A sentence, and whether it deserves a warning."""

    text: str
    warns: bool = True


def prior_findings(record: Record) -> list[Finding]:
    """All findings on one fit."""
    return [*_bounds(record), *_widths(record), *_unfitted(record), *_modes(record)]


def _bins(record: Record, chosen: Mask) -> str:
    combination = record.model.combination
    texts = np.array(combination.bin_texts())[combination.filled][chosen]
    return f"truth bin{'s' * (len(texts) > 1)} {listed(texts.tolist())}"


def _ratios(record: Record) -> Array:
    filled = record.model.combination.filled
    return record.draws.yields[:, filled] / record.model.trial[filled]


def _bounds(record: Record) -> Iterator[Finding]:
    model, ratios = record.model, _ratios(record)
    lower, upper = model.posterior.lower[model.yields], model.posterior.upper[model.yields]
    reach = _NEAR * ratios.std(axis=0)
    at_lower, at_upper = (
        (ratios < lower + reach).mean(axis=0),
        (ratios > upper - reach).mean(axis=0),
    )
    if (cut := at_upper > _CUT_SHARE).any():
        yield Finding(
            f"The prior's upper bound cuts {_bins(record, cut)}. Raise high, or remove it."
        )
    if (cut := (at_lower > _CUT_SHARE) & (lower > 0)).any():
        yield Finding(
            f"The prior's lower bound cuts {_bins(record, cut)}. Lower low, or remove it."
        )
    if (cut := (at_lower > _ZERO_SHARE) & (lower == 0)).any():
        yield Finding(
            f"The posterior reaches the bound at zero in {_bins(record, cut)}. That lifts the "
            "means there, and the total with them: quote bands, or merge bins.",
            warns=False,
        )


def _widths(record: Record) -> Iterator[Finding]:
    """Compare the widths with those that the data alone would give."""
    model = record.model
    posterior, options, bins = model.posterior, model.setup.options, model.yields
    precision = information(posterior, record.mean_counts, record.mean_signs)
    others = np.arange(bins.stop, posterior.size)
    precision[others, others] += (
        posterior.prior_precision[others] / nuisance_moments(posterior)[1][others]
    )
    from_data = covariance_of(precision)[bins, bins]
    if (set_by_prior := _ratios(record).var(axis=0) < _PRIOR_SHARE * from_data.diagonal()).any():
        cause = "prior and the regularization" if options.regularization else "prior and its bounds"
        yield Finding(
            f"The {cause}, more than the data, set the width of {_bins(record, set_by_prior)}. "
            "Merge truth bins or use finer reco bins, or state this with the result."
        )
    if isinstance(options.prior, GaussianPrior) and options.iterations > 0:
        precision[bins, bins] += np.diag(posterior.prior_precision[bins])
        with_prior, trial = (
            covariance_of(precision)[bins, bins],
            model.trial[model.combination.filled],
        )
        narrowing = np.sqrt(with_prior.diagonal() / from_data.diagonal())
        of_total = np.sqrt(trial @ with_prior @ trial / (trial @ from_data @ trial))
        places = [_bins(record, narrowing < _NARROWED)] if narrowing.min() < _NARROWED else []
        places += ["the inclusive cross-section"] if of_total < _NARROWED else []
        if places:
            yield Finding(
                "The Gaussian prior is centred on a trial fitted to the same data, which makes the "
                f"intervals too narrow to trust in {' and in '.join(places)}: down to "
                f"{min(narrowing.min(), of_total):.0%} of what the data allow. Use the flat prior, "
                "a larger width, or iterations=0."
            )


def _unfitted(record: Record) -> Iterator[Finding]:
    combination = record.model.combination
    if (blind := combination.folding.sum(axis=0)[combination.filled] <= 0).any():
        yield Finding(
            f"The efficiency is zero in {_bins(record, blind)}: the result there is the prior, "
            "not a measurement."
        )
    if not combination.data.any():
        yield Finding("The data are empty, so the result is an upper limit set by the prior.")


def _modes(record: Record) -> Iterator[Finding]:
    if (penalty := record.model.posterior.penalty) is not None:
        share = penalty.sides(_ratios(record)).mean(axis=0)
        if (np.minimum(share, 1 - share) > _MODE_SHARE).any():
            yield Finding(
                "The curvature term splits the posterior into separate modes. Means and bands "
                "describe their mixture: look at plot.posterior.",
                warns=False,
            )
