"""``flow="fit"``: flow bins that do not seem to be meant as bins."""

from collections.abc import Iterator

import numpy as np

from hist_eikos._types import Array
from hist_eikos.errors import InputWarning
from hist_eikos.findings.finding import Finding
from hist_eikos.histograms.axes import Axes, bin_text, shape_of
from hist_eikos.histograms.open_bins import SIDES, open_ends
from hist_eikos.inputs.arrays import ChannelArrays
from hist_eikos.inputs.given import Simulated
from hist_eikos.inputs.reader import Reading

_STRAY = 0.01  # of a bin's events
_MANY = 10  # expected events, of which none at all is no fluctuation


def check(reading: Reading) -> Iterator[Finding]:
    """Look at the variations' flow bins, then at those of the response and the data."""
    if reading.frame.flow == "fit":
        texts = [t for varied, _ in reading.variations for t in _emptied(varied, reading.nominal)]
        for text in (*texts, *_unlikely_bins(reading.channel)):
            yield Finding(text, InputWarning)


def _unlikely_bins(channel: ChannelArrays) -> Iterator[str]:
    """Fitted flow bins that seem to hold unmatched events, or to have been cut from the data."""
    reco, truth, response = channel.reco_axes, channel.truth_axes, channel.signal.response
    for level, cells, axes in (("reco", response, reco), ("truth", response.T, truth)):
        if truth and _is_fed_by_all(cells, axes):
            yield (
                f"flow='fit': a {level} flow bin of the response holds events from all over the "
                "range, which now count as measured. If they are unmatched events, as in "
                "TUnfold's layout, use flow='drop'."
            )
    events = (channel.signal.reco + channel.background) / channel.data_scale * channel.unmasked
    numbers = np.arange(len(events)).reshape(shape_of(reco))
    for position, side in open_ends(reco):
        bins = np.ravel(numbers.take(SIDES[side], position))
        if events[bins].sum() > _MANY and channel.data.any() and not channel.data[bins].any():
            yield (
                f"flow='fit': the {side} of data ({bin_text(reco, int(bins[0]))}) is empty, "
                "though the simulation fills it. If data were cut there, use mask or flow='drop'."
            )


def _is_fed_by_all(cells: Array, axes: Axes) -> bool:
    """Whether one flow bin has events of every column. Migrating ones come from nearby."""
    totals, cube = cells.sum(axis=0), cells.reshape(*shape_of(axes), -1)
    if np.count_nonzero(totals) <= 2:
        return False
    ends = (cube.take(SIDES[side], position) for position, side in open_ends(axes))
    return any(
        (end.reshape(-1, len(totals)).sum(axis=0) > _STRAY * totals)[totals > 0].all()
        for end in ends
    )


def _emptied(varied: Simulated, nominal: Simulated) -> Iterator[str]:
    """A varied histogram with nothing in a fitted flow bin that its nominal fills well."""
    for own, usual in ((varied.signal, nominal.signal), (varied.backgrounds, nominal.backgrounds)):
        for key in (key for key in own if key in usual):
            mine, theirs = (part[key].in_range("drop") for part in (own, usual))
            variances = theirs.variances()
            for position, side in open_ends(theirs.axes):
                total = theirs.values.take(SIDES[side], position).sum()
                noise = 0 if variances is None else variances.take(SIDES[side], position).sum()
                if total**2 > _MANY * noise and not mine.values.take(SIDES[side], position).any():
                    yield (
                        f"flow='fit': the {side} of {mine.argument} is empty, but not that of "
                        f"{theirs.argument}, which looks like a shift. Keep the flow bins in all "
                        "histograms, or use flow='drop'."
                    )
