"""A theory's own uncertainty, carried to the quantity that a spectrum shows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hist_eikos._linalg import correlation
from hist_eikos._types import Array, Histogram, Mask
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axis
from hist_eikos.histograms.binned import Binned
from hist_eikos.histograms.reading import read
from hist_eikos.inputs.matrices import repaired

_STEP = 1e-4  # standard deviations, for a derivative
_ROUNDING = 1e-13  # of the largest eigenvalue of the correlations


def theory_shifts(
    scale: Callable[[Histogram], Any], theory: Histogram, covariance: Histogram, argument: str
) -> Array:
    """Independent shifts of ``scale(theory)`` by one standard deviation, as rows.

    ``covariance`` is that of the theory's own bins in C order; a dict of theories lies end to end.
    """
    given = dict(theory) if isinstance(theory, Mapping) else {None: theory}
    parts = [np.array(t, float) if _is_array(t) else read(t, "truth") for t in given.values()]
    contents = [part.values if isinstance(part, Binned) else part for part in parts]
    matrix = _matrix(covariance, argument)
    covered = _covered(parts, len(matrix), argument)
    bins = (Axis("integer", tuple(range(len(matrix) + 1))),)
    matrix = repaired(matrix, argument, bins, np.ones(len(matrix), bool), invertible=False).matrix
    width = np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh(correlation(matrix) * np.outer(width > 0, width > 0))
    kept = values > _ROUNDING * values[-1]
    ends = np.cumsum([own.size for own in contents])[:-1]

    def scaled(shift: Array) -> Array:
        steps = np.zeros(len(covered))
        steps[covered] = shift
        moved = {}
        for name, part, own, step in zip(
            given, parts, contents, np.split(steps, ends), strict=True
        ):
            new = own + step.reshape(own.shape)
            moved[name] = replace(part, values=new, sumw2=None) if isinstance(part, Binned) else new
        return np.ravel(scale(moved if isinstance(theory, Mapping) else moved[None]).values())

    nominal, root = scaled(0 * width), width * (vectors[:, kept] * np.sqrt(values[kept])).T
    shifts = [(scaled(_STEP * shift) - nominal) / _STEP for shift in root]
    return np.reshape(shifts, (len(root), len(nominal)))


def _is_array(source: Histogram) -> bool:
    return isinstance(source, list) or (hasattr(source, "shape") and not hasattr(source, "axes"))


def _matrix(source: Histogram, argument: str) -> Array:
    if _is_array(source):
        try:
            values = np.array(source, float)
        except (TypeError, ValueError):
            values = np.zeros(0)
    else:
        values = read(source, argument).in_range("drop").values
    half = values.ndim // 2
    if not values.size or not half or values.shape[:half] != values.shape[half:]:
        raise InputError(
            f"{argument} must be a square matrix; got the shape {values.shape}. For independent "
            "bins give np.diag(errors**2), and for a common shift np.outer(shift, shift)."
        )
    return values.reshape(int(np.prod(values.shape[:half])), -1)


def _covered(parts: Sequence[Binned | Array], size: int, argument: str) -> Mask:
    """The cells, flow included, that a matrix of this size is for."""
    choices = [
        np.concatenate([_cells(part, flow).ravel() for part in parts])
        for flow in ("none", "filled", "all")
    ]
    for cells in choices:
        if cells.sum() == size:
            return cells
    inner, filled, _ = (int(cells.sum()) for cells in choices)
    raise InputError(
        f"{argument} is {size} x {size}, but the theory has {inner} bins"
        + f", or {filled} with the flow bins that hold events" * (filled > inner)
        + ". Give the covariance of its yields, on its own bins."
    )


def _cells(part: Binned | Array, flow: str) -> Mask:
    if not isinstance(part, Binned):
        return np.ones(part.shape, bool)
    along = []
    for at, axis in enumerate(part.axes):
        is_filled = np.moveaxis(part.values, at, 0).reshape(part.values.shape[at], -1).any(axis=1)
        used = np.array((is_filled & (flow == "filled")) | (flow == "all"))
        used[axis.inner] = True
        along.append(used)
    cells = np.zeros(part.values.shape, bool)
    cells[np.ix_(*along)] = True
    return cells
