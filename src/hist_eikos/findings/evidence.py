"""What the checks of a finished fit look at, each computed once."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from hist_eikos._linalg import covariance_of
from hist_eikos._types import Array, Mask
from hist_eikos.errors import listed
from hist_eikos.posterior.record import Record
from hist_eikos.posterior.slopes import information, nuisance_moments, slopes_at

_NEAR = 0.5  # standard deviations from a bound
CUT_SHARE = 0.005  # of the draws that near: a normal cut about 2.9 standard deviations out
_ZERO_SHARE = 0.04  # the same, about 2 standard deviations out
LEAST_PVALUE = 0.001
BIAS = 0.33  # of the total error, from which a bias matters: 95% then cover 93.7%


class Evidence:
    """A posterior, and what Gaussian propagation makes of it. Bins are the sampled ones."""

    def __init__(self, record: Record, smooth_precision: Array | None, *, is_bad_fit: bool) -> None:
        self._smooth_precision, self.is_bad_fit = smooth_precision, is_bad_fit
        self.record, self.model = record, record.model
        self.posterior, self.bins = record.model.posterior, record.model.yields
        self.options, self.combination = record.model.setup.options, record.model.combination
        self.trial = record.model.trial[record.model.sampled]
        theta = record.model.pack(record.thinned)
        self.mean, self.ratios = theta.mean(axis=0), theta[:, self.bins]
        reach = _NEAR * self.ratios.std(axis=0)
        self.at_lower = (self.ratios < self.posterior.lower[self.bins] + reach).mean(axis=0)
        self.at_lower *= smooth_precision is None  # that prior fades out towards zero
        self.at_upper = (self.ratios > self.posterior.upper[self.bins] - reach).mean(axis=0)
        self.at_zero = (self.at_lower > _ZERO_SHARE) & (self.posterior.lower[self.bins] == 0)

    @cached_property
    def slopes(self) -> Array:
        """The derivative of the counts by the parameters."""
        return slopes_at(self.posterior, self.record.mean_signs)

    @cached_property
    def gradient(self) -> Array:
        """The derivative of each yield, and last of their total, by the parameters."""
        model, draws = self.model, self.record.thinned
        slopes = model.linear.log_factor_slopes(draws.nuisances)[
            np.ix_(model.floating, model.sampled)
        ]
        factors = np.broadcast_to(
            model.efficiency_factors(draws.nuisances.mean(axis=0)), model.trial.shape
        )
        scale = self.trial / factors[model.sampled]
        gradient = np.zeros((len(scale), self.posterior.size))
        gradient[:, self.bins] = np.diag(scale)
        gradient[:, model.nuisances] = -(slopes * scale * self.mean[self.bins]).T
        with_total: Array = np.vstack([gradient, gradient.sum(axis=0)])
        return with_total

    def errors_from(self, covariance: Array) -> Array:
        """The errors of the yields and their total, given the parameters' covariance."""
        variances: Array = ((self.gradient @ covariance) * self.gradient).sum(axis=1)
        return np.sqrt(np.maximum(variances, 1e-300))

    @cached_property
    def errors(self) -> Array:
        """The posterior errors of the yields and their total."""
        yields = self.record.thinned.yields[:, self.model.sampled]
        errors: Array = np.append(yields.std(axis=0), yields.sum(axis=1).std()).clip(1e-300)
        return errors

    @cached_property
    def precision(self) -> Array:
        """From the data and the nuisances' priors."""
        priors = self.model.constrained / nuisance_moments(self.posterior)[1]
        counts, signs = self.record.mean_counts, self.record.mean_signs
        return information(self.posterior, counts, signs) + np.diag(priors)

    @cached_property
    def from_data(self) -> Array:
        """The covariance that goes with :attr:`precision`."""
        return covariance_of(self.precision)

    @cached_property
    def yields_precision(self) -> Array:
        """What the yields' prior, its bounds and the regularization add to :attr:`precision`."""
        added = self.posterior.prior_matrix() - np.diag(self.model.constrained)
        is_cut = np.maximum(self.at_lower, self.at_upper) > _ZERO_SHARE
        # About half of the precision of a bin at a bound is the bound's.
        added[self.bins, self.bins] += np.diag(is_cut / (2 * self.ratios.var(axis=0) + 1e-300))
        if self._smooth_precision is not None:
            added[self.bins, self.bins] += self._smooth_precision
        return added

    @cached_property
    def gain(self) -> Array:
        """The change of the yields and their total per count."""
        covariance = covariance_of(self.precision + self.yields_precision)
        gain: Array = (
            self.gradient @ covariance @ self.slopes.T / self.record.mean_counts.clip(1e-300)
        )
        return gain

    def effect_of(self, changes: Array) -> Array:
        """How the yields and their total move, in errors, for columns of changes to the data."""
        effect: Array = self.gain @ self.model.likelihood.slopes(changes) / self.errors[:, None]
        return effect

    @cached_property
    def residual(self) -> Array:
        """The data's relative excess over the prediction, less the flat prior's one event."""
        mean = self.record.mean_counts.clip(1e-300)
        residual: Array = (self.posterior.counts + self.record.lift) / mean - 1
        return residual

    @cached_property
    def is_faint(self) -> bool:
        """Whether yields are at zero since the background hides them, so could go below."""
        channels = self.combination.channels
        totals = [channel.totals() for channel in channels]
        # Gaussian data may have had their background subtracted.
        return bool(self.at_zero.any()) and (
            sum(total.background - total.data / 2 for total in totals) > 0
            or any(channel.data_covariance is not None for channel in channels)
        )

    def force(self, residual: Array) -> Array:
        """The gradient of the log likelihood and the nuisances' priors at the posterior mean."""
        prior_mean, prior_variance = nuisance_moments(self.posterior)
        restoring = self.model.constrained * (self.mean - prior_mean) / prior_variance
        force: Array = residual @ self.slopes - restoring
        return force

    def place(self, channels: Iterable[int]) -> str:
        """Some channels, as in " in mu", if the fit has several."""
        names = self.combination.channel_names
        return f" in {listed([names[at] for at in channels], 3)}" * (len(names) > 1)

    def named(self, chosen: Mask) -> str:
        """Some of the bins, for a sentence. One more flag than bins stands for the total."""
        texts = np.array(self.combination.bin_texts())[self.model.sampled][
            chosen[: len(self.trial)]
        ]
        parts = [f"truth bin{'s' * (len(texts) > 1)} {listed(texts.tolist(), 3)}"] * bool(
            len(texts)
        )
        return " and ".join(parts + ["the total"] * bool(chosen[len(self.trial) :].any()))
