"""One description for the axes of every histogram library."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import hist
import numpy as np

from hist_eikos._types import Array
from hist_eikos.errors import listed

Kind = Literal["regular", "variable", "integer", "category"]
ROOT_AXIS_NAMES = ("xaxis", "yaxis", "zaxis")
PLACEHOLDER = re.compile(r"Axis \d+")  # hist's label for an axis that has no name


@dataclass(frozen=True)
class Axis:
    """An axis. A category axis has ``categories``, and edges 0, 1, 2, ...

    A ROOT axis with bin labels has both ``categories`` and edges of its own. It counts as a
    category axis if its bins have the width 1.
    """

    kind: Kind
    edges: tuple[float, ...]
    categories: tuple[str | int, ...] = ()
    name: str = ""
    label: str = ""
    underflow: bool = False
    overflow: bool = False
    growth: bool = False
    circular: bool = False
    transform: str = ""
    slices: tuple["Axis", ...] = ()  # if its bins count those of Slices: outer, then each inner
    # These two serve only while a channel is read, and are not stored.
    placeholder: str = field(default="", compare=False)
    has_guessed_flow: bool = field(default=False, compare=False)  # from infinite outer edges

    @property
    def given_name(self) -> str:
        """The name, unless it only says where the axis stood in a ROOT histogram."""
        return "" if self.name in ROOT_AXIS_NAMES else self.name

    @property
    def given_label(self) -> str:
        """The label, unless it is a placeholder, as stored results can hold."""
        is_made_up = self.label in ROOT_AXIS_NAMES or PLACEHOLDER.fullmatch(self.label)
        return "" if is_made_up else self.label

    @property
    def title(self) -> str:
        """What the user called the axis, if anything."""
        return self.given_name or self.given_label

    @property
    def keys(self) -> tuple[str, ...]:
        """The texts by which an argument can refer to the axis."""
        return tuple(filter(None, (self.name, self.label, self.placeholder)))

    @property
    def is_labelled(self) -> bool:
        """Whether the bins have labels."""
        return self.kind == "category" or bool(self.categories)

    @property
    def is_ordered(self) -> bool:
        """Whether its edges mean something. Of category axes only ROOT's have an underflow."""
        return self.kind != "category" or (self.underflow and not self.growth)

    @property
    def labels_beside_edges(self) -> list[str]:
        """Those that its ``hist`` axis cannot hold."""
        return [] if self.kind == "category" else list(map(str, self.categories))

    @property
    def size(self) -> int:
        """The number of bins, without flow."""
        return len(self.edges) - 1

    @property
    def inner(self) -> slice:
        """The bins in range, within an array that holds the flow bins too."""
        return slice(int(self.underflow), self.underflow + self.size)

    @cached_property
    def bare(self) -> "Axis":
        """Without flow bins."""
        return replace(self, underflow=False, overflow=False)

    @cached_property
    def without_placeholder(self) -> "Axis":
        """With a label that hist made up set aside."""
        is_made_up = PLACEHOLDER.fullmatch(self.label)
        return replace(self, label="", placeholder=self.label) if is_made_up else self

    def matches(self, other: "Axis") -> bool:
        """Whether ``other`` has these bins, to float32 precision or in another order of labels."""
        if self.is_labelled and other.is_labelled:
            mine, theirs = set(map(str, self.categories)), set(map(str, other.categories))
            # A growing axis lacks the categories that it never saw.
            if not (
                theirs <= mine if other.growth and other.kind == "category" else theirs == mine
            ):
                return False
        if "category" in (self.kind, other.kind):
            return self.is_labelled and other.is_labelled
        return self.edges == other.edges or (
            self.size == other.size and self.first_difference(other) is None
        )

    def fits(self, other: "Axis") -> bool:
        """Whether ``other`` :meth:`matches`, or has these edges where only one has labels."""
        if self.is_labelled == other.is_labelled or not (self.is_ordered and other.is_ordered):
            return self.matches(other)
        return self.size == other.size and self.first_difference(other) is None

    def first_difference(self, other: "Axis") -> int | None:
        """The first edge that differs between two axes of one size."""
        edges = np.array(self.edges)
        finite = edges[np.isfinite(edges)]
        slack = min(1e-6 * np.abs(finite).max(initial=0), 1e-3 * np.abs(np.diff(edges)).min())
        differs = ~np.isclose(other.edges, edges, rtol=3e-7, atol=slack)
        return int(differs.argmax()) if differs.any() else None

    def bin_text(self, index: int) -> str:
        """One bin's range or category."""
        if self.slices:
            outer, *inner = self.slices
            cells = [(at, own) for at, axis in enumerate(inner) for own in range(axis.size)]
            at, own = cells[index]
            return f"{outer.bin_text(at)} x {inner[at].bin_text(own)}"
        if self.kind == "category":
            return str(self.categories[index])
        if self.kind == "integer":
            return f"{self.edges[index]:g}"
        label = f"{self.categories[index]} " if self.categories else ""
        return f"{label}[{self.edges[index]:g}, {self.edges[index + 1]:g})"

    def __str__(self) -> str:
        title = f"{self.title!r}: " if self.title else ""
        if self.slices:
            outer, *inner = self.slices
            sizes = listed([axis.size for axis in inner])
            return f"{title}{self.size} bins in slices ({outer}), with {sizes} inner bins"
        if self.kind == "category":
            return f"{title}categories {listed(self.categories)}"
        labels = f" labelled {listed(self.categories)}" if self.categories else ""
        return f"{title}{self.size} bins from {self.edges[0]:g} to {self.edges[-1]:g}{labels}"

    def to_hist(self) -> Any:
        """A new ``hist`` axis."""
        common: dict[str, Any] = {"name": self.name, "label": self.label, "growth": self.growth}
        common["overflow"] = self.overflow
        if self.kind == "category":
            common["overflow"] |= self.growth  # boost-histogram's default for growing axes
            if all(isinstance(category, str) for category in self.categories):
                return hist.axis.StrCategory([str(c) for c in self.categories], **common)
            return hist.axis.IntCategory([int(c) for c in self.categories], **common)
        common |= {"underflow": self.underflow, "circular": self.circular}
        if self.kind == "integer":
            return hist.axis.Integer(int(self.edges[0]), int(self.edges[-1]), **common)
        regular = self._regular(common) if self.kind == "regular" else None
        return hist.axis.Variable(self.edges, **common) if regular is None else regular

    def _regular(self, traits: dict[str, Any]) -> Any:
        """None if the transform does not give the edges, as a stored power of six digits."""
        ends, transform = (self.edges[0], self.edges[-1]), self._transform()
        if transform is None:
            return hist.axis.Regular(self.size, *ends, **traits)
        # A transform there and back leaves the ends a little off those that were typed.
        typed, found = (
            hist.axis.Regular(self.size, low, high, transform=transform, **traits)
            for low, high in ([float(f"{end:.13g}") for end in ends], ends)
        )
        if np.array_equal(typed.edges, self.edges):
            return typed
        return found if np.allclose(found.edges, self.edges, rtol=1e-12, atol=0) else None

    def _transform(self) -> Any:
        if self.transform.startswith("pow"):
            return hist.axis.transform.Pow(float(self.transform[4:-1]))
        return getattr(hist.axis.transform, self.transform) if self.transform else None


