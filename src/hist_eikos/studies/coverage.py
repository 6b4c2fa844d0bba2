"""Frequentist coverage of the credible intervals, from toys."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol, Unpack

import hist
import numpy as np
from scipy.special import bdtr, stdtrit

from hist_eikos._arguments import tails, whole_number
from hist_eikos._linalg import ratio
from hist_eikos._progress import progress_bar
from hist_eikos._report import Blocks, Report, Table, rounded
from hist_eikos._threads import single_threaded
from hist_eikos._types import Array, Histogram
from hist_eikos.channel.channel import Channels
from hist_eikos.errors import ConvergenceWarning, InputError, listed, unknown_name, warn
from hist_eikos.fit.options import FitOptions, read_truth, set_up
from hist_eikos.fit.run import run_passes
from hist_eikos.histograms.axes import to_hist
from hist_eikos.posterior.setup import Setup
from hist_eikos.results.spectrum import ONE_SIGMA
from hist_eikos.results.tables import histogram_table
from hist_eikos.studies.closure import require_truth
from hist_eikos.studies.nature import Nature
from hist_eikos.studies.observables import Observables, joined_axes

_TOY_ESS = 1000  # its noise adds 0.05% to a pull's width
_MOST_TOYS = 100_000  # give a coverage to 0.15%
_TOYS_PER_TASK = 5
_LEVELS = (ONE_SIGMA, 0.95)
_FALSE_ALARM = 0.01  # of each part of the verdict, over all bins
_LEAST_BIAS = 0.3  # a smaller mean pull costs a 95% interval about 1% at most, and passes
_Figure = tuple[Array, Array]  # values, and their variances from the number of toys


class Executor(Protocol):
    """A ``concurrent.futures`` executor or a ``dask.distributed`` client."""

    def submit(self, function: Callable[..., Any], /, *args: Any) -> Any:
        """Schedule a call, and return its future."""


class Coverage(Report):
    """How the results of toys scatter around their truth.

    Each histogram is on the truth axes, with its error from the number of toys as the variance.
    Several observables lie end to end in them, and share one verdict. ``study["pt"]`` is one
    observable's part, on its own axes and with its own inclusive cross-section.

    Attributes:
        toys: The number of toys run.
        failed: How many of them did not converge. Those are left out of all figures.
    """

    def __init__(self, observables: Observables, truth: Array, toys: int, outcomes: Array) -> None:
        # Every array ends in each observable's inclusive cross-section.
        self._observables, self._outcomes = observables, outcomes
        self._truth, self._size = _with_totals(truth, observables), len(truth)
        self._mean, self._error, self._rank = outcomes.transpose(1, 0, 2)
        self._count = len(outcomes)
        self.toys, self.failed = toys, toys - len(outcomes)

    def __getitem__(self, observable: str) -> "Coverage":
        if observable not in self.observables:
            raise unknown_name("study", "observable", observable, self.observables)
        own, total = self._observables[observable], self._size + self.observables.index(observable)
        alone = replace(own, bins=slice(0, own.bins.stop - own.bins.start))
        outcomes = self._outcomes[..., np.r_[own.bins, total]]
        return Coverage({observable: alone}, self._truth[own.bins], self.toys, outcomes)

    @property
    def observables(self) -> tuple[str, ...]:
        """The names of the observables; none if the channels named none."""
        return tuple(name for name in self._observables if name is not None)

    @property
    def bias(self) -> hist.Hist[Any]:
        """The average of unfolded over true yields, minus 1."""
        return self._binned(self._biases())

    @property
    def pull_mean(self) -> hist.Hist[Any]:
        """The average of (unfolded - truth) / error."""
        return self._binned(self._average(self._pulls()))

    @property
    def pull_width(self) -> hist.Hist[Any]:
        """The standard deviation of that pull: 1 if the errors are right."""
        return self._binned(self._widths())

    def covered(self, level: float = ONE_SIGMA) -> hist.Hist[Any]:
        """The share of toys whose central interval of this level holds the truth."""
        return self._binned(self._shares(level))

    @property
    def inclusive_pull(self) -> float:
        """The mean pull of the inclusive cross-section."""
        return self._inclusive(self._average(self._pulls()))

    def inclusive_covered(self, level: float = ONE_SIGMA) -> float:
        """The share of toys whose interval holds the inclusive cross-section."""
        return self._inclusive(self._shares(level))

    @property
    def passed(self) -> bool:
        """Whether under 5% of the toys failed, and the bins and the inclusive cross-section hold.

        None may undercover significantly at 68% or 95%, or have a significant mean pull above 0.3.
        """
        return not self._faults()

    def _faults(self) -> list[str]:
        chances = np.array([bdtr(self._hits(level), self._count, level) for level in _LEVELS])
        mean, variance = self._average(self._pulls())
        limit = stdtrit(max(self._count - 1, 1), 1 - _FALSE_ALARM / (2 * len(mean)))
        failing = {
            "undercoverage": chances.min(axis=0) <= _FALSE_ALARM / chances.size,
            "a bias": np.abs(mean) > np.maximum(limit * np.sqrt(variance), _LEAST_BIAS),
        }
        bins, totals = list[str](), list[str]()
        for name, own in self._observables.items():
            whose = f" of {name}" * (len(self._observables) > 1)
            bins += [f"bin {at}{whose}" for at in range(own.bins.stop - own.bins.start)]
            totals.append(f"the inclusive one{whose}")
        names = np.array(bins + totals)
        faults = [
            f"{fault} in {listed(names[bad].tolist())}"
            for fault, bad in failing.items()
            if bad.any()
        ]
        return faults + ["too many toys that did not converge"] * (self.failed >= 0.05 * self.toys)

    def _hits(self, level: float) -> np.ndarray:
        low, high = tails(level)
        inside = (self._rank >= low) & (self._rank <= high)
        hits: np.ndarray = (inside | (self._error == 0)).sum(axis=0)
        return hits

    def _shares(self, level: float) -> _Figure:
        hits = self._hits(level)
        # One more hit and miss keep the error above zero at 0 and 100%.
        share = (hits + 1) / (self._count + 2)
        return hits / max(self._count, 1), share * (1 - share) / (self._count + 2)

    def _biases(self) -> _Figure:
        return self._average(ratio(self._mean - self._truth, self._truth))

    def _pulls(self) -> Array:
        return ratio(self._mean - self._truth, self._error)

    def _widths(self) -> _Figure:
        squares, noise = self._average(np.square(self._pulls() - self._average(self._pulls())[0]))
        variance = squares * self._count / max(self._count - 1, 1)
        # The mean's own scatter, which is all that two toys can show.
        noise = noise + 2 * variance**2 / max(self._count * (self._count - 1), 1)
        return np.sqrt(variance), ratio(noise, 4 * variance)

    def _average(self, values: Array) -> _Figure:
        if self._count < 2:
            unknown = np.full(len(self._truth), np.nan)
            return unknown, unknown
        return values.mean(axis=0), values.var(axis=0, ddof=1) / self._count

    def _binned(self, figure: _Figure) -> hist.Hist[Any]:
        return to_hist(joined_axes(self._observables), *(part[: self._size] for part in figure))

    def _inclusive(self, figure: _Figure) -> float:
        if len(self._observables) > 1:
            raise InputError(
                "Each observable has its own inclusive cross-section. Choose one, as in "
                f"study[{self.observables[0]!r}]."
            )
        return float(figure[0][-1])

    def _blocks(self) -> Blocks:
        blocks: Blocks = [
            f"Coverage test {'passed' if self.passed else 'FAILED'}: {self.toys} toys, of which "
            f"{self.failed} did not converge{''.join(f'; {fault}' for fault in self._faults())}"
        ]
        if len(self._observables) == 1:
            return [*blocks, self._table()]
        for name in self.observables:
            blocks += [f"Observable {name}", self[name]._table()]
        return blocks

    def _table(self) -> Table:
        figures = {"relative bias": self._biases(), "pull mean": self._average(self._pulls())}
        figures["pull width"] = self._widths()
        figures |= {f"covered at {level:.0%}": self._shares(level) for level in _LEVELS}
        columns = {heading: self._binned(figure) for heading, figure in figures.items()}
        table = histogram_table(joined_axes(self._observables), columns)
        total = [rounded(v[-1], np.sqrt(variance[-1])) for v, variance in figures.values()]
        return replace(table, rows=[*table.rows, ["inclusive", *total]])


def _with_totals(yields: Array, observables: Observables) -> Array:
    totals = [yields[..., own.bins].sum(axis=-1, keepdims=True) for own in observables.values()]
    return np.concatenate([yields, *totals], axis=-1)


def coverage(
    channel: Channels,
    *,
    toys: int = 200,
    truth: Histogram = None,
    executor: Executor | None = None,
    **options: Unpack[FitOptions],
) -> Coverage:
    """Fit toy data, and count how often the intervals hold the truth.

    Each toy draws the nuisances from their priors, one of several ways to interpolate between
    their variations, the simulation's statistical shifts, and then the counts. So it does not
    come from the linear model that fits it. Takes the options of :func:`unfold`, with
    ``ess=1000`` by default.

    Args:
        channel: The inputs. Of the data, only their weights or covariance are used.
        toys: The number of toys.
        truth: The true yields; by default the simulation's. A prior or a regularization shows its
            bias only around a truth that differs from the simulation. A dict by observable,
            if there are several.
        executor: A ``concurrent.futures`` executor or a ``dask.distributed`` client. The result
            for a seed is the same with any, or none. Each toy uses one core.
    """
    toys = whole_number(toys, "toys", least=2, most=_MOST_TOYS)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            "executor must be a concurrent.futures executor or a dask.distributed client."
        )
    options.setdefault("ess", _TOY_ESS)
    setup = set_up(channel, **options)
    if truth is None:
        require_truth(setup, "coverage")
    yields = (
        setup.combination.truth if truth is None else read_truth(truth, "truth", setup.combination)
    )
    yields = np.where(np.isnan(setup.held_yields), yields, setup.held_yields)
    setup.combination.refuse_truth_bins(
        yields < 0, "truth is negative in bins", "so no toy can follow it."
    )
    task = _Toys(replace(setup, progress=False), yields)
    batches = [
        range(first, min(first + _TOYS_PER_TASK, toys)) for first in range(0, toys, _TOYS_PER_TASK)
    ]
    futures = [] if executor is None else [executor.submit(task, batch) for batch in batches]
    outcomes: list[Array] = []
    try:
        with progress_bar("coverage", "toy", setup.progress) as report:
            for index, batch in enumerate(batches):
                outcomes += futures[index].result() if futures else task(batch)
                report(batch.stop, toys)
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
    observables = setup.combination.observables
    shape = len(outcomes), 3, len(yields) + len(observables)
    study = Coverage(observables, yields, toys, np.reshape(outcomes, shape))
    if study.failed:
        warn(
            f"{study.failed} of {toys} toys did not converge, and are left out. Raise max_steps.",
            ConvergenceWarning,
        )
    return study


class _Toys:
    """Runs toys by number. A class of its own, so that any executor can pickle it whole."""

    def __init__(self, setup: Setup, truth: Array) -> None:
        self._setup, self._truth = setup, truth

    def __call__(self, numbers: Sequence[int]) -> list[Array]:
        """For each toy that converged: every bin's mean, error, and share of draws below truth."""
        setup, observables = self._setup, self._setup.combination.observables
        outcomes = []
        with single_threaded():
            nature = Nature(setup, self._truth)
            for number in numbers:
                rng = np.random.default_rng([setup.options.seed, number])
                mean = nature.expected(rng)
                toy = setup.with_data(setup.combination.likelihood.draw(mean, rng))
                options = replace(toy.options, seed=int(rng.integers(2**63)))
                record, _, faults, _ = run_passes(replace(toy, options=options))
                if not faults:
                    draws = _with_totals(record.draws.yields, observables)
                    rank = (draws < _with_totals(self._truth, observables)).mean(axis=0)
                    spread = (draws - draws[0]).std(axis=0)  # exactly zero in a held bin
                    outcomes.append(np.array([draws.mean(axis=0), spread, rank]))
        return outcomes
