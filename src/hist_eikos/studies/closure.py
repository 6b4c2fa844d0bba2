"""Closure and stress tests: unfold simulation whose truth is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import hist
import numpy as np

from hist_eikos._linalg import covariance, ratio
from hist_eikos._report import Blocks, Report
from hist_eikos._types import Array, Histogram
from hist_eikos.channel.channel import Channels
from hist_eikos.errors import InputError, unknown_name
from hist_eikos.fit.options import FitOptions, read_truth, set_up
from hist_eikos.fit.run import fit
from hist_eikos.histograms.alignment import aligned
from hist_eikos.histograms.axes import to_hist
from hist_eikos.histograms.reading import read
from hist_eikos.inputs.arrays import ChannelArrays
from hist_eikos.posterior.setup import Setup
from hist_eikos.results.chi_square import chi_square
from hist_eikos.results.result import Result, observable_of, record_of
from hist_eikos.results.tables import histogram_table
from hist_eikos.studies.observables import joined_axes

_LEAST_PVALUE = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class TruthTest(Report):
    """An unfolded simulation against its own truth.

    Several observables lie end to end in the histograms, and share one chi-square.
    ``test["pt"]`` is one observable's part, on its own axes.

    Attributes:
        kind: ``"Closure"`` or ``"Stress"``.
        ratio: Unfolded over truth, with its variance; zero where the truth is empty.
        chi2: The chi-square between them, with the full covariance.
        ndof: Its degrees of freedom.
        pvalue: The chance of a larger chi-square.
        truth: The truth-level yields.
        result: The fit.
    """

    kind: str
    ratio: hist.Hist[Any]
    chi2: float
    ndof: int
    pvalue: float
    truth: hist.Hist[Any]
    result: Result

    def __getitem__(self, observable: str) -> "TruthTest":
        if observable not in self.observables:
            raise unknown_name("test", "observable", observable, self.observables)
        if len(self.observables) == 1:
            return self
        part = self.result[observable]
        return _compared(self.kind, part, self.truth.values()[observable_of(part).bins])

    @property
    def observables(self) -> tuple[str, ...]:
        """The names of the observables; none if the channels named none."""
        return self.result.observables

    @property
    def passed(self) -> bool:
        """Whether the fit converged and the p-value is above 0.05."""
        return self.result.diagnostics.converged and self.pvalue > _LEAST_PVALUE

    def _blocks(self) -> Blocks:
        tables: Blocks = []
        for part in [self[name] for name in self.observables] or [self]:
            observable = observable_of(part.result)
            tables += [f"Observable {observable.name}"] * (len(self.observables) > 1)
            tables.append(histogram_table(observable.axes, {"unfolded / truth": part.ratio}))
        return [
            f"{self.kind} test {'passed' if self.passed else 'FAILED'}: chi-square "
            f"{self.chi2:.2f} for {self.ndof} degrees of freedom, p = {self.pvalue:.3g}",
            *self.result.diagnostics._blocks(),
            *tables,
        ]


def closure_test(channel: Channels, **options: Unpack[FitOptions]) -> TruthTest:
    """Unfold the simulation's own prediction, and compare with its truth.

    Of the data, only their weights or covariance are used. Takes the options of :func:`unfold`.
    The errors are those of the real fit, so hold the nuisances with ``fixed`` to test against
    statistics alone.
    """
    setup = set_up(channel, **options)
    require_truth(setup, "closure_test")
    signal = np.concatenate([c.signal.reco for c in setup.combination.channels])
    return _test("Closure", setup, signal, setup.combination.truth)


def stress_test(
    channel: Channels,
    *,
    truth: Histogram,
    reco: Histogram | Sequence[Histogram],
    **options: Unpack[FitOptions],
) -> TruthTest:
    """Unfold another model with the nominal corrections, and compare with that model's truth.

    Of the data, only their weights or covariance are used. Takes the options of :func:`unfold`.

    Args:
        channel: The nominal inputs.
        truth: The other model's truth-level yields; for several observables, a dict of them.
        reco: Its reco-level signal, to which the channel's background is added. For several
            channels, a list with one histogram for each that has a response and is fitted.
    """
    setup = set_up(channel, **options)
    channels = setup.combination.channels
    given = list(reco) if isinstance(reco, list) else [reco]
    signal = [c for c in channels if c.truth_axes and not c.is_validation]
    if len(given) != len(signal):
        raise InputError(
            f"reco must be a list of {len(signal)}: one histogram for each fitted signal channel."
        )
    parts = [_read_reco(given.pop(0), c) if c in signal else c.signal.reco for c in channels]
    return _test(
        "Stress", setup, np.concatenate(parts), read_truth(truth, "truth", setup.combination)
    )


def require_truth(setup: Setup, study: str) -> None:
    """Refuse a study that needs the simulated truth of a channel that has none."""
    if not all(channel.has_truth for channel in setup.combination.channels):
        raise InputError(f"{study} needs the simulated truth. Pass truth to the Channel.")


def _read_reco(reco: Histogram, channel: ChannelArrays) -> Array:
    binned = aligned(read(reco, "reco"), channel.reco_axes, "data").in_range(channel.flow).checked()
    total = binned.values + channel.background.reshape(binned.values.shape)
    unpredicted = (channel.signal.reco + channel.background == 0).reshape(total.shape)
    total = total * channel.unmasked.reshape(total.shape)
    remedy = "Merge that bin with a neighbour."
    binned.refuse(total < 0, "is {:g}, which the background does not make up for", remedy)
    binned.refuse(unpredicted & (total > 0), "holds {:g} where the nominal predicts none", remedy)
    return binned.values.ravel()


def _test(kind: str, setup: Setup, signal: Array, truth: Array) -> TruthTest:
    return _compared(kind, fit(setup.with_data(signal + setup.combination.background)), truth)


def _compared(kind: str, result: Result, truth: Array) -> TruthTest:
    if len(result.observables) > 1:
        record = record_of(result)
        axes, yields = joined_axes(record.model.combination.observables), record.draws.yields
        test = chi_square(yields.mean(axis=0), covariance(yields), truth, np.zeros((0, len(truth))))
    else:
        axes, yields = observable_of(result).axes, result.yields.draws.reshape(-1, len(truth))
        test = result.yields.chi2(truth)
    draws = ratio(yields, truth)
    quotient = to_hist(axes, draws.mean(axis=0), draws.var(axis=0, ddof=1))
    return TruthTest(
        kind, quotient, test.chi2, test.ndof, test.pvalue, to_hist(axes, truth), result
    )