Axes = tuple[Axis, ...]


def category_axis(categories: Sequence[str | int], **traits: Any) -> Axis:
    """An axis of these categories."""
    return Axis("category", tuple(range(len(categories) + 1)), tuple(categories), **traits)


def shape_of(axes: Axes) -> tuple[int, ...]:
    """The number of bins along each axis."""
    return tuple(axis.size for axis in axes)


def size_of(axes: Axes) -> int:
    """The number of bins; none without axes."""
    return math.prod(shape_of(axes)) if axes else 0


def bin_text(axes: Axes, index: int) -> str:
    """The ranges of a bin, counted in C order."""
    position = np.unravel_index(index, shape_of(axes))
    return " x ".join(axis.bin_text(int(at)) for axis, at in zip(axes, position, strict=True))


def describe(axes: Axes) -> str:
    """Axes for a message."""
    return "; ".join(map(str, axes))


def to_hist(axes: Axes, values: Array, variances: Array | None = None) -> hist.Hist[Any]:
    """A new histogram, with Weight storage if there are variances, and with none if not."""
    storage = hist.storage.Double() if variances is None else hist.storage.Weight()
    result: Any = hist.Hist(*(axis.to_hist() for axis in axes), storage=storage)
    if variances is None:
        result.view()[...] = np.reshape(values, shape_of(axes))
        result *= 1.0  # once scaled, it no longer passes its values off as variances
    else:
        result.view().value = np.reshape(values, shape_of(axes))
        result.view().variance = np.reshape(variances, shape_of(axes))
    return result  # type: ignore[no-any-return]
