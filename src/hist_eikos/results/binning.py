"""The bins in which a result is shown, which can be wider than those that were fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from scipy.linalg import block_diag

from hist_eikos._types import Array, Histogram
from hist_eikos.bins.merging import merged_axes, merging_matrix
from hist_eikos.errors import InputError, unknown_name
from hist_eikos.histograms.alignment import read_yields
from hist_eikos.histograms.axes import Axes, size_of
from hist_eikos.prediction.combination import Observable


@dataclass(frozen=True, eq=False)
class Binning:
    """``shown`` holds the axes of the observables that are not on their fitted bins."""

    fitted: Mapping[str | None, Observable]
    shown: Mapping[str | None, Axes]

    @cached_property
    def observables(self) -> dict[str | None, Observable]:
        """On the shown bins. Their ``bins`` index what :meth:`merged` returns."""
        shown, first = {}, 0
        for name, observable in self.fitted.items():
            axes = self.shown.get(name, observable.axes)
            shown[name] = replace(observable, axes=axes, bins=slice(first, first + size_of(axes)))
            first += size_of(axes)
        return shown

    @cached_property
    def matrix(self) -> Array:
        """Ones where a fitted bin, the row, lies in a shown one."""
        blocks = (merging_matrix(o.grid, self.observables[n].grid) for n, o in self.fitted.items())
        matrix: Array = block_diag(*blocks)
        return matrix

    def merged(self, yields: Array) -> Array:
        """Yields on the shown bins."""
        return yields @ self.matrix if self.shown else yields

    def truth_of(self, name: str | None, truth: Histogram) -> Array | None:
        """A histogram on an observable's fitted bins, merged; None if it is on others."""
        fitted, shown = self.fitted[name], self.observables[name]
        if name not in self.shown:
            return None
        try:
            yields = read_yields(truth, "truth", fitted.axes, fitted.flow)
        except InputError as error:
            if fitted.flow == "sum" and not self.matrix[fitted.bins].any(axis=1).all():
                raise InputError(
                    f"{error} With flow='sum' and a shorter range, give it on the fitted bins."
                ) from None
            return None
        merged: Array = yields[None] @ self.matrix[fitted.bins, shown.bins]
        return merged

    def narrowed(self, edges: Any, names: Sequence[str | None]) -> "Binning":
        """With some of the shown edges of these observables."""
        shown = dict(self.shown)
        for name, own in self._by_observable(edges, names).items():
            observable = self.observables[name]
            shown[name] = merged_axes(observable.grid, own, observable.flow, "edges")
        return replace(self, shown=shown)

    def _by_observable(self, edges: Any, names: Sequence[str | None]) -> dict[str | None, Any]:
        if not isinstance(edges, Mapping):
            if len(names) > 1:
                raise InputError(f"edges: say of which observable, as in {{{names[0]!r}: edges}}.")
            return {names[0]: edges}
        found: dict[str | None, Any] = {}
        for key, own in edges.items():
            owners = [n for n in names if self.observables[n].grid.find(key) is not None]
            if key in names and owners != [key]:
                found[key] = own
            elif owners:
                found |= {name: {**found.get(name, {}), key: own} for name in owners}
            else:
                known = [a.name for name in names for a in self.observables[name].grid.variables]
                raise unknown_name("edges", "axis", key, filter(None, [*known, *names]))
        return found
