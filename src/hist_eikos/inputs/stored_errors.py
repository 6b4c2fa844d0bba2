"""Compare ``data_covariance`` with the errors that the data's histogram stores itself."""

from collections.abc import Iterator

import numpy as np

from hist_eikos._types import Array, Mask
from hist_eikos.histograms.axes import bin_text
from hist_eikos.histograms.binned import Binned

_BELOW = 0.6  # of a stored error, which may include systematics that the matrix lacks
_ABOVE = 10.0  # the same, for an error that also exceeds its bin's content
_UNEVEN = 0.05  # the scatter of the log of their ratio, from which another order is tried
_EVENER = 3.0  # the factor by which that order must lower it
_FEWEST = 4  # bins, below which that can be chance


def contradictions(variances: Array, data: Binned, used: Mask) -> Iterator[str]:
    """A warning if the matrix's diagonal seems to be in another order or unit."""
    stored = data.sumw2 if data.stores_variances else data.variances()
    if stored is None or stored is data.values:  # whole numbers need not be counts
        return
    if not (bins := np.flatnonzero(used & (stored.ravel() > 0) & (variances > 0))).size:
        return
    errors, own = np.sqrt(np.abs(variances)), np.sqrt(stored.ravel()[bins])
    factors = errors[bins] / own

    def scatter(ordered: Array) -> float:
        return float(np.log(ordered[bins].clip(1e-300) / own).std())

    def is_far_off(ordered: Array) -> bool:
        least = np.maximum(_ABOVE * own, np.abs(data.values.ravel()[bins]))
        return bool((ordered[bins] < _BELOW * own).any() or (ordered[bins] > least).all())

    orders = {
        "with the first axis fastest, as in ROOT": errors.reshape(stored.shape, order="F").ravel(),
        "in reverse": errors[::-1],
    }
    order = min(orders, key=lambda name: scatter(orders[name]))
    is_evener = scatter(errors) > max(_UNEVEN, _EVENER * scatter(orders[order]))
    if len(bins) >= _FEWEST and is_evener and not is_far_off(orders[order]):
        remedy = f"Its bins seem to be {order}: give them in C order, the last axis fastest"
    elif is_far_off(errors):
        remedy = (
            "Give it in the order of data and in its unit squared, with the statistics included: "
            "not relative, per bin width or inverted"
        )
    else:
        return
    at = int(np.abs(np.log(factors)).argmax() if factors.min() >= _BELOW else factors.argmin())
    yield (
        f"data_covariance gives bin {bins[at]} ({bin_text(data.axes, int(bins[at]))}) the error "
        f"{errors[bins[at]]:.3g}, but data stores {own[at]:.3g}. {remedy}. If the matrix is right, "
        "pass data without variances."
    )
