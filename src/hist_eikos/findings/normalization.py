"""Histograms that seem to be normalized differently from the rest."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.errors import InputWarning
from hist_eikos.findings.finding import Finding
from hist_eikos.inputs.arrays import ChannelArrays, Members, Shape, Unreduced
from hist_eikos.inputs.corrections import looks_like_probabilities
from hist_eikos.inputs.reader import Reading
from hist_eikos.inputs.systematics import FreeNormalization, Normalization, relative_changes

_FAR_OFF = 50.0  # a factor that mismodelling does not explain
_CLEARLY = 5.0  # a factor, or a number of standard deviations
_PULL = 3.0  # of a normalization
_VARIED_RANGE = (0.05, 5.0)  # of a varied signal's total over the nominal


def check(channel: ChannelArrays) -> Iterator[Finding]:
    """Compare the totals of the data, the simulation and its variations."""
    # Advice to scale the simulation would mislead whoever has probabilities.
    nominal = list(_unflagged_probabilities(channel)) or _nominal_totals(channel)
    for text in (*nominal, *_varied_totals(channel), *_varied_efficiencies(channel)):
        yield Finding(text, InputWarning)


def check_sets(reading: Reading) -> Iterator[Finding]:
    """The same for ensembles, of which one odd member each is enough, and for covariances."""
    return (Finding(text, InputWarning) for text in _odd_sets(reading.channel, reading.sets))


def _odd_sets(channel: ChannelArrays, sets: Mapping[str, Unreduced]) -> Iterator[str]:
    for name, item in sets.items():
        if isinstance(item, Members):
            shapes = (Shape(side, None, None) for side in item.sides.values())
            alone = (replace(channel, nuisances={name: shape}) for shape in shapes)
            texts = (chain(_varied_totals(c), _varied_efficiencies(c)) for c in alone)
            yield from islice(chain.from_iterable(texts), 1)
        elif item.relative and (least := min(filter(None, item.matrix.diagonal()), default=0)) >= 1:
            yield (
                f"systematics[{name!r}] is an uncertainty of {least**0.5:.0%} or more in each bin. "
                "With relative=True give squared fractions: 0.0004 for 2%."
            )


def _unflagged_probabilities(channel: ChannelArrays) -> Iterator[str]:
    """A response that is far too small as counts, and nearer the mark times ``truth``."""
    signal = channel.signal
    if channel.effective_area or not (
        channel.truth_axes and looks_like_probabilities(signal.response)
    ):
        return
    matched, folded = signal.response.sum(), (signal.response @ signal.truth).sum()
    observed, noise, _, background = channel.totals()
    excess = observed - background
    is_seen = excess > max(_CLEARLY * min(noise, background), _leeway(channel))
    is_seen &= excess < _CLEARLY * folded
    expected = max(signal.reco.sum(), excess if is_seen else 0)
    if min(expected, folded) > _CLEARLY * matched > 0:
        yield (
            f"Check the normalization: response looks like probabilities, but is fitted as "
            f"{matched:.4g} events, against {signal.truth.sum():.4g} in truth. If it is "
            "P(reco bin | truth bin), efficiency included, pass probabilities=True. If it holds "
            "counts, scale it like truth."
        )


def _leeway(channel: ChannelArrays) -> float:
    """The events that the backgrounds' normalizations could add without surprise."""
    totals = {
        name: float(sample @ channel.unmasked) for name, sample in channel.backgrounds.items()
    }
    return sum(
        (_PULL * max(relative_changes(item)) if isinstance(item, Normalization) else 1)
        * sum(totals.get(sample, 0) for sample in item.samples or ())
        for item in channel.nuisances.values()
        if isinstance(item, Normalization | FreeNormalization)
    )


def _nominal_totals(channel: ChannelArrays) -> Iterator[str]:
    observed, noise, signal, background = channel.totals()
    is_gaussian = channel.data_covariance is not None
    excess = observed - background
    # A background alone can be off by tens of percent, which says nothing about a faint signal.
    unexplained = excess > max(background, 10 * noise)
    # A free factor may stand for a sample's whole size, as in cards whose rates are 1.
    free = (item for item in channel.nuisances.values() if isinstance(item, FreeNormalization))
    freed = {sample for item in free for sample in item.samples}
    unexplained &= not freed or freed != channel.backgrounds.keys()
    too_low = unexplained and excess > _FAR_OFF * (signal or background)
    # Subtracted data can come out near zero by chance.
    most = abs(observed) + _CLEARLY * noise if is_gaussian else observed
    # Gaussian data may be in any unit, which only a background must share.
    is_compared = channel.data.any() and (background or not is_gaussian)
    if is_compared and (too_low or 0 < _FAR_OFF * most < signal + background):
        yield (
            f"Check the normalization: data hold {observed:.4g} events, but the simulation "
            f"predicts {signal:.4g} signal and {background:.4g} background events. Scale response, "
            "truth, reco and background to the data's luminosity."
        )
    matched, signal = channel.signal.response.sum(), channel.signal.reco.sum()
    if 0 < _FAR_OFF * matched < signal:
        yield (
            f"Check the normalization: response holds {matched:.4g} events, but reco {signal:.4g}. "
            "Scale them alike, or pass probabilities=True if it holds probabilities."
        )


def _varied_totals(channel: ChannelArrays) -> Iterator[str]:
    signal = channel.signal.reco.sum()
    for name, item in channel.nuisances.items():
        if (
            isinstance(item, Normalization)
            and (size := max(relative_changes(item))) > 1
            and "signal" in (item.samples or ())
        ):
            yield (
                f"systematics[{name!r}] is an uncertainty of {size:.0%} on the signal. "
                "Give the fraction: 0.02 for 2%."
            )
        for side in (item.up, item.down) if isinstance(item, Shape) else ():
            total = 0 if side is None or side.reco is None else side.reco.sum()
            if total > 0 and not _VARIED_RANGE[0] * signal < total < _VARIED_RANGE[1] * signal:
                yield (
                    f"Check the normalization: a side of systematics[{name!r}] holds {total:.4g} "
                    f"events, but reco {signal:.4g}. Give the varied histogram itself, not a ratio "
                    "or a difference, at the same luminosity."
                )


def _varied_efficiencies(channel: ChannelArrays) -> Iterator[str]:
    nominal = _efficiency(channel.signal.response, channel.signal.truth)
    for name, item in channel.nuisances.items():
        for side in (item.up, item.down) if isinstance(item, Shape) else ():
            signal = side and side.signal
            varied = _efficiency(signal.response.values, signal.truth) if signal else 0
            if 0 < varied < _VARIED_RANGE[0] * nominal:
                yield (
                    f"Check the normalization: a side of systematics[{name!r}] has the efficiency "
                    f"{varied:.3g}, but the nominal {nominal:.3g}. Give its response like the "
                    "nominal one: as probabilities only with probabilities=True, and otherwise as "
                    "counts scaled like its truth."
                )


def _efficiency(cells: Array, truth: Array) -> float:
    return float(ratio(cells.sum(), truth.sum()))
