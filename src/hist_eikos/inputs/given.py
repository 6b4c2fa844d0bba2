"""Step 1, read: every histogram as a plain one, with its sample and variation axes taken apart."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hist_eikos._types import Histogram
from hist_eikos.errors import InputError, listed, unknown_name
from hist_eikos.histograms.alignment import with_infinite_bins_of, with_unseen_categories
from hist_eikos.histograms.axes import Axes, size_of
from hist_eikos.histograms.binned import MOST_PARAMETERS, Binned
from hist_eikos.histograms.categories import (
    Varied,
    holds_samples,
    split_samples,
    split_variations,
    without_sample_axes,
)
from hist_eikos.histograms.cycles import in_any_cycle
from hist_eikos.histograms.names import pair_labels, second_names
from hist_eikos.histograms.reading import read
from hist_eikos.inputs.members import claimed_labels
from hist_eikos.inputs.patterns import Patterns, matching
from hist_eikos.inputs.systematics import (
    Covariance,
    Declared,
    Ensemble,
    FreeNormalization,
    Normalization,
    Systematic,
    Variation,
)

RATIOS = ("efficiency", "acceptance")
ROLES = ("response", "truth", "reco", *RATIOS)
IMPACT_ROWS = ("data", "mc_stat", "other")
_RESULT_LABEL = re.compile(r"(.*:)?(inclusive|(yields|absolute|normalized)\[\d+\])", re.DOTALL)


@dataclass(frozen=True)
class Simulated:
    """The nominal simulation, or what one variation changes of it."""

    argument: str  # empty for the nominal
    signal: dict[str, Binned]  # by role
    backgrounds: dict[str, Binned]

    @property
    def histograms(self) -> list[Binned]:
        """All of them."""
        return [*self.signal.values(), *self.backgrounds.values()]


@dataclass(frozen=True)
class Sides:
    """A :class:`Systematic` whose histograms have been read."""

    up: Simulated | None
    down: Simulated | None
    declared: Systematic


@dataclass(frozen=True)
class ReadEnsemble:
    """An :class:`Ensemble` whose histograms have been read."""

    members: dict[str, Simulated]
    declared: Ensemble


Read = Sides | Normalization | FreeNormalization | ReadEnsemble | Covariance


@dataclass(frozen=True)
class Given:
    """All that the user passed."""

    data: Binned
    nominal: Simulated
    systematics: dict[str, Read]
    notes: tuple[str, ...]
    other_names: dict[str, str]  # of the systematics from labels


def read_given(
    data: Histogram,
    signal: Mapping[str, Histogram],
    background: Histogram,
    systematics: Mapping[str, Declared],
    variation_axis: str | None,
    treatments: Mapping[str, Patterns],
) -> Given:
    """``signal`` holds the histograms that were given, by role."""
    check_size(len(systematics), "systematics")
    whole = {role: read(given, role, is_ratio=role in RATIOS) for role, given in signal.items()}
    parts = {role: split_variations(binned, variation_axis) for role, binned in whole.items()}
    varied_data = split_variations(read(data, "data"), variation_axis)
    observed = _without_samples(varied_data.nominal, parts.get("response"))
    check_size(size_of(observed.axes), "reco bins in data")
    whole_samples = split_samples(background, "background", observed.axes, variation_axis)
    samples = {name: split_variations(s, variation_axis) for name, s in whole_samples.items()}
    _check_variation_axis(variation_axis, [*whole.values(), *whole_samples.values()])
    if "response" not in parts and (parts or not samples):
        raise InputError(
            "response is missing. Pass it, or for a control region give background and no signal "
            "histograms."
        )
    nominal = Simulated(
        "", *({k: v.nominal for k, v in group.items()} for group in (parts, samples))
    )
    labelled, ensembles, notes, others = _from_labels(parts, samples, systematics)
    for treatment, patterns in treatments.items():
        is_off = isinstance(patterns, bool | np.bool_) and not patterns
        flag: dict[str, Any] = {treatment: not is_off}
        for name in list(labelled) if is_off else matching(patterns, labelled, treatment):
            labelled[name] = replace(labelled[name], **flag)
    if clashes := [name for name in systematics if name in labelled]:
        raise InputError(
            f"systematics: {listed(clashes)} also come from variation_axis. Rename or remove them."
        )
    if varied_data.variations:
        notes.append("data: only the nominal label is used.")
    found = {
        name: _read_systematic(name, declared, nominal, observed.axes)
        for name, declared in {**labelled, **systematics, **ensembles}.items()
    }
    return Given(observed, nominal, found, tuple(notes), others)


def check_size(count: int, what: str) -> None:
    """Refuse more of something than a fit can hold."""
    if count > MOST_PARAMETERS:
        raise InputError(
            f"There are {count} {what}, beyond the limit of {MOST_PARAMETERS} parameters. Rebin, "
            "or prune or merge the smallest systematics."
        )


def _without_samples(data: Binned, response: Varied | None) -> Binned:
    if response is None:
        return without_sample_axes(
            data, tuple(axis for axis in data.axes if not holds_samples(axis))
        )
    axes = without_sample_axes(response.nominal).axes
    data = with_infinite_bins_of(without_sample_axes(data, axes), axes)
    return with_unseen_categories(data, axes)


def _check_variation_axis(variation_axis: str | None, histograms: list[Binned]) -> None:
    axes = [axis for binned in histograms for axis in binned.axes if axis.is_labelled]
    names = dict.fromkeys(text for axis in axes for text in axis.keys)
    if variation_axis is not None and variation_axis not in names:
        raise unknown_name("variation_axis", "category axis", variation_axis, names)


def _from_labels(
    signal: Mapping[str, Varied], samples: Mapping[str, Varied], declared: Mapping[str, Declared]
) -> tuple[dict[str, Systematic], dict[str, Ensemble], list[str], dict[str, str]]:
    """The systematics and the ensembles on a variation axis, with notes and second names."""
    histograms = [*signal.values(), *samples.values()]
    filled = {label for varied in histograms for label in varied.variations}

    def variation(label: str | None) -> Variation | None:
        if label is None:
            return None
        parts, backgrounds = (
            {
                key: varied.variations[label]
                for key, varied in group.items()
                if label in varied.variations
            }
            for group in (signal, samples)
        )
        return Variation(**parts, background=backgrounds)

    claimed = claimed_labels(declared, filled)
    ensembles = {
        name: replace(item, members={label: variation(label) for label in claimed[name]})
        for name, item in declared.items()
        if name in claimed and isinstance(item, Ensemble)
    }
    pairs = pair_labels(filled.difference(*claimed.values()))
    systematics = {
        name: Systematic(variation(sides.get("up")), variation(sides.get("down")))
        for name, sides in pairs.items()
    }
    notes = [f"Labels of {name}: {' and '.join(sides.values())}." for name, sides in pairs.items()]
    notes += [f"Labels of {name}: {listed(labels)}." for name, labels in claimed.items()]
    if unfilled := sorted({label for varied in histograms for label in varied.labels} - filled):
        notes.append(f"Never filled, so no variation: {listed(unfilled, 20)}.")
    return systematics, ensembles, notes, second_names(pairs)


def _read_systematic(name: str, declared: Declared, nominal: Simulated, reco_axes: Axes) -> Read:
    argument = f"systematics[{name!r}]"
    _check_declaration(name, declared, argument)
    if isinstance(declared, Systematic):
        up, down = (
            None if side is None else _read_side(side, f"{argument}.{key}", nominal, reco_axes)
            for key, side in (("up", declared.up), ("down", declared.down))
        )
        return Sides(up, down, declared)
    if isinstance(declared, Ensemble):
        given = declared.members
        members = {
            str(key): _read_side(member, f"{argument}.members[{key!r}]", nominal, reco_axes)
            for key, member in (given.items() if isinstance(given, Mapping) else enumerate(given))
        }
        return ReadEnsemble(members, declared)
    if isinstance(declared, Covariance):
        return declared
    known = [*(["signal"] if nominal.signal else []), *nominal.backgrounds]
    samples = tuple(in_any_cycle(sample, known) for sample in declared.samples or ())
    for sample in samples:
        if sample not in known:
            raise unknown_name(f"{argument}.samples", "sample", sample, known)
    return replace(declared, samples=samples or tuple(known))


def _check_declaration(name: object, declared: object, argument: str) -> None:
    if not isinstance(name, str) or not name:
        raise InputError(f"systematics: the name {name!r} must be a non-empty string.")
    if not isinstance(declared, Declared):
        raise InputError(
            f"{argument} must be a Systematic, Normalization, FreeNormalization, Ensemble or "
            f"Covariance; got {type(declared).__name__}. Wrap histograms as "
            "Systematic(up=..., down=...)."
        )
    for text in (name, declared.group or ""):
        if text in IMPACT_ROWS or _RESULT_LABEL.fullmatch(text):
            raise InputError(f"{argument}: results use the name {text!r} themselves. Rename it.")


def _read_side(given: Histogram, argument: str, nominal: Simulated, reco_axes: Axes) -> Simulated:
    variation = given if isinstance(given, Variation) else Variation(reco=read(given, argument))
    parts = {
        role: read(histogram, f"{argument}.{role}", is_ratio=role in RATIOS)
        for role in ROLES
        if (histogram := getattr(variation, role)) is not None
    }
    if parts and not nominal.signal:
        raise InputError(
            f"{argument} varies the signal, but the channel has no response. Give "
            "Variation(background=...) in a control region."
        )
    known = list(nominal.backgrounds)
    samples = _varied_samples(variation.background, f"{argument}.background", known, reco_axes)
    return Simulated(argument, parts, samples)


def _varied_samples(
    background: Histogram, argument: str, known: list[str], reco_axes: Axes
) -> dict[str, Binned]:
    samples = split_samples(background, argument, reco_axes, None)
    is_named = isinstance(background, Mapping) or samples.keys() != {"background"}
    if not is_named and len(known) > 1:
        raise InputError(
            f"{argument} is one histogram, but the samples are {listed(known)}. Say which it "
            "replaces: background={name: histogram}."
        )
    if not is_named and known:
        samples = dict.fromkeys(known, samples["background"])
    if not isinstance(background, Mapping) and is_named:
        # On a sample axis or in its stack, a sample that was never filled stays nominal.
        samples = {name: sample for name, sample in samples.items() if sample.values.any()}
    renamed = {in_any_cycle(name, known): sample for name, sample in samples.items()}
    if len(renamed) < len(samples):
        raise InputError(f"{argument} names a sample twice: {listed(list(samples))}. Keep one.")
    for name in renamed:
        if name not in known:
            raise unknown_name(argument, "sample", name, known)
    return renamed
