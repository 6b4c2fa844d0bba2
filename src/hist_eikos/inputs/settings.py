"""How a channel's histograms are to be read."""

from dataclasses import dataclass
from typing import cast

from hist_eikos._types import Histogram
from hist_eikos.bins.slices import Slices
from hist_eikos.histograms.binned import Flow
from hist_eikos.histograms.orientation import AxisKeys
from hist_eikos.inputs.data import DataErrors
from hist_eikos.inputs.patterns import Patterns


class _Default(str):
    """Equal to a plain text, but told from one that the user typed."""


DEFAULT_FLOW = cast("Flow", _Default("drop"))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of a channel that say how to read its data and simulation."""

    name: str | None
    observable: str | None
    luminosity: float
    mc_stat: bool
    probabilities: bool  # also for an effective area, which is read alike
    effective_area: bool
    reco_axes: AxisKeys | None
    reco_bins: Slices | None
    truth_bins: Slices | None
    flow: Flow | None  # None leaves the choice to a RooUnfoldResponse
    data_errors: DataErrors | None
    data_covariance: Histogram
    mask: Histogram
    variation_axis: str | None
    treatments: dict[str, Patterns]  # for ``smooth`` and ``symmetrize``
