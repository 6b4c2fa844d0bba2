"""Category axes that hold samples or variations, as coffea analyses fill them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import hist

from hist_eikos._types import Histogram
from hist_eikos.errors import InputError, listed
from hist_eikos.histograms.axes import Axes, Axis
from hist_eikos.histograms.binned import Binned
from hist_eikos.histograms.cycles import is_cycle, older_cycles
from hist_eikos.histograms.reading import read

_NOMINAL = ("nominal", "nosys", "central", "nom", "")
_SAMPLE_AXES = ("dataset", "datasets", "process", "processes", "sample", "samples")
_VARIATION_AXES = ("systematic", "systematics", "variation", "variations", "syst", "shift")


@dataclass(frozen=True)
class Varied:
    """A histogram's nominal contents, and the variations for which it was filled."""

    nominal: Binned
    variations: dict[str, Binned] = field(default_factory=dict)
    labels: tuple[str, ...] = ()  # of all variations on its axis, filled or not


def split_variations(binned: Binned, variation_axis: str | None) -> Varied:
    """Take the variation axis apart, if the histogram has it."""
    position = _variation_position(binned, variation_axis)
    if position is None:
        return Varied(binned)
    parts = _parts(_noting_overflow(binned, position), position)
    nominal = [label for label in parts if label.lower() in _NOMINAL]
    filled = [label for label in nominal if parts[label].values.any()]
    variations = {k: part for k, part in parts.items() if k not in nominal and part.values.any()}
    if not nominal or len(filled) > 1 or (variations and not filled):
        raise InputError(
            f"{binned.argument}: the axis {variation_axis!r} needs exactly one filled nominal "
            f"label ('nominal', 'NOSYS', 'central' or ''), but the filled labels are "
            f"{listed([repr(label) for label in (*filled, *variations)])}. Fill the nominal once, "
            "under the same sample as its variations."
        )
    labels = tuple(label for label in parts if label not in nominal)
    return Varied(
        replace(parts[(filled or nominal)[0]], argument=binned.argument), variations, labels
    )


def _variation_position(binned: Binned, variation_axis: str | None) -> int | None:
    found = None
    for position, axis in enumerate(binned.axes):
        if variation_axis in axis.keys:
            if not axis.is_labelled:
                raise InputError(
                    f"variation_axis: {variation_axis!r} of {binned.argument} is not a category "
                    "axis. Name the axis whose labels are the variations."
                )
            found = position
        elif axis.size > 1 and _looks_like_variations(axis):
            key = axis.title or next(iter(axis.keys), "")
            raise InputError(
                f"{binned.argument}: the axis ({axis}) seems to hold variations. Pass "
                f"variation_axis={key!r}, or select one of its labels."
            )
    return found


def _looks_like_variations(axis: Axis) -> bool:
    labels = [str(label).lower() for label in axis.categories]
    named = axis.title.lower() in _VARIATION_AXES
    return bool(labels) and (named or "nominal" in labels or "nosys" in labels)


def _parts(binned: Binned, position: int) -> dict[str, Binned]:
    """One histogram per label, sorted, since merging decides the order of a growing axis."""
    axis = binned.axes[position]
    return {
        str(label): replace(
            binned.select(position, index), argument=f"{binned.argument}[{label!r}]"
        )
        for index, label in sorted(enumerate(axis.categories), key=lambda item: str(item[1]))
    }


def _noting_overflow(binned: Binned, position: int, *, warns: bool = False) -> Binned:
    """Say so if an axis that is about to be taken apart has events under none of its labels."""
    if not binned.outside_along(position):
        return binned
    text = (
        f"{binned.argument}: the overflow of the axis ({binned.axes[position]}) holds events under "
        "none of its labels, which are not used."
    )
    if warns:
        remedy = "If they are a background, give it a label; if not, pass the samples as a dict."
        return replace(binned, warnings=(*binned.warnings, f"{text} {remedy}"))
    return replace(binned, notes=(*binned.notes, text))


def holds_samples(axis: Axis) -> bool:
    """Whether an axis is named as coffea analyses name that of their samples."""
    return axis.title.lower() in _SAMPLE_AXES


def _is_extra(axis: Axis, reference: Axes) -> bool:
    return axis.is_labelled and not any(w.matches(axis) or axis.matches(w) for w in reference)


