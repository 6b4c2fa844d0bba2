"""How a study of several observables shows their bins."""

from collections.abc import Mapping

from hist_eikos.histograms.axes import Axes, category_axis
from hist_eikos.prediction.combination import Observable

Observables = Mapping[str | None, Observable]


def joined_axes(observables: Observables) -> Axes:
    """One observable's own axes; several lie end to end on one axis of labels."""
    if len(observables) == 1:
        return next(iter(observables.values())).axes
    labels = [
        f"{name}[{at}]"
        for name, observable in observables.items()
        for at in range(observable.bins.stop - observable.bins.start)
    ]
    return (category_axis(labels, name="truth bin"),)
