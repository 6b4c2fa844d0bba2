"""A channel's simulated signal as histograms: its counts, and the ratios made of them."""

from dataclasses import replace
from typing import Any

import hist

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.channel.resolution import membership, purity_and_stability
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axes, to_hist
from hist_eikos.inputs.arrays import ChannelArrays, Signal


def truth_axes(channel: ChannelArrays) -> Axes:
    """A control region is refused."""
    if not channel.truth_axes:
        raise InputError("This channel is a control region, so it has no truth level.")
    return channel.truth_axes


def response_axes(channel: ChannelArrays) -> Axes:
    """The reco axes, then the truth axes."""
    reco, truth = channel.reco_axes, truth_axes(channel)
    if {axis.name for axis in reco if axis.name} & {axis.name for axis in truth}:
        # Two axes of one histogram cannot share a name.
        reco, truth = (
            tuple(
                replace(a, name=a.name and f"{a.name}_{level}", label=a.label or a.name)
                for a in axes
            )
            for level, axes in (("reco", reco), ("truth", truth))
        )
    return reco + truth


def variances(channel: ChannelArrays) -> Signal:
    """Zero where they are not known."""
    signal = channel.signal
    return channel.signal_variances or Signal(
        0 * signal.response, 0 * signal.truth, 0 * signal.reco
    )


def efficiency(channel: ChannelArrays) -> hist.Hist[Any]:
    """An effective area is no share of the truth, so only its cells fluctuate."""
    axes, total, known = truth_axes(channel), channel.signal.truth, variances(channel)
    matched, spread = channel.signal.response.sum(axis=0), known.response.sum(axis=0)
    if channel.effective_area:
        return to_hist(axes, ratio(matched, total), ratio(spread, total**2))
    return to_hist(axes, *_share(matched, spread, total, known.truth))


def acceptance(channel: ChannelArrays) -> hist.Hist[Any]:
    """Matched over reconstructed events."""
    signal, known = channel.signal, variances(channel)
    matched, spread = signal.response.sum(axis=1), known.response.sum(axis=1)
    return to_hist(channel.reco_axes, *_share(matched, spread, signal.reco, known.reco))


def _share(part: Array, of_part: Array, total: Array, of_total: Array) -> tuple[Array, Array]:
    """A part over its total, and the variance of that, given theirs."""
    share = ratio(part, total)
    spread = (1 - share) ** 2 * of_part + share**2 * (of_total - of_part).clip(0)
    return share, ratio(spread, total**2)


def purity(channel: ChannelArrays) -> hist.Hist[Any]:
    """Unlike the stability, it depends on the spectrum."""
    axes = truth_axes(channel)
    if not channel.has_truth:
        raise InputError(
            "purity needs the simulated truth, as it depends on the spectrum. Pass truth to "
            "the Channel, or look at stability."
        )
    return to_hist(axes, _resolved(channel)[0])


def stability(channel: ChannelArrays) -> hist.Hist[Any]:
    """The share of each truth bin's matched events that stay in its range."""
    return to_hist(truth_axes(channel), _resolved(channel)[1])


def _resolved(channel: ChannelArrays) -> tuple[Array, Array]:
    if (members := membership(channel)) is None:
        raise InputError(
            "Purity and stability need reco and truth axes in the same variables and units. "
            "Look at migration and condition_number instead."
        )
    return purity_and_stability(channel.signal.response, members)