def without_sample_axes(binned: Binned, reference: Axes | None = None) -> Binned:
    """Drop the category axes that are not among the reference's, if each holds one sample.

    A response has no reference: there it is those named for samples, or with one label filled.
    """
    if (
        reference
        and len(reference) == len(binned.axes)
        and all(map(Axis.fits, reference, binned.axes))
    ):
        return binned
    for position in reversed(range(len(binned.axes))):
        axis, fewest = binned.axes[position], 2 if reference is None else 1
        if len(binned.axes) <= fewest or not _is_extra(axis, reference or ()):
            continue
        filled = [at for at in range(axis.size) if binned.select(position, at).values.any()]
        if len(filled) > 1 and reference is None and not holds_samples(axis):
            continue
        if len(filled) > 1 or not axis.size:
            raise InputError(
                f"{binned.argument} must hold one sample, but its axis ({axis}) has "
                f"{len(filled)} filled. Select one label, or sum those that belong together."
            )
        binned = _noting_overflow(binned, position).select(position, filled[0] if filled else 0)
    return binned


def split_samples(
    background: Histogram, argument: str, reco_axes: Axes, variation_axis: str | None
) -> dict[str, Binned]:
    """The named samples of a mapping, a stack, or a histogram with or without a sample axis."""
    if background is None:
        return {}
    entries: list[tuple[object, Histogram]]
    older: dict[object, list[object]] = {}
    superseded: set[object] = set()
    if isinstance(background, hist.Stack):
        entries = [
            (member.name or f"background {at}", member) for at, member in enumerate(background)
        ]
    elif isinstance(background, Mapping):
        older = {name: older_cycles(name, background) for name in background}
        superseded = {n for names in older.values() for n in names if is_cycle(n, background[n])}
        entries = [(name, background[name]) for name in older if name not in superseded]
    elif isinstance(background, list):
        raise InputError(f"{argument} is a list. Name its samples: pass a dict or a hist.Stack.")
    else:
        entries = [(None, background)]
    samples: dict[str, Binned] = {}
    for name, member in entries:
        if member is not background and not (isinstance(name, str) and name):
            raise InputError(f"{argument}: the sample name {name!r} must be a non-empty string.")
        binned = read(member, argument if name is None else f"{argument}[{name!r}]")
        binned = _noting_cycles(binned, f"{argument}: {name}", older.get(name, []), superseded)
        for label, sample in _samples_of(binned, name, reco_axes, variation_axis).items():
            if label in samples or label == "signal":
                raise InputError(f"{argument}: the sample name {label!r} is taken. Rename it.")
            samples[label] = sample
    return samples


def _noting_cycles(
    binned: Binned, subject: str, older: list[object], superseded: set[object]
) -> Binned:
    if kept := [name for name in older if name not in superseded]:
        warning = (
            f"{subject} counts as a sample beside {listed(kept)}. If they are cycles of one "
            "histogram in a ROOT file, pass only the last; if not, name them without the semicolon."
        )
        return replace(binned, warnings=(*binned.warnings, warning))
    note = f"{subject} replaces the older cycles {listed(older)}."
    return replace(binned, notes=(*binned.notes, note)) if older else binned


def _samples_of(
    binned: Binned, name: object, reco_axes: Axes, variation_axis: str | None
) -> dict[str, Binned]:
    variations = _variation_position(binned, variation_axis)
    extra = [
        position
        for position, axis in enumerate(binned.axes)
        if position != variations and _is_extra(axis, reco_axes)
    ]
    if len(binned.axes) - (variations is not None) <= len(reco_axes):
        extra = []
    # Of several such axes, the samples are on the only one with a choice.
    candidates = extra if len(extra) == 1 else [p for p in extra if binned.axes[p].size > 1]
    if len(candidates) > 1:
        raise InputError(
            f"{binned.argument} has several category axes that could hold its samples "
            f"({'; '.join(str(binned.axes[p]) for p in candidates)}). Select or sum all but one."
        )
    if not candidates:
        return {str(name or "background"): binned}
    noted = _noting_overflow(binned, candidates[0], warns=name is None)
    parts = _parts(noted, candidates[0])
    if name is None:
        return parts
    filled = {label: part for label, part in parts.items() if part.values.any()}
    if len(filled) > 1:
        raise InputError(
            f"{binned.argument} holds the samples {listed(list(filled))}. Select one, or pass "
            "that histogram itself as background."
        )
    return {str(name): next(iter((filled or parts).values()), binned)}
