"""Covariance matrices between reco bins: read them, and tell rounding from a wrong one."""

from typing import NamedTuple

import numpy as np

from hist_eikos._types import Array, Histogram, Mask
from hist_eikos.errors import InputError
from hist_eikos.histograms.alignment import with_categories_of
from hist_eikos.histograms.axes import Axes, Axis, describe, shape_of, size_of
from hist_eikos.histograms.binned import Flow
from hist_eikos.histograms.open_bins import closed, with_open_bins_of
from hist_eikos.histograms.reading import read
from hist_eikos.inputs.corrections import refuse_bins
from hist_eikos.inputs.tables import in_bin_order, is_histogram

_ROUNDING = 0.01  # of a correlation, in a table of two digits
_EXACT = 1e-7  # the same in single precision
_LEAST_VARIANCE = 1e-4  # of a singular direction, in units of its bins' variances


class Repaired(NamedTuple):
    """A symmetric matrix with no negative variance, and what it took to get there."""

    matrix: Array
    notes: list[str]
    singular: int  # the directions that had no variance


def read_matrix(source: Histogram, argument: str, axes: Axes, flow: Flow) -> Array:
    """A copy with a row and a column for each reco bin, in C order."""
    size = size_of(axes)
    if not is_histogram(source):
        try:
            values = np.array(in_bin_order(source, axes), dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{argument} must be a square array of numbers, or a histogram."
            ) from error
    else:
        values = _from_histogram(source, argument, axes, flow)
    if values.shape not in ((size, size), 2 * shape_of(axes)):
        raise InputError(
            f"{argument} has the shape {values.shape}, but there are {size} reco bins "
            f"({describe(axes)}). Give a {size} x {size} matrix."
        )
    return values.reshape(size, size)


def _from_histogram(source: Histogram, argument: str, axes: Axes, flow: Flow) -> Array:
    binned, both = read(source, argument), 2 * axes
    own, wanted = (tuple(map(closed, group)) for group in (binned.axes, both))
    if _match(wanted, own):
        binned = with_open_bins_of(binned, both)
    if _match(both, binned.axes):
        binned = with_categories_of(binned, both)
    elif not all(map(_counts_bins, binned.axes)) or any(
        mine.is_labelled and theirs.is_labelled for mine in own for theirs in axes
    ):
        raise InputError(
            f"{argument} has the axes ({describe(binned.axes)}), but data has ({describe(axes)}). "
            "Give it those twice, or axes that count the bins, or pass an array."
        )
    return binned.in_range(flow).values.copy()


def _match(wanted: Axes, axes: Axes) -> bool:
    return len(wanted) == len(axes) and all(map(Axis.fits, wanted, axes))


def _counts_bins(axis: Axis) -> bool:
    return bool(np.allclose(np.diff(axis.edges), 1))


def repaired(matrix: Array, argument: str, axes: Axes, used: Mask, *, invertible: bool) -> Repaired:
    """The ``used`` bins' covariance, without what rounding did to it; zero in the others."""
    matrix = np.where(np.outer(used, used), matrix, 0)
    variances = matrix.diagonal()
    for bad, problem in (
        (~np.isfinite(matrix).all(axis=1), "has an entry that is not finite"),
        (variances < 0, "has a negative variance"),
        ((variances == 0) & (matrix + matrix.T).any(axis=1), "has covariances but no variance"),
    ):
        refuse_bins(
            np.asarray(bad), axes, f"{argument}: @ {problem}. Check how the matrix was read."
        )
    block, errors = np.ix_(variances > 0, variances > 0), np.sqrt(variances[variances > 0])
    correlation, notes = matrix[block] / np.outer(errors, errors), []
    asymmetry = np.abs(correlation - correlation.T).max(initial=0)
    if asymmetry > 2 * _ROUNDING:
        raise InputError(
            f"{argument} is not symmetric: correlations differ from their mirror images by up to "
            f"{asymmetry:.3g}. Fill both triangles, with the bins in one order."
        )
    if asymmetry > _EXACT:
        notes.append(f"{argument}: symmetrized, as correlations differed by {asymmetry:.2g}.")
    matrix = (matrix + matrix.T) / 2
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    lowest = values.min(initial=1)
    if lowest < -_ROUNDING * np.sqrt(len(values)):
        raise InputError(
            f"{argument} is not a covariance: its correlations have the eigenvalue {lowest:.3g}, "
            "which rounding does not explain. Check the signs and the order of the bins."
        )
    if lowest > (_EXACT if invertible else -_EXACT):
        return Repaired(matrix, notes, 0)
    # Rounding that took one eigenvalue so far below zero leaves the others as uncertain.
    floor = max(-2 * lowest, _LEAST_VARIANCE) if invertible else 0.0
    matrix[block] += (vectors * (floor - values).clip(0)) @ vectors.T * np.outer(errors, errors)
    count = int((values < floor).sum())
    notes.append(
        f"{argument} is singular within rounding: {count} of the {len(values)} eigenvalues of its "
        f"correlations, from {lowest:.2g}, were raised to {floor:.2g}."
    )
    return Repaired(matrix, notes, count)
