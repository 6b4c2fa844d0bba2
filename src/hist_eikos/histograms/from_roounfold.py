"""Take a RooUnfoldResponse apart, whether uproot or PyROOT holds it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hist_eikos._types import Array
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axes, shape_of, size_of
from hist_eikos.histograms.binned import Binned
from hist_eikos.histograms.reading import read


class RooUnfoldParts(NamedTuple):
    """The response has the reco axes first. ``truth`` holds the misses, and ``reco`` the fakes."""

    response: Binned
    truth: Binned
    reco: Binned
    uses_overflow: bool

    @property
    def has_flow(self) -> bool:
        """With several variables, RooUnfold keeps only one bin for all that is out of range."""
        return len(self.response.axes) == 2


def is_roounfold(source: Any) -> bool:
    """Whether it is a RooUnfoldResponse."""
    if hasattr(source, "has_member"):
        return all(map(source.has_member, ("_res", "_tru", "_mes")))
    return hasattr(source, "Hresponse")


def read_roounfold(source: Any, argument: str) -> RooUnfoldParts:
    """Its histograms, on the axes of its variables."""
    if hasattr(source, "has_member"):
        given = [source.member(name) for name in ("_res", "_tru", "_mes")]
        overflow, density = (
            source.has_member(name) and source.member(name) for name in ("_overflow", "_density")
        )
    else:
        given = [own or None for own in (source.Hresponse(), source.Htruth(), source.Hmeasured())]
        overflow = source.UseOverflowStatus()
        density = hasattr(source, "UseDensityStatus") and source.UseDensityStatus()
    if density or any(part is None for part in given):
        state = "holds densities" if density else "was never set up"
        raise InputError(f"{argument} is a RooUnfoldResponse that {state}. Fill one with events.")
    names = (argument, f"{argument}.Htruth()", f"{argument}.Hmeasured()")
    matrix, truth, reco = map(read, given, names)
    if shape_of(matrix.axes) != (size_of(reco.axes), size_of(truth.axes)):
        raise InputError(
            f"{argument} has a matrix of {shape_of(matrix.axes)} bins, but {size_of(reco.axes)} "
            f"measured and {size_of(truth.axes)} true ones. Set it up with measured along x."
        )
    if len(reco.axes) == len(truth.axes) == 1:
        response = replace(matrix, axes=reco.axes + truth.axes)
        return RooUnfoldParts(response, truth, reco, bool(overflow))
    # RooUnfold ignores its overflow setting here too.
    return RooUnfoldParts(_unrolled(matrix, reco.axes + truth.axes), truth, reco, False)


def _unrolled(matrix: Binned, axes: Axes) -> Binned:
    """Each level's bins are numbered with x fastest."""

    def cells(array: Array) -> Array:
        return np.reshape(array, shape_of(axes), order="F")

    bare = [axis.bare for axis in axes]
    return matrix.in_range("drop").apply(cells, bare)
