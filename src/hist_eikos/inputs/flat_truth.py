"""A response of probabilities with no truth gets a flat spectrum of the data's size."""

from collections.abc import Mapping
from dataclasses import replace

from hist_eikos.inputs.arrays import ChannelArrays, Members, Shape, Side, Unreduced


def scaled_to_data(
    channel: ChannelArrays, sets: Mapping[str, Unreduced]
) -> tuple[ChannelArrays, dict[str, Unreduced]]:
    """The signal and all its variations, times one factor."""
    total = channel.totals()
    # Gaussian data come in any unit, so one event is no measure for them.
    least = 1 if channel.data_covariance is None else total.error
    factor = max(total.data - total.background, 0.1 * total.data, least) / (total.signal or 1)

    def side(given: Side) -> Side:
        if given.signal is None:
            return given
        variances = {k: factor**2 * v if k == "signal" else v for k, v in given.variances.items()}
        return replace(
            given, signal=given.signal.unpacked().scaled(factor).packed(), variances=variances
        )

    nuisances = {
        name: replace(item, up=item.up and side(item.up), down=item.down and side(item.down))
        if isinstance(item, Shape)
        else item
        for name, item in channel.nuisances.items()
    }
    scaled_sets = {
        name: replace(item, sides={label: side(own) for label, own in item.sides.items()})
        if isinstance(item, Members)
        else item
        for name, item in sets.items()
    }
    note = "No truth was given, so the trial starts as a flat spectrum of the data's size."
    known = channel.signal_variances
    scaled = replace(
        channel,
        signal=channel.signal.scaled(factor),
        signal_variances=None if known is None else known.scaled(factor**2),
        nuisances=nuisances,
    )
    return scaled.with_remarks(notes=[note]), scaled_sets
