"""Whether a square response looks as if it were meant the other way round."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.errors import InputWarning
from hist_eikos.findings.finding import Finding
from hist_eikos.histograms.axes import Axes, size_of
from hist_eikos.histograms.names import level as level_of
from hist_eikos.inputs.arrays import ChannelArrays, Signal
from hist_eikos.inputs.frame import Frame
from hist_eikos.inputs.given import Simulated
from hist_eikos.inputs.levels import LEVELS, Parts
from hist_eikos.inputs.reader import Reading
from hist_eikos.inputs.transposition import WithVariances, other_way, transposing_argument

_ODDS = 30.0  # in favour of the other way round, from which it deserves a warning
_SMOOTH_SHAPES = 3  # mismodelling is smooth, so more bins are no more independent tests
_NEGLIGIBLE = 0.005  # a relative difference that says nothing, however precise
_BACKGROUND_ERROR = 0.1
_TILT = 0.3  # of the data against the simulation, from the middle of an axis to its ends
_CLOSER = 10.0  # in chi-square, for a varied response and the nominal


def check(reading: Reading) -> Iterator[Finding]:
    """Try the nominal response the other way round, and then each varied one."""
    nominal, frame = reading.nominal, reading.frame
    if not nominal.signal:
        return iter(())
    texts = list(_contradicted_guess(reading))
    # With a fitted flow bin on one level only, the sizes differ.
    if frame.transposed() is not None and size_of(frame.reco) == size_of(frame.truth):
        texts += [text for side, _ in reading.variations for text in _turned(side, nominal, frame)]
    return (Finding(text, InputWarning) for text in texts)


def _contradicted_guess(reading: Reading) -> Iterator[str]:
    """A guessed orientation that the spectra contradict."""
    nominal, channel, frame = reading.given.nominal, reading.channel, reading.frame
    if not frame.orientation.is_guess:
        return
    if (other := other_way(nominal, frame, probabilities=reading.probabilities)) is None:
        return
    used, parts = (channel.signal, channel.signal_variances), nominal.signal
    if not channel.has_truth:
        if not (size := abs(channel.totals().data) / len(channel.signal.truth)):
            return
        used, other = (_scaled(*v, size / v[0].truth.mean()) for v in (used, other))
    here, there = (np.array(list(_misfits(r, parts, channel))) for r in (used, other))
    shapes = min(int(channel.signal.response.any(axis=0).sum()) - 1, _SMOOTH_SHAPES)
    # The likelihood ratio when the size of any true difference in shape is unknown.
    odds = np.prod(here / there) ** (shapes / 2)
    if _exceeds_a_spectrum(used, parts) and not _exceeds_a_spectrum(other, parts):
        odds *= _ODDS
    if odds > _ODDS:
        yield (
            f"response may be transposed: {frame.orientation}, but the other way round it fits the "
            f"given spectra better. Pass {transposing_argument(frame)} if that is right, or "
            f"reco_axes={list(frame.orientation.reco)} to confirm this order."
        )


def _scaled(signal: Signal, variances: Signal | None, factor: float) -> WithVariances:
    return signal.scaled(factor), None if variances is None else variances.scaled(factor**2)


def _misfits(version: WithVariances, parts: Parts, channel: ChannelArrays) -> Iterator[float]:
    """For each spectrum that is known apart from the response, how far that is from its shape."""
    signal, variances = version
    noise = variances or replace(signal, response=np.abs(signal.response), reco=np.abs(signal.reco))
    for level, (_, summed) in LEVELS.items():
        if level in parts or (level == "truth" and not channel.has_truth):
            matched, spread = signal.response.sum(axis=summed), noise.response.sum(axis=summed)
            yield _misfit(matched, spread, getattr(signal, level), 0 * spread, None)
    if "reco" not in parts and channel.has_truth and channel.data.any():
        background = channel.background
        spread = channel.data_variances + (_BACKGROUND_ERROR * background) ** 2
        excess, spread, shape, shape_spread = (
            part * channel.unmasked
            for part in (channel.data - background, spread, signal.reco, noise.reco)
        )
        yield _misfit(excess, spread, shape, shape_spread, _tilts(channel.reco_axes))


def _tilts(axes: Axes) -> Array:
    """A slope along each axis: mismodelling gives one, and so does a transposed shift of scale."""
    slopes = np.meshgrid(*(np.linspace(-_TILT, _TILT, axis.size) for axis in axes), indexing="ij")
    return np.column_stack([np.ones(size_of(axes)), *(slope.ravel() for slope in slopes)])


def _misfit(
    values: Array, variances: Array, shape: Array, shape_variances: Array, allowed: Array | None
) -> float:
    """The chi-square against a scaled shape, plus what noise alone would give.

    Each column of ``allowed`` is a relative change of the shape by one standard deviation.
    """
    factor = ratio(values.sum(), shape.sum())
    expected = factor * shape
    # A bin that fluctuated low is no more precise for that.
    typical = ratio(variances.sum(), np.abs(values).sum()) * np.abs(expected)
    spread = np.maximum(variances, typical) + factor**2 * shape_variances
    spread += (_NEGLIGIBLE * expected) ** 2
    pulls = ratio(values - expected, np.sqrt(spread))
    chi2 = pulls @ pulls
    if allowed is not None:
        shifts = allowed * ratio(expected, np.sqrt(spread))[:, None]
        along = shifts.T @ pulls
        chi2 -= along @ np.linalg.solve(shifts.T @ shifts + np.eye(len(along)), along)
    return float(chi2 + max(int((spread > 0).sum()), 1))


def _exceeds_a_spectrum(version: WithVariances, parts: Parts) -> bool:
    """Whether an efficiency or acceptance lies above 1 by more than negative weights explain."""
    signal, variances = version
    for level, (_, summed) in LEVELS.items():
        allowed = (1 + _NEGLIGIBLE) * getattr(signal, level)
        if variances is not None:
            unmatched = getattr(variances, level) - variances.response.sum(axis=summed)
            allowed += 2 * np.sqrt(unmatched.clip(0))
        if level in parts and (signal.response.sum(axis=summed) > allowed).any():
            return True
    return False


def _keeps_the_generated_events(varied: Array, nominal: Array) -> bool:
    """A shift of scale can mirror the migrations, but each event stays in its truth bin."""
    matched = nominal.sum(axis=0)
    as_given, turned = (
        np.median(ratio(np.abs(varied.sum(axis=summed) - matched), matched)) for summed in (0, 1)
    )
    return bool(_CLOSER * as_given**2 < turned**2)


def _turned(varied: Simulated, nominal: Simulated, frame: Frame) -> Iterator[str]:
    """A varied response that is much nearer to the nominal when transposed. Both are aligned."""
    if "response" not in varied.signal or any(map(level_of, varied.signal["response"].axes)):
        return
    both = [
        frame.matrix(s.signal["response"].in_range(frame.flow).values) for s in (varied, nominal)
    ]
    if _keeps_the_generated_events(*both):
        return
    own, wanted = (ratio(cells, np.abs(cells).sum()) for cells in both)
    size = np.abs(wanted) + np.abs(wanted.T) + np.abs(own) + np.abs(own.T)
    here, there = (ratio((cells - wanted) ** 2, size).sum() for cells in (own, own.T))
    # With fewer than three bins, a shift of the scale looks the same as a transposition.
    if len(own) > 2 and here > _CLOSER * there + _NEGLIGIBLE**2:
        yield (
            f"{varied.argument}.response may be transposed: the other way round it is much "
            "nearer to the nominal. Give it the nominal's order, or name its axes reco and truth."
        )
