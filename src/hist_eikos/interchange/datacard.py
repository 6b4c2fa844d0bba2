"""Read Combine's datacards."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hist_eikos._types import Histogram
from hist_eikos.channel.channel import Channel
from hist_eikos.errors import InputError, listed
from hist_eikos.interchange import card_parameters, card_table
from hist_eikos.interchange.card_parameters import RateParameter
from hist_eikos.interchange.card_shapes import DATA, Shapes, at_scale
from hist_eikos.interchange.card_table import Column, Lines
from hist_eikos.interchange.card_text import SHAPE_KINDS, Line, is_dash, lines_by_kind
from hist_eikos.interchange.samples import Analysis, Region, Sample, Template, numbered_axis
from hist_eikos.interchange.translation import channels_of
from hist_eikos.interchange.truth_bins import SignalPatterns, truth_bins
from hist_eikos.io.atomic import PathLike, as_path

_MISMATCH = 0.005  # by which Combine lets a rate differ from its histogram's integral


def read_datacard(
    paths: PathLike | Iterable[PathLike],
    signal: SignalPatterns,
    truth: Histogram = None,
    *,
    keywords: Mapping[str, object] | None = None,
    mask: Mapping[str, Histogram] | None = None,
    smooth: bool | None = None,
    symmetrize: bool | None = None,
) -> list[Channel]:
    """Read Combine datacards, counting or shape, as one channel for each of their bins.

    Print a channel to see what was read, and where our model departs from Combine's.

    Args:
        paths: One card or several, which share their nuisances by name.
        signal: Each truth bin's label, in order, with the pattern or patterns of its processes,
            as in ``{"low": "*ZH*75_150*", "high": ["ZH_hi", "ggZH_hi"]}``. All other processes
            are backgrounds, whatever their number in the card.
        truth: What the simulation has in each truth bin: a histogram, numbers in order, or a dict
            by label. Without it, the yields are signal strengths.
        keywords: The values of placeholders in ``shapes`` lines, such as ``{"MASS": 125}``.
        mask: The ``mask`` of some channels, by their names.
        smooth: :class:`Systematic`'s option, for every ``shape`` line.
        symmetrize: The same for ``symmetrize``.

    Raises:
        InputError: With the name and the line of whatever cannot be represented.
    """
    bins = truth_bins(signal, truth)
    if not isinstance(keywords, Mapping | None):
        raise InputError("keywords must be a dict of placeholders, such as {'MASS': 125}.")
    words = {
        str(word).lstrip("$"): f"{value:.10g}" if isinstance(value, float) else str(value)
        for word, value in (keywords or {}).items()
    }
    analysis = _analysis(_paths(paths), words)
    return channels_of(analysis, bins, mask, smooth=smooth, symmetrize=symmetrize)


def _paths(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError(f"paths must be a path or a list of them; got {type(paths).__name__}.")
    found = [as_path(path, "paths") for path in given]
    if not found or len({path.resolve() for path in found}) < len(found):
        raise InputError(f"paths must list one or more cards, each once; got [{listed(found)}].")
    return found


@dataclass(frozen=True)
class _Parameters:
    """What all cards together say of their parameters."""

    frozen: set[str]
    rates: dict[str, RateParameter]
    groups: dict[str, list[str]]


def _analysis(paths: Sequence[Path], keywords: Mapping[str, str]) -> Analysis:
    cards = [lines_by_kind(path) for path in paths]
    declarations = [
        line for kind in ("lnN", *SHAPE_KINDS, "rateParam") for c in cards for line in c[kind]
    ]
    origins = {line.words[0]: line.where for line in reversed(declarations)}
    frozen = card_parameters.frozen_names(cards, list(origins))
    rates = card_parameters.rate_parameters(cards, frozen)
    for line in declarations:
        if line.words[1] != "rateParam" and line.words[0] in rates:
            raise line.error(f"{line.words[0]} is also a rateParam. Rename one of them.")
    parameters = _Parameters(frozen, rates, card_parameters.groups_of(cards, origins))
    by_card = []
    for path, lines in zip(paths, cards, strict=True):
        with Shapes(lines["shapes"], path.parent, keywords) as shapes:
            by_card.append(list(_regions(path, lines, shapes, parameters)))
    regions = [region for own in by_card for region in own]
    if len({region.name for region in regions}) < len(regions):
        for number, own in enumerate(by_card, start=1):  # as combineCards.py names them
            for region in own:
                region.name = f"ch{number}_{region.name}"
    return Analysis(regions, origins, {name: own[0] for name, own in parameters.groups.items()})


def _regions(path: Path, lines: Lines, shapes: Shapes, parameters: _Parameters) -> Iterator[Region]:
    columns = card_table.columns_of(lines, path)
    names = list(dict.fromkeys(column.bin for column in columns))
    observed = card_table.observations(lines, columns)
    data = {name: _data(name, observed.get(name), lines, shapes) for name in names}
    with_statistics = card_parameters.bins_with_statistics(lines, names)
    samples = {c: _sample(c, lines["rate"][0], shapes) for c in columns if c.rate != 0}
    for line in (line for kind in ("lnN", *SHAPE_KINDS) for line in lines[kind]):
        for column, word in zip(columns, card_table.entries(line, len(columns)), strict=True):
            if not is_dash(word) and column in samples and line.words[0] not in parameters.frozen:
                _add_nuisance(samples[column], column.bin, line, word, shapes)
    scaled = card_parameters.scaled_columns(lines, columns)
    for column, sample in samples.items():
        for name in sorted(scaled[column]):
            _add_rate_parameter(sample, name, parameters.rates[name])
        if column.bin not in with_statistics:
            sample.nominal = Template(sample.nominal.values)
    for name in names:
        own = [sample for column, sample in samples.items() if column.bin == name]
        axis = shapes.axes.get(name) or numbered_axis(1)
        region = Region(name, axis, data[name].values, own, [f"Read from {path.name}."])
        used = {p for column in samples if column.bin == name for p in scaled[column]}
        region.notes += _parameter_notes(region, sorted(used), parameters)
        region.notes += _without_negative_bins(region)
        yield region


def _data(region: str, observed: float | None, lines: Lines, shapes: Shapes) -> Template:
    stated = (lines["observation"] or lines["rate"])[0]
    if line := shapes.line_for(region, DATA):
        return _histogram(line, shapes, region, DATA, stated, -1 if observed is None else observed)
    if observed is None or observed < 0:
        raise stated.error(
            f"bin {region} has no observed events, and no shapes line for {DATA}. Give them in an "
            "observation line; for an expected result, give the sum of the rates."
        )
    return Template(np.array([observed]))


def _sample(column: Column, rates: Line, shapes: Shapes) -> Sample:
    region, process, rate = column
    if line := shapes.line_for(region, process):
        if not shapes.line_for(region, DATA):
            raise line.error(f"{process} has a shape in bin {region}, but {DATA} has none. Add it.")
        return Sample(process, _histogram(line, shapes, region, process, rates, rate))
    if rate == -1 or (region in shapes.axes and shapes.axes[region].size > 1):
        raise rates.error(f"{process} needs a histogram in bin {region}. Give it a shapes line.")
    return Sample(process, Template(np.array([rate])))


def _histogram(
    line: Line, shapes: Shapes, region: str, process: str, stated: Line, total: float
) -> Template:
    """A nominal histogram, whose integral the line ``stated`` gives as ``total``."""
    template = shapes.get(line, region, process)
    file, name = shapes.place(line, region, process)
    if template is None:
        raise line.error(f"there is no histogram {name} in {file}. Add it, or mend the pattern.")
    integral = template.values.sum()
    if total != -1 and abs(integral - total) > _MISMATCH * abs(total):
        raise stated.error(
            f"{process} has {total:g} events in bin {region}, but {name} in {file} holds "
            f"{integral:g}. Make them agree, or write -1 to take the histogram's."
        )
    return template


def _add_nuisance(sample: Sample, region: str, line: Line, word: str, shapes: Shapes) -> None:
    name, kind = line.words[:2]
    source = shapes.line_for(region, sample.name)
    is_shape = kind != "lnN" and (
        not kind.endswith("?")
        or bool(source and shapes.get(source, region, sample.name, f"{name}Up"))
    )
    if name in (sample.shapes if is_shape else sample.factors):
        raise line.error(f"{name} is given twice for {sample.name} in bin {region}. Keep one.")
    if not is_shape:
        if factors := card_table.log_normal(line, word):
            sample.factors[name] = factors
        return
    if (scale := line.number(word)) == 0:
        return
    if scale < 0:
        raise line.error(f"{name} has the scale {word}. Make it positive, and swap Up and Down.")
    if source is None or len(source.words) < 6:
        raise line.error(
            f"{name} is a shape, but no shapes line has a pattern for the variations of "
            f"{sample.name} in bin {region}. Add one such as $PROCESS_$SYSTEMATIC."
        )
    sides = []
    for variation in (f"{name}Down", f"{name}Up"):
        if (template := shapes.get(source, region, sample.name, variation)) is None:
            file, missing = shapes.place(source, region, sample.name, variation)
            raise line.error(
                f"{name} needs the histogram {missing}, which is not in {file}. Add it, or write "
                f"- for {sample.name} in bin {region}."
            )
        sides.append(at_scale(sample.nominal, template, scale))
    sample.shapes[name] = (sides[0], sides[1])


def _add_rate_parameter(sample: Sample, name: str, parameter: RateParameter) -> None:
    if parameter.is_held or parameter.sides:
        sample.constant *= parameter.value
    else:
        sample.free[name] = parameter.value
    if parameter.sides:
        sample.factors[name] = parameter.sides


def _parameter_notes(region: Region, used: Sequence[str], parameters: _Parameters) -> Iterator[str]:
    rates = {name: parameters.rates[name] for name in used}
    if held := sorted(parameters.frozen.union(n for n, own in rates.items() if own.is_held)):
        yield f"Frozen in the cards, so no nuisances: {listed(held, 20)}."
    if limited := [f"{n} {own.limits}" for n, own in rates.items() if own.limits and n not in held]:
        yield f"Unlike Combine, factors range from zero to infinity: {listed(limited, 20)}."
    if constrained := [name for name, own in rates.items() if own.sides]:
        yield (
            "Unlike Combine, a rateParam with a param line is log-normal, with the same values at "
            f"-1, 0 and +1: {listed(constrained, 20)}."
        )
    names = {n for sample in region.samples for n in (*sample.factors, *sample.shapes)} | {*used}
    if several := sorted(name for name in names if len(parameters.groups.get(name, ())) > 1):
        yield f"Of their several groups, these keep the smallest: {listed(several)}."


def _without_negative_bins(region: Region) -> Iterator[str]:
    """Combine cuts each process at zero. That biases their sum, so here only a negative sum is."""
    is_negative = sum((s.nominal.values for s in region.samples), 0 * region.data) < 0
    if is_negative.any():
        region.samples = [
            s.scaled(np.where(is_negative & (s.nominal.values < 0), 0.0, 1.0))
            for s in region.samples
        ]
        yield (
            f"The prediction is negative in bins {listed(np.flatnonzero(is_negative).tolist())}, "
            "so negative processes count as zero there, as in Combine."
        )
    if negative := [s.name for s in region.samples if (s.nominal.values < 0).any()]:
        yield f"Unlike Combine, negative bins are not cut at zero: those of {listed(negative)}."
