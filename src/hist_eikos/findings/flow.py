"""Flow bins that are dropped or summed, but seem to be meant otherwise."""

from collections.abc import Iterator, Sequence

import numpy as np

from hist_eikos.errors import InputWarning
from hist_eikos.findings.finding import Finding
from hist_eikos.histograms.axes import Axis
from hist_eikos.histograms.binned import Binned
from hist_eikos.inputs.arrays import Signal
from hist_eikos.inputs.frame import Frame
from hist_eikos.inputs.given import Simulated
from hist_eikos.inputs.levels import LEVELS, is_given, projection
from hist_eikos.inputs.reader import Reading


def check(reading: Reading) -> Iterator[Finding]:
    """Compare what the flow bins hold with what ``flow`` does to them."""
    frame, nominal, texts = reading.frame, reading.nominal, list[str]()
    unmatched = _unmatched_levels(nominal.signal["response"], frame) if nominal.signal else []
    projected = [level for level in unmatched if not is_given(nominal.signal, level)]
    for varied, side in reading.variations:
        if frame.flow == "sum":
            texts += _varied_without_flow(varied, nominal)
        elif side.signal is not None and projected:
            texts += _unused_varied_flow(varied, side.signal.unpacked(), projected, frame)
    if frame.flow == "drop":
        texts += _infinite_edges(reading.given.data, nominal, frame)
    if frame.flow == "sum":
        histograms = [reading.given.data, *nominal.histograms]
        texts += [*_summed_categories(histograms), *_summed_flow(histograms, unmatched)]
    return (Finding(text, InputWarning) for text in texts)


def _summed_categories(histograms: Sequence[Binned]) -> Iterator[str]:
    """With ``flow="sum"``: an overflow that joins the last category without being next to it."""
    names: dict[str | int, list[str]] = {}
    for binned in histograms:
        for position, axis in enumerate(binned.axes):
            if _is_unordered(axis) and binned.outside_along(position):
                names.setdefault(axis.categories[-1], []).append(binned.argument)
    for last, arguments in names.items():
        yield (
            f"flow='sum' adds the events under no label of {', '.join(dict.fromkeys(arguments))} "
            f"to the last category, {last!r}. If they do not belong there, give them a label or "
            "use flow='drop'."
        )


def _is_unordered(axis: Axis) -> bool:
    """A count from zero overflows only upwards, and ROOT's axes keep their two ends apart."""
    is_count = list(map(str, axis.categories)) == list(map(str, range(axis.size)))
    return axis.kind == "category" and not (is_count or axis.underflow)


def _infinite_edges(data: Binned, nominal: Simulated, frame: Frame) -> Iterator[str]:
    """Filled bins that reach infinity, when nothing confirms that they are flow bins."""
    count = len(frame.reco)
    guessed: dict[int, set[bool]] = {}  # by position among the reco and then the truth axes
    filled = []
    for role, binned in [("data", data), *nominal.signal.items()] + [
        ("background", sample) for sample in nominal.backgrounds.values()
    ]:
        start = count if role in ("truth", "efficiency") else 0
        for position, axis in enumerate(binned.axes):
            guessed.setdefault(start + position, set()).add(axis.has_guessed_flow)
            if axis.has_guessed_flow and binned.outside_along(position):
                filled.append(binned.argument)
    if filled and {True, False} not in guessed.values():
        yield (
            f"The outer bins of {', '.join(dict.fromkeys(filled))} reach infinity, so they count "
            "as flow bins and are not fitted. If that is meant, leave them out of data or truth. "
            "If not, end them at finite edges, or pass flow='sum'."
        )


def _unmatched_levels(response: Binned, frame: Frame) -> list[str]:
    """The levels whose unmatched events lie in the response's flow bins, as in TUnfold.

    Events that migrate out of range come from near the ends; these come from every bin.
    """
    inner, levels = frame.matrix(response.in_range("drop").values), []
    for level, (_, summed) in LEVELS.items():
        matched = inner.sum(axis=summed)
        outside = projection(response, level, frame, "drop")[0] - matched
        if np.count_nonzero(matched) > 2 and (outside > 0.01 * matched)[matched > 0].all():
            levels.append(level)
    return levels


def _unused_varied_flow(
    varied: Simulated, used: Signal, levels: Sequence[str], frame: Frame
) -> Iterator[str]:
    """A varied response whose own unmatched events go unused, where the nominal's are used."""
    for level in levels if "response" in varied.signal else ():
        own = projection(varied.signal["response"], level, frame, frame.flow)[0]
        if not is_given(varied.signal, level) and not np.allclose(
            own, getattr(used, level), rtol=1e-3
        ):
            yield (
                f"{varied.argument} keeps the nominal {level} level, although its response's flow "
                "bins imply another. If they hold its unmatched events, pass its projection "
                f"as {level}."
            )


def _varied_without_flow(varied: Simulated, nominal: Simulated) -> Iterator[str]:
    """With ``flow="sum"``: a varied histogram without the flow bins that its nominal has filled."""
    for own, usual in ((varied.signal, nominal.signal), (varied.backgrounds, nominal.backgrounds)):
        for key, binned in own.items():
            if not _has_flow(binned) and key in usual and usual[key].outside():
                yield (
                    f"flow='sum' adds the flow bins of {usual[key].argument} to the edge bins, but "
                    f"there are none in {binned.argument}, which looks like a shift. Keep the flow "
                    "bins in all histograms, or use flow='drop'."
                )


def _has_flow(binned: Binned) -> bool:
    return any(axis.underflow or axis.overflow for axis in binned.axes)


def _summed_flow(histograms: Sequence[Binned], unmatched: Sequence[str]) -> Iterator[str]:
    """With ``flow="sum"``: unmatched events in flow bins, and histograms that have none."""
    for level in unmatched:
        yield (
            f"flow='sum': the response's flow bins hold events of every {level} bin, which now "
            "count as lying in an edge bin. If they are unmatched events, as in TUnfold's layout, "
            "use flow='drop'."
        )
    bare = [binned.argument for binned in histograms if not _has_flow(binned)]
    if bare and (filled := [binned.argument for binned in histograms if binned.outside()]):
        yield (
            f"flow='sum' adds the flow bins of {', '.join(filled)} to the edge bins, but there are "
            f"none in {', '.join(bare)}. Keep the flow bins in all histograms, or use flow='drop'."
        )
