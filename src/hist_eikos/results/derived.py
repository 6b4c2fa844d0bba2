"""Any function of the yields, as a spectrum."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hist_eikos._arguments import optional_text
from hist_eikos._types import Array, Histogram
from hist_eikos.bins.grid import Grid
from hist_eikos.errors import InputError
from hist_eikos.histograms.alignment import read_yields
from hist_eikos.histograms.axes import Axis, category_axis, shape_of
from hist_eikos.histograms.from_boost import read_axis
from hist_eikos.posterior.record import Record
from hist_eikos.prediction.combination import Observable
from hist_eikos.results.best_fit import best_point
from hist_eikos.results.binning import Binning
from hist_eikos.results.spectrum import Spectrum
from hist_eikos.results.view import Origin, View

_STEP = 1e-4  # standard deviations, for a derivative
_SPARE_DIRECTIONS = 10
_POINTS = 5  # a function with branches can have fewer directions on some of them


@dataclass(frozen=True, eq=False)
class Derived:
    """A user's function of some observables' yields, on their shown bins."""

    function: Callable[[Any], Any]
    record: Record
    binning: Binning
    observables: Sequence[Observable]

    def spectrum(self, name: str, axis: Any) -> Spectrum:
        """The function of every draw."""
        if not callable(self.function):
            raise InputError(f"function must be callable; got {type(self.function).__name__}.")
        name = optional_text(name, "name") or "derived"
        shaped = self._shaped(self.binning.merged(self.record.draws.yields))
        draws, grid = shaped.reshape(len(shaped), -1), self._grid_of(shaped.shape[1:])
        if axis is not None or grid is None:
            grid = Grid((_axis(axis, name, draws.shape[1]),))
        view = View("derived", grid, name=name)
        return Spectrum(
            self.record, draws, view, Origin(self._at_best, self._for_truth, self._slopes)
        )

    def _at_best(self) -> Array:
        return self._of(self.binning.merged(best_point(self.record).yields))

    def _slopes(self) -> Array:
        """Along the differences between draws, which span all that the yields can do."""
        draws = self.binning.merged(self.record.draws.yields)
        count = min(len(draws), draws.shape[1] + _SPARE_DIRECTIONS)
        picked = draws[np.linspace(0, len(draws) - 1, count).astype(int)]
        steps = _STEP * (picked - picked.mean(axis=0))
        return np.array([self._of(at + steps) - self._of(at - steps) for at in picked[:_POINTS]])

    def _for_truth(self, truth: Histogram) -> Array:
        names = [observable.name for observable in self.observables]
        given = truth if isinstance(truth, Mapping) else {names[0]: truth}
        if set(given) != set(names):
            raise InputError(f"truth must have one histogram for each of {names}.")
        yields = np.zeros((1, self.binning.matrix.shape[1]))
        for o in self.observables:
            merged = self.binning.truth_of(o.name, given[o.name])
            yields[:, o.bins] = (
                read_yields(given[o.name], "truth", o.axes, o.flow) if merged is None else merged
            )
        return self._of(yields)

    def _grid_of(self, shape: tuple[int, ...]) -> Grid | None:
        """The bins that have this shape, unless different ones do."""
        grids = [o.grid for o in self.observables if shape_of(o.axes) == shape]
        return grids[0] if grids and all(map(grids[0].matches, grids)) else None

    def _of(self, yields: Array) -> Array:
        return self._shaped(yields).reshape(len(yields), -1)

    def _shaped(self, yields: Array) -> Array:
        # Copies, as the function may work in place. A single row is doubled to survive a squeeze.
        rows = yields if len(yields) > 1 else np.repeat(yields, 2, axis=0)
        parts = {
            o.name: rows[:, o.bins].reshape(-1, *shape_of(o.axes)).copy() for o in self.observables
        }
        values = np.array(self.function(parts if len(parts) > 1 else parts.popitem()[1]), float)
        is_binned = values.shape[1:] in [shape_of(o.axes) for o in self.observables]
        if not (values.ndim in (1, 2) or is_binned) or len(values) != len(rows) or not values.size:
            raise InputError(
                f"function must give a row per draw: the shape ({len(rows)},) or ({len(rows)}, n), "
                f"or that of the yields, not {values.shape}. The draws are along axis 0, so sum "
                "over axis 1 and beyond."
            )
        values = values[: len(yields)]
        if (bad := ~np.isfinite(values.reshape(len(values), -1))).any():
            raise InputError(
                f"function is not finite in entry {bad.any(axis=0).argmax()}, for "
                f"{bad.any(axis=1).sum()} of {len(values)} draws. Leave out the empty bins that it "
                "divides by, or the negative ones whose logarithm it takes."
            )
        return values


def _axis(given: Any, name: str, size: int) -> Axis:
    if given is None:
        counting = Axis("integer", tuple(range(size + 1)), label="Entry")
        return category_axis([name], label="Quantity") if size == 1 else counting
    if not hasattr(given, "traits") or len(given) != size:
        raise InputError(f"axis must be a hist axis with {size} bins, as the function gives.")
    return read_axis(given)
