"""What a spectrum's bins stand for: the quantity that was measured, and which were not measured."""

from typing import NamedTuple

import numpy as np

from hist_eikos._types import Mask
from hist_eikos.bins.merging import merging_matrix
from hist_eikos.errors import listed
from hist_eikos.histograms.axes import bin_text
from hist_eikos.inputs.arrays import Quantity
from hist_eikos.posterior.record import Record
from hist_eikos.prediction.combination import Combination
from hist_eikos.results.view import TRUTH_LEVEL, View


class Held(NamedTuple):
    """The bins whose yield ``fixed`` sets, wholly or as the sum of held and fitted ones."""

    wholly: Mask
    partly: Mask


def measured_in(combination: Combination, observable: str | None) -> Quantity:
    """What an observable's yields are. One channel that counts events sets the unit of all."""
    kinds = [
        c.quantity for c in combination.channels if c.truth_axes and c.observable == observable
    ]
    return kinds[0] if kinds and "events" not in kinds else "events"


def held_in(record: Record, view: View) -> Held:
    """Among the bins that are shown."""
    setup, nothing = record.model.setup, np.zeros(view.grid.size, bool)
    if view.quantity not in TRUTH_LEVEL or np.isnan(setup.held_yields).all():
        return Held(nothing, nothing)
    fitted = setup.combination.observables[view.observable]
    flags = np.array([~np.isnan(setup.held_yields), setup.sampled])[:, fitted.bins]
    held, sampled = view.projected(flags @ merging_matrix(fitted.grid, view.fitted)) > 0
    return Held(held & ~sampled, held & sampled)


def held_sentences(record: Record, view: View) -> list[str]:
    """What a reader must know of them."""
    wholly, partly = (
        listed([bin_text(view.axes, at) for at in np.flatnonzero(flags).tolist()], 20)
        for flags in held_in(record, view)
    )
    sentences = [f"Held at a given yield, and not measured: {wholly}."] * bool(wholly)
    return sentences + [f"Partly held, so that part adds no error: {partly}."] * bool(partly)
