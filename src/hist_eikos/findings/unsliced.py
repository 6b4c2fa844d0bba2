"""A truth axis from ``Slices.axis`` whose areas were not given."""

from collections.abc import Iterator

from hist_eikos.bins.slices import MARK
from hist_eikos.errors import InputWarning
from hist_eikos.findings.finding import Finding
from hist_eikos.inputs.arrays import ChannelArrays


def check(channel: ChannelArrays) -> Iterator[Finding]:
    """The axis's label tells where it came from."""
    if any(axis.label.startswith(MARK) and not axis.slices for axis in channel.truth_axes):
        yield Finding(
            "The truth axis counts the bins of a Slices, so without truth_bins the cross-sections "
            "are not divided by their areas. Pass truth_bins.",
            InputWarning,
        )
