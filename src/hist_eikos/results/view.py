"""From counts on the fitted axes to the quantity that a spectrum shows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from hist_eikos._types import Array, Histogram
from hist_eikos.bins.grid import Grid
from hist_eikos.bins.projecting import projected, projected_axes
from hist_eikos.histograms.axes import Axes
from hist_eikos.histograms.binned import Flow
from hist_eikos.prediction.combination import Observable

Quantity = Literal["yields", "absolute", "normalized", "nuisances", "prediction", "derived"]
TRUTH_LEVEL: tuple[Quantity, ...] = ("yields", "absolute", "normalized")


@dataclass(frozen=True)
class View:
    """How a spectrum derives from counts on the fitted axes."""

    quantity: Quantity
    fitted: Grid
    luminosity: float = 1.0
    flow: Flow = "drop"
    name: str = ""  # of a derived quantity
    projection: tuple[int, ...] | None = None  # the variables of a projection
    within: tuple[int, ...] = ()  # those in each of whose bins the spectrum is normalized
    observable: str | None = None

    @property
    def kept(self) -> tuple[int, ...]:
        """The positions of the variables that are shown, among the fitted ones."""
        return self.projection or tuple(range(len(self.fitted.dimensions)))

    @cached_property
    def grid(self) -> Grid:
        """The bins left after projecting."""
        return Grid(projected_axes(self.fitted, self.kept)) if self.projection else self.fitted

    @property
    def axes(self) -> Axes:
        """Those of its histograms."""
        return self.grid.axes

    @property
    def undivided(self) -> list[int]:
        """``within``, as positions among the variables that are shown."""
        return [self.kept.index(at) for at in self.within]

    def projected(self, counts: Array) -> Array:
        """Rows of flat counts, summed over the other variables."""
        return projected(self.fitted, self.kept, counts)

    def scaled(self, counts: Array) -> Array:
        """Rows of projected counts, as this quantity."""
        if self.quantity == "absolute":
            return counts / (self.luminosity * self.grid.volumes())
        if self.quantity != "normalized":
            return counts
        groups, totals = self.grid.groups(self.undivided), np.empty(counts.shape)
        for group in range(groups.max() + 1):
            totals[:, groups == group] = counts[:, groups == group].sum(axis=1, keepdims=True)
        shares: Array = np.divide(counts, totals, out=np.zeros(counts.shape), where=totals != 0)
        return shares / self.grid.volumes(self.undivided)


class Origin(NamedTuple):
    """What a spectrum's counts would be for something other than the draws, as one row."""

    at_best: Callable[[], Array]
    # For a truth-level histogram; None if that is simply read on the spectrum's own axes.
    for_truth: Callable[[Histogram], Array | None] | None = None
    # For a function of the yields, its changes near some draws: (point, direction, entry).
    slopes: Callable[[], Array] | None = None


def truth_view(quantity: Quantity, observable: Observable) -> View:
    """One quantity on all of an observable's axes."""
    return View(
        quantity,
        observable.grid,
        observable.luminosity,
        observable.flow,
        observable=observable.name,
    )
