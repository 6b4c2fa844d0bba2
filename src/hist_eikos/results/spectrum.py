"""The posterior of a binned quantity."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from hist import Hist

from hist_eikos import _linalg
from hist_eikos._arguments import tails
from hist_eikos._report import Blocks, Report
from hist_eikos._types import Array, Histogram
from hist_eikos.bins.grid import Grid
from hist_eikos.bins.projecting import projected_axes, read_projected
from hist_eikos.bins.slices import split
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axes, bin_text, shape_of, to_hist
from hist_eikos.histograms.labels import variables
from hist_eikos.inputs.arrays import Quantity
from hist_eikos.posterior.record import Record
from hist_eikos.results.chi_square import ChiSquare, chi_square
from hist_eikos.results.impacts import By, impacts
from hist_eikos.results.meaning import Held, held_in, held_sentences, measured_in
from hist_eikos.results.second_names import with_second_names
from hist_eikos.results.tables import histogram_table
from hist_eikos.results.theory import theory_shifts
from hist_eikos.results.view import Origin, View

ONE_SIGMA = 0.6827


class Spectrum(Report):
    """The posterior of the yields, a cross-section, the prediction or the nuisances.

    A :class:`Result` makes these. In matrices and impacts, bins of several axes are in C order.
    A cross-section is not divided by the width of a bin that reaches infinity.
    """

    def __init__(
        self, record: Record, counts: Array | Callable[[], Array], view: View, origin: Origin
    ) -> None:
        self._record, self._counts, self._view, self._origin = record, counts, view, origin

    @property
    def quantity(self) -> str:
        """The name of the :class:`Result` attribute that this shows, or ``"derived"``."""
        return self._view.quantity

    @cached_property
    def _flat(self) -> Array:
        counts = self._counts() if callable(self._counts) else self._counts
        return self._view.scaled(self._view.projected(counts))

    @cached_property
    def _covariance(self) -> Array:
        return _linalg.covariance(self._flat)

    @property
    def draws(self) -> Array:
        """The draws, of shape ``(draws, *bins)``, read-only and aligned across a result."""
        draws = self._flat.reshape(len(self._flat), *shape_of(self._view.axes))
        draws.flags.writeable = False
        return draws

    @property
    def hist(self) -> Hist[Any]:
        """The posterior mean and variance of each bin."""
        return self._histogram(*_linalg.by_columns(_linalg.moments, self._flat))

    @property
    def best_fit(self) -> Hist[Any]:
        """Each bin at the maximum of the posterior. The errors are those of :attr:`hist`.

        Under the flat prior this is the number that a likelihood fit quotes. It lacks the extra
        event per bin that the mean has.
        """
        view = self._view
        best = view.scaled(view.projected(self._origin.at_best()))
        return self._histogram(best, self.hist.view().variance)

    @property
    def slices(self) -> tuple[Hist[Any], ...]:
        """:attr:`hist` as one histogram per outer bin, for :class:`Slices` or several axes."""
        if len(self._view.grid.dimensions) < 2:
            raise InputError(
                "slices needs a spectrum on several axes, or binned by truth_bins or reco_bins. "
                "Use hist."
            )
        return split(self.hist, self._view.grid)

    def band(self, level: float = ONE_SIGMA) -> tuple[Hist[Any], Hist[Any]]:
        """The lower and upper ends of each bin's central credible interval."""
        lower, upper = _linalg.by_columns(partial(np.quantile, q=tails(level), axis=0), self._flat)
        return self._histogram(lower), self._histogram(upper)

    @property
    def covariance(self) -> xr.DataArray:
        """The covariance between bins, with dims ``row`` and ``column``."""
        return self._matrix(self._covariance.copy(), "covariance")

    @property
    def correlation(self) -> xr.DataArray:
        """The correlation between bins. A constant bin is uncorrelated with the others."""
        return self._matrix(_linalg.correlation(self._covariance), "correlation")

    def covariance_with(self, *others: "Spectrum") -> xr.DataArray:
        """The grand covariance of this spectrum's bins followed by those of the others.

        They can be projections, or observables, of one result. The coordinates ``row_spectrum``
        and ``column_spectrum`` count the spectra, from 0 for this one, and ``row_bin`` and
        ``column_bin`` the bins of each.
        """
        for other in others:
            if getattr(other, "_record", None) is not self._record or not hasattr(other, "_view"):
                raise InputError("covariance_with needs spectra of one and the same result.")
        parts = [spectrum._flat for spectrum in (self, *others)]
        return grand_matrix(_linalg.covariance(np.hstack(parts)), [part.shape[1] for part in parts])

    def scale(self, truth: Histogram) -> Hist[Any]:
        """A truth-level histogram of yields, projected and scaled as this spectrum is."""
        view = self._view
        if view.quantity in ("nuisances", "prediction"):
            raise InputError(f"truth cannot be compared with the {view.quantity}. Use the yields.")
        if self._origin.for_truth and (own := self._origin.for_truth(truth)) is not None:
            counts = view.projected(own)
        else:
            counts = read_projected(truth, view.fitted, view.kept, view.flow)[None]
        if view.quantity == "normalized" and not counts.sum() > 0:
            raise InputError("truth has no events in range, so it cannot be normalized.")
        return to_hist(view.axes, view.scaled(counts))

    def chi2(self, truth: Histogram, covariance: Histogram = None) -> ChiSquare:
        """Compare with a theory, using the full covariance.

        The degrees of freedom are the independent bins: a normalized spectrum has one fewer, and
        a bin that is empty, held, or follows from others counts for none.

        Args:
            truth: The theory, as a truth-level histogram of yields.
            covariance: The theory's own uncertainty: the covariance of those yields, as an array
                or a 2D histogram, with the bins of ``truth`` in C order. It is projected and
                scaled with them, to first order.
        """
        model = self.scale(truth).values().ravel()
        mean, varies = self._flat.mean(axis=0), self._covariance.diagonal() > 0
        if (unmeasured := np.flatnonzero((mean == 0) & (model != 0) & ~varies)).size:
            index = int(unmeasured[0])
            raise InputError(
                f"truth has events in bin {index} ({bin_text(self._view.axes, index)}), which is "
                "empty in the simulation and was not measured. Empty it, or merge it."
            )
        shifts = np.zeros((0, len(model)))
        if covariance is not None:
            shifts = theory_shifts(self.scale, truth, covariance, "covariance")
        slopes = self._origin.slopes
        if slopes is None:
            return chi_square(mean, self._covariance, model, shifts)
        projected = np.array([self._view.projected(own) for own in slopes()])
        return chi_square(mean, self._covariance, model, shifts, projected)

    def impacts(self, by: By = "source") -> xr.DataArray:
        """The uncertainty of each bin, split by cause, with dims ``source`` and ``bin``.

        The rows add in quadrature to the bin's error. A nuisance's row is its covariance with
        the bin, signed; with ``by="group"`` they are summed in quadrature, as those of an
        :class:`Ensemble` or a :class:`Covariance` always are. ``"data"`` is the
        data's statistics, including what they leave of a free normalization, and ``"mc_stat"``
        the simulation's. ``"other"`` is the rest: priors, regularization, and the part of an
        asymmetric systematic that is the same on both sides.
        """
        return impacts(self._record, self._flat, by)

    def project(self, *axes: str | int) -> "Spectrum":
        """The spectrum on some of the axes, given by name or position.

        :class:`Slices` have an outer and an inner axis. On the inner one the result has the edges
        that cut no bin of any slice.
        """
        view, kept = self._view, self._positions(axes, "project")
        if self.quantity == "derived" and len(kept) < len(view.kept):
            raise InputError(
                "project sums bins, which a derived quantity need not allow. Sum the yields in the "
                "function that derive gets."
            )
        if not set(view.within) <= set(kept):
            raise InputError("project must keep the axes given to within. Project first.")
        projected_axes(view.fitted, kept)  # refuses what the edges do not allow
        return Spectrum(self._record, self._counts, replace(view, projection=kept), self._origin)

    def within(self, *axes: str | int) -> "Spectrum":
        """The normalized spectrum with each bin of these axes normalized to its own total.

        ``result.normalized.within("y")`` integrates to 1 over the other axes in every bin of ``y``,
        and is not divided by that bin's width. An empty slice is zero.
        """
        if self.quantity != "normalized":
            raise InputError(f"within needs result.normalized, not the {self.quantity}.")
        view = replace(self._view, within=self._positions(axes, "within"))
        if len(view.within) == len(view.kept):
            raise InputError("within must leave an axis to normalize along. Name fewer.")
        if not all(view.grid.dimensions[at].is_shared for at in view.undivided):
            raise InputError(
                "within: the slices differ in their inner bins. Rebin them to common edges first."
            )
        return Spectrum(self._record, self._counts, view, self._origin)

    def _positions(self, axes: Sequence[str | int], argument: str) -> tuple[int, ...]:
        """Among the fitted variables."""
        positions = [self._view.grid.position_of(key, argument) for key in axes]
        if not positions or len(set(positions)) < len(positions):
            raise InputError(f"{argument} needs one or more axes, each once.")
        return tuple(self._view.kept[position] for position in positions)

    def _histogram(self, values: Array, variances: Array | None = None) -> Hist[Any]:
        plain = to_hist(self._view.axes, values, variances)
        return with_second_names(plain, self._record) if self.quantity == "nuisances" else plain

    def _matrix(self, values: Array, name: str) -> xr.DataArray:
        if self.quantity != "nuisances":
            return labelled(values, range(len(values)), name)
        names = self._view.axes[0].categories
        return with_second_names(labelled(values, names, name), self._record)

    def _blocks(self) -> Blocks:
        table = histogram_table(self._view.axes, {"mean ± error": self.hist})
        return [title_of(self), table, *within_note(self), *width_note(self), *held_note(self)]


