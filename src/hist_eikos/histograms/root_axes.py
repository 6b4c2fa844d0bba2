"""What a ROOT axis means, whether uproot or PyROOT holds it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hist_eikos.histograms.axes import ROOT_AXIS_NAMES, Axis, category_axis
from hist_eikos.histograms.binned import Binned


@dataclass(frozen=True, kw_only=True)
class RootAxis:
    """The members of a TAxis."""

    name: str
    title: str
    edges: tuple[float, ...]
    is_regular: bool
    labels: Mapping[int, str]  # by bin, counted from 1
    is_alphanumeric: bool


def root_binned(argument: str, axes: Sequence[RootAxis], values: Any, sumw2: Any) -> Binned:
    """A histogram from its cells, flow bins included. ``sumw2`` is None if ROOT kept none."""
    cells = np.asarray(values, float)
    squares = cells if sumw2 is None else np.asarray(sumw2, float)
    binned = Binned(argument, tuple(map(_axis, axes)), cells, squares)
    for position, axis in enumerate(axes):
        binned = _without_spare_bins(binned, position, axis)
    return binned


def _axis(axis: RootAxis) -> Axis:
    common = _traits(axis)
    labels = tuple(axis.labels.get(at, "") for at in range(1, len(axis.edges)))
    if not all(labels) or len(set(labels)) < len(labels):
        labels = ()
    if labels and np.allclose(np.diff(axis.edges), 1, rtol=1e-9, atol=0):
        return Axis("category", axis.edges, labels, **common)
    return Axis("regular" if axis.is_regular else "variable", axis.edges, labels, **common)


def _traits(axis: RootAxis) -> dict[str, Any]:
    name = "" if axis.name in ROOT_AXIS_NAMES else axis.name
    return {"name": name, "label": axis.title, "underflow": True, "overflow": True}


def _without_spare_bins(binned: Binned, position: int, axis: RootAxis) -> Binned:
    """An axis that is filled by label grows by doubling, which leaves empty bins at its end."""
    used, size = len(axis.labels), len(axis.edges) - 1
    labels = [axis.labels.get(at, "") for at in range(1, used + 1)]
    if not (axis.is_alphanumeric and 0 < used < size and all(labels)):
        return binned
    if binned.values.take(range(used + 1, size + 1), axis=position).any():
        return binned
    axes = list(binned.axes)
    axes[position] = replace(category_axis(labels, **_traits(axis)), growth=True)
    return binned.apply(lambda a: a.take([*range(used + 1), size + 1], axis=position), axes)
