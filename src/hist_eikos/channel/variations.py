"""What the fit does to a channel's variations, in words."""

from collections.abc import Iterator

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos.inputs.arrays import ChannelArrays, Shape
from hist_eikos.prediction.treatments import Treatments, treatments_of

_VISIBLE = 5e-5  # of the prediction: a smaller change would print as 0.00%


def treatment_note(treatments: Treatments, name: str) -> str:
    """What is done to one systematic, and by how much that changes its shifts."""
    item, channel = treatments.channel.nuisances[name], treatments.channel
    if not isinstance(item, Shape):
        return "as given"
    change = treatments.shifts(name) - treatments.shifts(name, as_given=True)
    largest = np.abs(ratio(change, channel.signal.reco + channel.background)).max()
    asked = " and ".join(["smoothed"] * bool(item.smooth) + ["symmetrized"] * bool(item.symmetrize))
    if not asked and largest < _VISIBLE:
        return "as given"
    return f"{asked or 'noise taken out'}, by up to {largest:.2%}"


def treatment_notes(channel: ChannelArrays) -> Iterator[str]:
    """What ``smooth`` and ``symmetrize`` changed, where they were asked for."""
    treatments, prediction = treatments_of(channel), channel.signal.reco + channel.background
    for name, item in channel.nuisances.items():
        if isinstance(item, Shape) and (item.smooth or item.symmetrize):
            change = treatments.shifts(name) - treatments.shifts(name, as_given=True)
            change = np.abs(ratio(change, prediction))
            done = " and ".join(
                ["Smoothed"] * bool(item.smooth) + ["symmetrized"] * bool(item.symmetrize)
            )
            yield (
                f"{done.capitalize()} {name}: its shifts changed by {np.median(change):.2%} of the "
                f"prediction in the median bin, and by {change.max():.2%} in reco bin "
                f"{change.max(axis=0).argmax()}."
            )