def axes_of(spectrum: Spectrum) -> Axes:
    """A spectrum's axes, which unlike those of its ``hist`` know their slices."""
    return spectrum._view.axes


def grid_of(spectrum: Spectrum) -> Grid:
    """A spectrum's bins."""
    return spectrum._view.grid


def divided_variables(spectrum: Spectrum) -> list[int]:
    """The positions of the variables in which a cross-section is differential."""
    view = spectrum._view
    return [at for at in range(len(view.kept)) if at not in view.undivided]


def title_of(spectrum: Spectrum) -> str:
    """Its quantity, or the name that a derived one was given."""
    return spectrum._view.name or spectrum.quantity


def measured_by(spectrum: Spectrum) -> Quantity:
    """Whether the yields behind it are events, a flux or signal strengths."""
    return measured_in(spectrum._record.model.combination, spectrum._view.observable)


def held_of(spectrum: Spectrum) -> Held:
    """Its bins that were not fitted."""
    return held_in(spectrum._record, spectrum._view)


def held_note(spectrum: Spectrum) -> list[str]:
    """The sentences that it needs if it has such bins."""
    return held_sentences(spectrum._record, spectrum._view)


def width_note(spectrum: Spectrum) -> list[str]:
    """The sentence that a cross-section needs if it has infinite bins."""
    is_needed = spectrum.quantity in ("absolute", "normalized") and grid_of(spectrum).has_open_bins
    return ["A bin that reaches infinity is not divided by its width in that variable."] * is_needed


def within_note(spectrum: Spectrum) -> list[str]:
    """The sentence that it needs if each slice is normalized by itself."""
    named = variables([axis.to_hist() for axis in grid_of(spectrum).variables])
    names = " and ".join(named[at].name for at in spectrum._view.undivided)
    return [f"Each bin of {names} is normalized to its own total."] * bool(names)


def labelled(matrix: Array, labels: Sequence[str | int], name: str) -> xr.DataArray:
    """A square matrix with dims ``row`` and ``column``."""
    return xr.DataArray(
        matrix, {"row": list(labels), "column": list(labels)}, ("row", "column"), name
    )


def grand_matrix(covariance: Array, sizes: Sequence[int]) -> xr.DataArray:
    """The covariance of several spectra's bins in turn, with each bin's spectrum beside it."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    bins = np.concatenate([np.arange(size) for size in sizes])
    coords = {
        f"{dim}_{name}": (dim, values)
        for dim in ("row", "column")
        for name, values in (("spectrum", owner), ("bin", bins))
    }
    return labelled(covariance, range(len(owner)), "covariance").assign_coords(coords)
