"""Tests against the data at reco level: goodness of fit, and the bottom-line test."""

from dataclasses import dataclass, replace

import numpy as np

from hist_eikos._arguments import whole_number
from hist_eikos._linalg import ratio
from hist_eikos._report import Blocks, Report, Table
from hist_eikos._types import Array, Histogram
from hist_eikos.fit.options import Seed, read_seed
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.posterior.record import Record
from hist_eikos.propagation.goodness import Agreement
from hist_eikos.propagation.least_squares import LeastSquares, systematics_of
from hist_eikos.results.chi_square import ChiSquare
from hist_eikos.results.result import Result, binning_of, observable_of, record_of

_MOST_TOYS = 100_000_000
_LEAST_PVALUE = 0.05


@dataclass(frozen=True, repr=False)
class GoodnessOfFit(Report):
    """Whether any spectrum at all describes the data.

    Attributes:
        chi2: The least chi-square over all positive yields, with the systematics in the covariance.
        ndof: The fitted reco bins, less the yields and free normalizations that they determine.
        pvalue: The share of toys with a larger chi-square; NaN without degrees of freedom.
    """

    chi2: float
    ndof: int
    pvalue: float

    @property
    def passed(self) -> bool | None:
        """Whether the p-value is above 0.05; None if there is nothing to test."""
        return self.pvalue > _LEAST_PVALUE if self.ndof else None

    def _blocks(self) -> Blocks:
        if not self.ndof:
            return [
                "No degrees of freedom are left: some spectrum fits any data, so the fit cannot "
                "be tested. Use more reco than truth bins."
            ]
        return [
            f"Goodness of fit {'passed' if self.passed else 'FAILED'}: chi-square {self.chi2:.2f} "
            f"for {self.ndof} degrees of freedom, p = {self.pvalue:.3g}"
        ]


@dataclass(frozen=True, repr=False)
class BottomLine(Report):
    """One model against the data, before and after unfolding.

    Attributes:
        reco: The chi-square of the folded model against the data.
        unfolded: The chi-square of the model against the unfolded yields.
        passed: Whether unfolding did not raise the chi-square, beyond the noise of the draws.
    """

    reco: ChiSquare
    unfolded: ChiSquare
    passed: bool

    def _blocks(self) -> Blocks:
        levels = {"reco": self.reco, "unfolded": self.unfolded}
        rows = [[k, f"{t.chi2:.2f}", str(t.ndof), f"{t.pvalue:.3g}"] for k, t in levels.items()]
        return [
            "Bottom-line test passed: unfolding adds no power against this model"
            if self.passed
            else "Bottom-line test FAILED: the model is rejected more strongly after unfolding. "
            "A prior, a bound or the regularization adds what the data do not say",
            Table(["level", "chi-square", "degrees of freedom", "p"], rows),
        ]


def goodness_of_fit(result: Result, *, toys: int = 5000, seed: Seed | None = None) -> GoodnessOfFit:
    """Test whether the response, the backgrounds and the systematics can describe the data.

    The yields are free above zero here, and below if the prior allows that, whatever its shape or
    the regularization. ``diagnostics.pvalue`` is the same test with fewer toys. Toys around the
    best fit turn the chi-square into a p-value, so that it holds for few events and asymmetric
    systematics too.

    Args:
        result: The fit.
        toys: The number of toys, which need no sampling.
        seed: Their seed; by default the fit's.
    """
    toys = whole_number(toys, "toys", least=100, most=_MOST_TOYS)
    agreement = Agreement(record_of(result))
    if not agreement.ndof:
        return GoodnessOfFit(0.0, 0, float("nan"))
    rng = np.random.default_rng(result.options.seed if seed is None else read_seed(seed))
    return GoodnessOfFit(agreement.chi2, agreement.ndof, agreement.pvalue(toys, rng))


def bottom_line(result: Result, truth: Histogram) -> BottomLine:
    """Check that a model is not rejected more strongly after unfolding than at reco level.

    Unfolding cannot add information, so a larger chi-square after it comes from a prior, a bound
    or the regularization. Chi-squares are compared, as their degrees of freedom differ.

    Args:
        result: The fit, or one observable's part of it.
        truth: The model's truth-level yields.
    """
    record, bins = record_of(result), observable_of(result).bins
    model, unfolded = record.model, result.yields.chi2(truth)
    posterior, filled = _in_true_yields(record), model.sampled
    # A wide bin's events are spread as the fit has them.
    members, fitted = binning_of(result).matrix[:, bins], np.abs(record.draws.yields.mean(axis=0))
    growth = ratio(result.yields.scale(truth).values().ravel(), fitted @ members)
    yields, tested = fitted * (members @ growth), members.sum(axis=1) > 0
    free = ~model.constrained
    free[model.yields] = ~tested[filled]
    variance = np.maximum(record.mean_counts, 1e-300)
    kink_fit = _kink_fit(record.theta[:, posterior.kinked])
    offset, shifts = systematics_of(posterior, model.constrained, kink_fit)
    squares = LeastSquares(posterior.linear[:, free], shifts, variance, posterior.lower[free] < 0)
    folded = posterior.linear[:, model.yields] @ (yields[filled] / model.trial[filled])
    reco = ChiSquare(
        float(squares.chi2((posterior.counts - offset - folded)[None])[0]), squares.ndof
    )
    # The noise of a covariance and of a mean from draws, and the flat prior's one event per bin.
    noise = unfolded.ndof / result.diagnostics.ess
    allowed = np.sqrt(reco.chi2) * (1 + noise + 3 * np.sqrt(0.5 / result.diagnostics.ess))
    allowed += 2 * np.sqrt(noise) + np.sqrt(np.sum(1 / np.maximum(variance, 1)))
    return BottomLine(reco, unfolded, bool(np.sqrt(unfolded.chi2) <= allowed))


def _in_true_yields(record: Record) -> Posterior:
    """The counts as a function of the true yields, with the efficiencies linearized at the fit."""
    model, posterior, nuisances = record.model, record.model.posterior, record.draws.nuisances
    up, down = model.linear.log_factors[:, :, model.sampled]
    odd, even = (up - down) / 2, (up + down) / 2
    means, sizes, floating = (
        nuisances.mean(axis=0),
        model.linear.sizes(nuisances).mean(axis=0),
        model.floating,
    )
    linear, kink = posterior.linear.copy(), np.zeros((len(posterior.counts), posterior.size))
    linear[:, model.yields] *= np.exp(means @ odd + sizes @ even)
    ratios = record.draws.yields.mean(axis=0)[model.sampled] / model.trial[model.sampled]
    by_odd, by_even = (linear[:, model.yields] * ratios @ part[floating].T for part in (odd, even))
    linear[:, model.nuisances] += by_odd
    kink[:, posterior.kinked] = posterior.kink
    kink[:, model.nuisances] += by_even
    kinked = np.flatnonzero(kink.any(axis=0))
    offset = posterior.offset - by_odd @ means[floating] - by_even @ sizes[floating]
    return replace(posterior, offset=offset, linear=linear, kink=kink[:, kinked], kinked=kinked)


def _kink_fit(draws: Array) -> tuple[Array, Array, Array]:
    """Regress each ``|x|`` on ``x`` where the posterior lies, as the unfolded covariance does."""
    centred = draws - draws.mean(axis=0)
    slope = (centred * np.abs(draws)).mean(axis=0) / centred.var(axis=0)
    rest = np.abs(draws) - slope * draws
    return rest.mean(axis=0), slope, rest.std(axis=0)
