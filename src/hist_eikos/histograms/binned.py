"""The one plain type that every histogram is read into."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hist_eikos._types import Array, Mask
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axes, Axis, bin_text

Flow = Literal["drop", "sum", "fit"]  # what "fit" has not made a bin is dropped
MOST_PARAMETERS = 5000


@dataclass(frozen=True, eq=False)
class Binned:
    """A histogram's contents, flow bins included. They may be views of the caller's data."""

    argument: str
    axes: Axes
    values: Array
    sumw2: Array | None
    total: "Binned | None" = None  # of a TEfficiency, whose values are the fractions that passed
    notes: tuple[str, ...] = ()  # what reading it left out
    warnings: tuple[str, ...] = ()  # the same, where that may not be meant
    stores_variances: bool = False  # certainly, even if they equal the values

    def apply(self, change: Callable[[Array], Array], axes: Sequence[Axis]) -> "Binned":
        """The same change to values and squared weights."""
        sumw2 = None if self.sumw2 is None else change(self.sumw2)
        total = None if self.total is None else self.total.apply(change, axes)
        # Not by `replace`, which is slow for the thousands of histograms of an analysis.
        rest = self.notes, self.warnings, self.stores_variances
        return Binned(self.argument, tuple(axes), change(self.values), sumw2, total, *rest)

    def on(self, axes: Sequence[Axis]) -> "Binned":
        """The same contents on other axes."""
        is_same = all(map(operator.is_, axes, self.axes))
        return self if is_same else self.apply(lambda array: array, axes)

    def select(self, position: int, index: int) -> "Binned":
        """One bin of one axis, with that axis removed."""
        where = (slice(None),) * position + (self.axes[position].underflow + index,)
        return self.apply(lambda a: a[where], self.axes[:position] + self.axes[position + 1 :])

    def transposed(self, order: Sequence[int]) -> "Binned":
        """The axes in another order."""
        if list(order) == sorted(order):
            return self
        return self.apply(lambda a: a.transpose(order), [self.axes[index] for index in order])

    def in_range(self, flow: Flow, positions: Sequence[int] | None = None) -> "Binned":
        """Without the flow bins of some axes (all by default), dropped or added to the ends."""
        result = self
        for position in range(len(self.axes)) if positions is None else positions:
            if self.axes[position].underflow or self.axes[position].overflow:
                result = result._without_flow(position, flow)
        return result

    def _without_flow(self, position: int, flow: Flow) -> "Binned":
        axis = self.axes[position]

        def cut(array: Array) -> Array:
            if flow != "sum" or not axis.size:
                return array[(slice(None),) * position + (axis.inner,)]
            starts = np.arange(axis.size) + axis.underflow
            starts[0] = 0
            return np.add.reduceat(array, starts, axis=position)

        return self.apply(cut, (*self.axes[:position], axis.bare, *self.axes[position + 1 :]))

    def outside_along(self, position: int) -> bool:
        """Whether the flow bins of one axis hold anything."""
        return bool(np.delete(self.values, self.axes[position].inner, axis=position).any())

    def outside(self) -> float:
        """The sum of the flow bins."""
        mask = np.ones(self.values.shape, dtype=bool)
        mask[tuple(axis.inner for axis in self.axes)] = False
        return float(self.values[mask].sum())

    def variances(self) -> Array | None:
        """The sums of squared weights, where they are stored or the contents are plain counts.

        Variances that merely repeat fractional values come from a storage that kept none.
        """
        if self.sumw2 is not None and self.sumw2.any():
            sizes = np.abs(self.values)
            if not (np.abs(np.abs(self.sumw2) - sizes) <= 1e-6 * sizes).all():
                return self.sumw2
        elif self.sumw2 is not None and self.values.any():
            return None
        is_counts = (self.values >= 0).all() and (self.values == np.round(self.values)).all()
        return (
            self.values if is_counts and (self.sumw2 is not None or not self._is_scaled()) else None
        )

    def _is_scaled(self) -> bool:
        """Whether whole numbers share a factor that counts would not have by chance."""
        distinct = np.unique(self.values[self.values > 0]).clip(max=2**62).astype(np.int64)
        return len(distinct) > 1 and (len(distinct) - 1) * np.log10(np.gcd.reduce(distinct)) > 3

    def refuse(self, bad: Mask, problem: str, remedy: str, shown: Array | None = None) -> None:
        """Raise for the first bad bin, if there is one."""
        if not bad.any():
            return
        position = np.unravel_index(bad.argmax(), bad.shape)
        value = (self.values if shown is None else shown)[position]
        inner = [int(at) - axis.underflow for at, axis in zip(position, self.axes, strict=True)]
        where = "a flow bin"
        if all(0 <= at < axis.size for at, axis in zip(inner, self.axes, strict=True)):
            flat = int(np.ravel_multi_index(inner, [axis.size for axis in self.axes]))
            where = f"bin {', '.join(map(str, inner))} ({bin_text(self.axes, flat)})"
        raise InputError(f"{self.argument}: {where} {problem.format(value)}. {remedy}")

    def checked(self) -> "Binned":
        """Itself, once all contents are finite."""
        remedy = "Look for NaN or infinite event weights, or a division by zero."
        self.refuse(~np.isfinite(self.values), "holds {}", remedy)
        if self.sumw2 is not None:
            # A storage that keeps no variances repeats its values, negative ones too.
            bad = ~(np.isfinite(self.sumw2) & ((self.sumw2 >= 0) | (self.sumw2 == self.values)))
            self.refuse(bad, "has the variance {}", remedy, self.sumw2)
        return self


def as_binned(
    argument: str,
    source: Any,
    axes: Sequence[Axis],
    values: Any,
    sumw2: Any,
    *,
    stores_variances: bool = False,
) -> Binned:
    """What a reader found in a UHI object, as floats. A profile is refused."""
    refuse_profile(argument, is_profile=source.kind != "COUNT")
    squares = None if sumw2 is None else np.asarray(sumw2, float)
    values = np.asarray(values, float)
    return Binned(argument, tuple(axes), values, squares, stores_variances=stores_variances)


def refuse_profile(argument: str, *, is_profile: bool) -> None:
    """Means cannot stand in for counts."""
    if is_profile:
        raise InputError(
            f"{argument} is a profile: it holds means, not counts. "
            "Fill a histogram with Weight or Double storage."
        )


def as_fraction(passed: Binned, total: Binned) -> Binned:
    """A TEfficiency as the plain ratio of its histograms, whatever its statistic option."""
    if passed.values.shape != total.values.shape:
        raise InputError(
            f"{total.argument}: the passed and total histograms have different bins. Fill both on "
            "the same axes."
        )
    fraction = np.zeros_like(total.values)
    np.divide(passed.values, total.values, out=fraction, where=total.values != 0)
    return Binned(total.argument, total.axes, fraction, None, total)
