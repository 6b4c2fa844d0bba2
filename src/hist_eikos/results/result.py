"""The result of a fit."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import cache, cached_property, partial
from typing import Any

import hist
import numpy as np
import xarray as xr

from hist_eikos import _linalg
from hist_eikos._report import Blocks, Report
from hist_eikos._types import Array
from hist_eikos.bins.grid import Grid
from hist_eikos.bins.slices import Slices
from hist_eikos.channel.channel import Channel, channel_of
from hist_eikos.errors import InputError, unknown_name
from hist_eikos.histograms.axes import Axes, category_axis, to_hist
from hist_eikos.inputs.numbered import other_names
from hist_eikos.posterior.record import Record
from hist_eikos.posterior.setup import Options
from hist_eikos.prediction.combination import Observable
from hist_eikos.results import best_fit
from hist_eikos.results.binning import Binning
from hist_eikos.results.derived import Derived
from hist_eikos.results.diagnostics import Diagnostics
from hist_eikos.results.impacts import By, impacts_on_one
from hist_eikos.results.inclusive import Inclusive
from hist_eikos.results.posterior_table import posterior_table
from hist_eikos.results.printing import nuisance_blocks, spectrum_blocks
from hist_eikos.results.quantities import (
    end_to_end,
    joint_covariance,
    labelled_columns,
    prior_sample,
)
from hist_eikos.results.second_names import with_second_names
from hist_eikos.results.smearing import Smearing, Smoothing
from hist_eikos.results.spectrum import Spectrum, labelled
from hist_eikos.results.view import Origin, Quantity, View, truth_view
from hist_eikos.results.yield_table import Region, Samples, region_of


class Result(Report):
    """The posterior of an unfolding. :func:`unfold` and :func:`load` make these.

    Single quantities have labels: ``yields[j]``, ``absolute[j]``, ``normalized[j]``,
    ``inclusive`` and the nuisances' names. With several observables, ``result["pt"]`` is one
    observable's part, and in the whole result its labels start with ``pt:``.
    """

    def __init__(
        self,
        record: Record,
        diagnostics: Diagnostics,
        part: str | None = None,
        shown: Mapping[str | None, Axes] | None = None,
    ) -> None:
        self._record, self._diagnostics, self._part = record, diagnostics, part
        self._combination = record.model.combination
        self._binning = Binning(self._combination.observables, shown or {})

    def __reduce__(self) -> tuple[object, ...]:
        return Result, (self._record, self._diagnostics, self._part, self._binning.shown)

    def __getitem__(self, observable: str) -> "Result":
        if observable not in self.observables:
            raise unknown_name("result", "observable", observable, self.observables)
        return Result(self._record, self._diagnostics, observable, self._binning.shown)

    def rebin(self, edges: Sequence[float] | Mapping[str | int, Any] | Array | Slices) -> "Result":
        """The same fit on some of its truth edges. A shorter range drops the outer bins.

        Fit fine bins under :class:`SmoothPrior`, and publish wide ones: the result then does not
        depend on the simulation's shape inside them. The normalized and inclusive cross-sections
        are those of the new range. ``channels`` and ``diagnostics`` stay as they were fitted.

        Args:
            edges: Those to keep; or a dict of them by axis, or by observable. Of a category axis,
                the categories to keep. The second of two axes can take a list with the edges of
                each slice, and a :class:`Slices` stands for both.
        """
        binning = self._binning.narrowed(edges, [o.name for o in self._observables()])
        return Result(self._record, self._diagnostics, self._part, binning.shown)

    def derive(
        self, function: Callable[[Any], Any], name: str = "derived", *, axis: Any = None
    ) -> Spectrum:
        """Any function of the yields, such as an asymmetry, with its bands and impacts.

        Args:
            function: Takes draws of the yields, of shape ``(draws, *bins)``, to ``(draws,)``,
                ``(draws, n)`` or the same shape. With several observables it gets a dict of them
                by name.
            name: What figures and files call it.
            axis: A ``hist`` axis for the ``n`` entries; by default they are numbered. Entries
                with the shape of the bins keep their axes.
        """
        return Derived(function, self._record, self._binning, self._observables()).spectrum(
            name, axis
        )

    @property
    def observables(self) -> tuple[str, ...]:
        """The names of the observables; none if the channels named none."""
        return tuple(o.name for o in self._observables() if o.name is not None)

    @cached_property
    def yields(self) -> Spectrum:
        """The truth-level event counts, at the luminosity of the observable's first channel."""
        return self._truth_level("yields")

    @cached_property
    def absolute(self) -> Spectrum:
        """The differential cross-section: yields over luminosity and bin width."""
        return self._truth_level("absolute")

    @cached_property
    def normalized(self) -> Spectrum:
        """The differential cross-section over the inclusive one."""
        return self._truth_level("normalized")

    @cached_property
    def inclusive(self) -> Inclusive:
        """The cross-section summed over the bins."""
        observable = self._observable()
        total = self._yields[:, observable.bins].sum(axis=1)
        return Inclusive(
            self._record,
            total / observable.luminosity,
            partial(best_fit.best_total, self._record, self._binning, observable),
        )

    @cached_property
    def nuisances(self) -> Spectrum:
        """The nuisances on a category axis: means are pulls, and errors constraints."""
        axis = category_axis(list(self._combination.sources), name="nuisance")
        origin = Origin(partial(best_fit.best_nuisances, self._record))
        return Spectrum(
            self._record, self._record.draws.nuisances, View("nuisances", Grid((axis,))), origin
        )

    @property
    def free_normalizations(self) -> tuple[str, ...]:
        """The nuisances that are factors around 1, rather than pulls around 0."""
        return tuple(name for name, source in self._combination.sources.items() if source.is_free)

    @cached_property
    def predictions(self) -> dict[str, Spectrum]:
        """The expected counts after the fit, by channel name, or ``"channel 0"`` and so on."""
        combination = self._combination
        parts = zip(combination.channel_names, combination.channels, combination.rows, strict=True)
        return {n: self._predicted(rows, c.reco_axes) for n, c, rows in parts}

    @cached_property
    def prediction(self) -> Spectrum:
        """The expected counts after the fit. Several channels lie end to end on one axis."""
        if len(self.predictions) == 1:
            return next(iter(self.predictions.values()))
        return self._predicted(slice(None), (end_to_end(self._combination),))

    @property
    def samples(self) -> dict[str, dict[str, hist.Hist[Any]]]:
        """By channel name, ``"signal"`` and each background after the fit, with their errors.

        Print it for the yield table.
        """
        return Samples.of({name: self._region(name) for name in self._combination.channel_names})

    @property
    def covariance(self) -> xr.DataArray:
        """The covariance of all cross-sections and nuisances, by label."""
        labels, matrix = self._covariance
        return with_second_names(labelled(matrix.copy(), labels, "covariance"), self._record)

    @property
    def correlation(self) -> xr.DataArray:
        """The correlation of all cross-sections and nuisances, by label."""
        labels, matrix = self._covariance
        correlation = labelled(_linalg.correlation(matrix), labels, "correlation")
        return with_second_names(correlation, self._record)

    @property
    def smearing(self) -> xr.DataArray:
        """The change of each mean yield, the ``row``, per true event in each bin, the ``column``.

        This is the additional smearing matrix: what is left of the detector's blur after
        smoothing. It is the identity for a flat prior without regularization, bounds aside.
        """
        return labelled(self._smearing.matrix.copy(), self._smearing.labels, "smearing")

    @property
    def smoothing(self) -> Smoothing | None:
        """How strong it came out, and which bins the prior sets; None if there is none."""
        return self._smearing.summary()

    @property
    def posterior(self) -> xr.Dataset:
        """The sampled ``yields`` and ``nuisances`` by ``chain`` and ``draw``.

        ``mc_stat`` and ``unexplained`` are the normal shifts of the prediction for the
        simulation's statistics, and for what a line leaves out of the systematics.
        """
        record, yields = self._record, self._binning.merged(self._record.chains.yields)
        chains = record.chains._replace(yields=yields, mc_stat=record.mc_stat())
        return posterior_table(record, chains)

    def draws(self, label: str) -> Array:
        """The draws of one quantity, of shape (chain, draw)."""
        column = self._column(label, self._yields, self._record.draws.nuisances)
        return column.reshape(self._record.shape).copy()

    def impacts(self, label: str, by: By = "source") -> xr.DataArray:
        """One quantity's error split by cause, along ``source``; see :meth:`Spectrum.impacts`."""
        return impacts_on_one(self._record, self.draws(label).ravel(), by)

    def prior_draws(self, label: str) -> Array | None:
        """Draws of one quantity from the prior, without regularization; None if it is unbounded."""
        yields, nuisances = prior_sample(self._record.model)
        column = self._column(label, self._binning.merged(yields), nuisances)
        return None if np.isnan(column).any() else column.copy()

    @property
    def diagnostics(self) -> Diagnostics:
        """Whether the sampler converged, and the findings."""
        return self._diagnostics

    @property
    def trials(self) -> tuple[hist.Hist[Any], ...]:
        """The trial spectrum at the start and after each iteration."""
        observable = self._observable()
        return tuple(
            to_hist(observable.axes, self._binning.merged(t)[observable.bins])
            for t in self._record.trials
        )

    @property
    def trial(self) -> hist.Hist[Any]:
        """The trial spectrum of the final fit."""
        return self.trials[-1]

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The inputs."""
        return tuple(channel_of(arrays) for arrays in self._combination.channels)

    @property
    def options(self) -> Options:
        """The fit's prior, regularization, iterations, fixed, ess, max_steps and seed."""
        return deepcopy(self._record.model.setup.options)

    @property
    def versions(self) -> dict[str, str]:
        """The versions of the packages that made the fit."""
        return dict(self._record.versions)

    @cached_property
    def _yields(self) -> Array:
        return self._binning.merged(self._record.draws.yields)

    @cached_property
    def _region(self) -> Callable[[str], Region]:
        record, names = self._record, self._combination.channel_names
        return cache(lambda name: region_of(record, names.index(name)))

    @cached_property
    def _smearing(self) -> Smearing:
        return Smearing(self._record, self._binning, self._observables())

    def _observables(self) -> list[Observable]:
        everything = self._binning.observables
        return list(everything.values()) if self._part is None else [everything[self._part]]

    def _observable(self) -> Observable:
        first, *others = self._observables()
        if others:
            raise InputError(
                f"This result holds the observables {list(self.observables)}. Pick one, as in "
                f"result[{first.name!r}]."
            )
        return first

    def _truth_level(self, quantity: Quantity) -> Spectrum:
        o = self._observable()
        at_best = partial(best_fit.best_yields, self._record, self._binning, o)
        origin = Origin(at_best, partial(self._binning.truth_of, o.name))
        return Spectrum(self._record, self._yields[:, o.bins], truth_view(quantity, o), origin)

    def _predicted(self, rows: slice, axes: Axes) -> Spectrum:
        view = View("prediction", Grid(axes))
        origin = Origin(partial(best_fit.best_prediction, self._record, rows))
        return Spectrum(self._record, partial(self._record.predicted, rows), view, origin)

    def _columns(self, yields: Array, nuisances: Array) -> dict[str, Array]:
        columns: dict[str, Array] = {}
        for observable in self._observables():
            columns |= labelled_columns(yields, observable, "" if self._part else observable.prefix)
        return columns | dict(zip(self._combination.sources, nuisances.T, strict=True))

    def _column(self, label: str, yields: Array, nuisances: Array) -> Array:
        columns = self._columns(yields, nuisances)
        label = other_names(self._combination.channels).get(label, label)
        if label not in columns:
            raise unknown_name("label", "quantity", label, columns)
        return columns[label]

    @cached_property
    def _covariance(self) -> tuple[list[str], Array]:
        columns = self._columns(self._yields, self._record.draws.nuisances)
        return joint_covariance(columns, self._combination)

    def _blocks(self) -> Blocks:
        blocks = self._diagnostics._blocks()
        if self._record.model.setup.is_smooth and (smoothing := self.smoothing) is not None:
            blocks += smoothing._blocks()
        return blocks + spectrum_blocks(self) + nuisance_blocks(self)


def record_of(result: Result) -> Record:
    """The arrays behind a result, for the studies and the file format."""
    if not isinstance(result, Result):
        raise InputError(f"result must be what unfold returns; got {type(result).__name__}.")
    return result._record


def samples_of(result: Result, channel: str) -> dict[str, hist.Hist[Any]]:
    """One channel's entry of ``samples``, without the work for the others."""
    return result._region(channel).histograms()


def observable_of(result: Result) -> Observable:
    """The one observable of a result, or of a part of it."""
    return result._observable()


def part_of(result: Result) -> str | None:
    """The observable that a result is restricted to, if any."""
    return result._part


def binning_of(result: Result) -> Binning:
    """How a result's bins follow from the fitted ones."""
    return result._binning
