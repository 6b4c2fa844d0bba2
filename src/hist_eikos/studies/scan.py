"""Choose the strength of the Tikhonov term."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from hist_eikos import _linalg
from hist_eikos._arguments import number
from hist_eikos._progress import progress_bar
from hist_eikos._report import Blocks, Report, Table
from hist_eikos._threads import single_threaded
from hist_eikos._types import Array, Histogram
from hist_eikos.bins.neighbours import second_differences
from hist_eikos.channel.channel import Channels, arrays_of
from hist_eikos.errors import ConvergenceWarning, InputError, listed, warn
from hist_eikos.fit.options import FitOptions, read_truth, set_up
from hist_eikos.fit.run import run_passes
from hist_eikos.fit.smooth import smooth_estimate
from hist_eikos.posterior.model import Model
from hist_eikos.posterior.record import Record
from hist_eikos.posterior.setup import Setup
from hist_eikos.posterior.slopes import information
from hist_eikos.prediction.combination import Combination
from hist_eikos.priors.smooth import SmoothPrior
from hist_eikos.priors.tikhonov import Tikhonov

_MOST_BIAS = 0.5  # of the error: a 68% interval then still covers 62%
_POINTS = 15
_SCAN_ESS = 2000  # gives errors to 1.6%
_LOOSEST = 25.0  # a variance of the ratio's curvature beyond which the bounds act instead


@dataclass(frozen=True, repr=False, eq=False)
class RegularizationScan(Report):
    """Figures of merit for each strength, in increasing order.

    Attributes:
        strengths: The values of :class:`Tikhonov`'s strength.
        global_correlation: The mean over bins of each bin's correlation with all the others. It
            leaves out the bound at zero, which hides the correlations of an idle term.
        bias: The root mean square over bins of the bias, in units of each bin's error.
        width: The mean over bins of the relative error.
        converged: Whether each fit converged.
        suggested: The strength of least global correlation among the converged fits, before the
            bias first passes half the error. It is 0 if there is no such strength.
    """

    strengths: Array
    global_correlation: Array
    bias: Array
    width: Array
    converged: np.ndarray
    suggested: float

    def _blocks(self) -> Blocks:
        figures = zip(self.strengths, self.global_correlation, self.bias, self.width, strict=True)
        rows = [
            [f"{s:.3g}", f"{rho:.3f}", f"{bias:.2f}", f"{width:.2%}", self._remark(s, is_good)]
            for (s, rho, bias, width), is_good in zip(figures, self.converged, strict=True)
        ]
        is_last = self.suggested == self.strengths[-1]
        return [
            f"Suggested: Tikhonov({self.suggested:.3g}), the least global correlation with a bias "
            f"under {_MOST_BIAS} of the error{'. The scan ends there: extend it' * bool(is_last)}",
            Table(["strength", "global correlation", "bias / error", "relative error", ""], rows),
        ]

    def _remark(self, strength: float, is_converged: bool) -> str:
        return "suggested" * bool(strength == self.suggested) if is_converged else "not converged"


def scan_regularization(
    channel: Channels,
    strengths: Iterable[float] | None = None,
    *,
    truth: Histogram = None,
    **options: Unpack[FitOptions],
) -> RegularizationScan:
    """Fit the data with :class:`Tikhonov` at several strengths, and suggest one.

    Takes the options of :func:`unfold` but ``regularization``, with ``ess=2000`` by default.
    Unless ``fixed`` is given, the constrained nuisances are held at 0: their correlations would
    hide those of the unfolding. :class:`SmoothPrior` needs no scan, and allows for its bias.

    Args:
        channel: The inputs.
        strengths: By default 15 values, from where the term is idle to where it dominates.
        truth: The spectrum whose bias is reported, best an alternative model. By default it is
            an estimate from the data under :class:`SmoothPrior`.
    """
    if options.get("regularization") is not None:
        raise InputError("regularization is what the scan varies. Give strengths instead.")
    sources = Combination(arrays_of(channel)).sources
    options.setdefault("fixed", {name: 0 for name, source in sources.items() if not source.is_free})
    options.setdefault("ess", _SCAN_ESS)
    options["regularization"] = Tikhonov(0)
    if isinstance(options.get("prior"), SmoothPrior):
        raise InputError("prior: SmoothPrior finds its own strength, so there is nothing to scan.")
    setup = set_up(channel, **options)
    reference = _estimate(setup) if truth is None else read_truth(truth, "truth", setup.combination)
    if not isinstance(strengths, Iterable | None):
        raise InputError(f"strengths must be a list of numbers; got {strengths!r}.")
    given = _default_strengths(setup) if strengths is None else strengths
    grid = np.unique([number(strength, "strengths", least=0) for strength in given])
    if not grid.size:
        raise InputError("strengths is empty. Give some, or leave it out.")
    figures, converged = np.empty((len(grid), 3)), np.empty(len(grid), bool)
    with progress_bar("scan", "fit", setup.progress) as report:
        for index, strength in enumerate(grid):
            regularized = replace(setup.options, regularization=Tikhonov(strength))
            record, _, faults, _ = run_passes(replace(setup, options=regularized, progress=False))
            figures[index] = _figures(record, reference)
            converged[index] = not faults
            report(index + 1, len(grid))
    if not converged.all():
        failed = listed([f"{strength:.3g}" for strength in grid[~converged]])
        warn(
            f"The fits at strengths {failed} did not converge. Raise max_steps.", ConvergenceWarning
        )
    correlation, bias, width = figures.T
    allowed = converged & (np.maximum.accumulate(bias) <= _MOST_BIAS)
    suggested = float(grid[allowed][correlation[allowed].argmin()]) if allowed.any() else 0.0
    return RegularizationScan(grid, correlation, bias, width, converged, suggested)


def _default_strengths(setup: Setup) -> Array:
    """A strength acts on a pattern of curvature once it nears the inverse of its variance."""
    model, combination = Model(setup, setup.start), setup.combination
    posterior, bins = model.posterior, model.yields
    precision = information(posterior, posterior.counts + 1, np.zeros(len(posterior.kinked)))
    covariance = _linalg.covariance_of(
        precision + posterior.prior_matrix() + np.eye(len(precision)) / _LOOSEST
    )
    differences = second_differences(combination.neighbours(), len(setup.start))[:, model.sampled]
    variances = np.linalg.eigvalsh(differences @ covariance[bins, bins] @ differences.T)
    variances = variances[variances > 1e-12 * variances[-1]]  # several axes repeat some patterns
    return np.geomspace(0.01 / variances[-1], 3 / variances[0], _POINTS)


def _estimate(setup: Setup) -> Array:
    """A spectrum with the structure that the data show, but not their noise."""
    smooth = replace(
        setup, options=replace(setup.options, prior=SmoothPrior(), regularization=None)
    )
    with single_threaded():
        return smooth_estimate(smooth)


def _figures(record: Record, truth: Array) -> tuple[float, float, float]:
    model, posterior, bins = record.model, record.model.posterior, record.model.yields
    ratios = record.theta[:, bins]
    mean, covariance = ratios.mean(axis=0), _linalg.covariance(ratios)
    error = np.sqrt(covariance.diagonal())
    precision = information(posterior, record.mean_counts, record.mean_signs)
    unbounded = _linalg.covariance_of(precision + posterior.prior_matrix())[bins, bins]
    inflation = _linalg.covariance_of(_linalg.correlation(unbounded)).diagonal()
    smoothing = posterior.smoothing[:, bins]
    roughness = (
        smoothing @ (truth[model.sampled] / model.trial[model.sampled]) + posterior.smoothing_offset
    )
    # The term's pull at the true spectrum, times the posterior's response to a pull.
    bias = covariance @ smoothing.T @ roughness
    return (
        float(np.sqrt((1 - 1 / inflation).clip(0)).mean()),
        float(np.sqrt(np.mean(np.square(bias / error)))),
        float(np.mean(error / np.abs(mean))),
    )
