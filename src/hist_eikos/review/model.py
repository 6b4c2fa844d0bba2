"""The sections on the model: its inputs, its fit to the data, and its nuisances."""

from collections import defaultdict
from functools import partial
from typing import cast

import numpy as np
from scipy.special import ndtri

from hist_eikos import plot
from hist_eikos._linalg import ratio
from hist_eikos._report import Table, pvalue_text, rounded
from hist_eikos.channel.channel import Channel
from hist_eikos.errors import InputError, listed
from hist_eikos.findings.evidence import LEAST_PVALUE
from hist_eikos.inputs.arrays import Component, Shape
from hist_eikos.prediction.treatments import Treatments
from hist_eikos.propagation.goodness import Agreement
from hist_eikos.results.printing import parts_of
from hist_eikos.results.result import Result, record_of
from hist_eikos.results.yield_table import Samples
from hist_eikos.review.measurement import MOST_OPEN, grouped
from hist_eikos.review.page import Block, Group, Picture, Section, Status
from hist_eikos.review.subject import Subject
from hist_eikos.studies.agreement import goodness_of_fit

FALSE_ALARM = 0.05  # of a check over many bins or nuisances, for all of them together
_MOST_VARIATIONS = 6
_MOST_CORRELATED = 16
_PULLS = 40  # in one figure
_LEAST_PURITY = 0.5
_CONSTRAINED = 0.5  # of the prior's width
_SPLIT = (
    "If a source need not move all regions, samples and bins in step, give each its own nuisance "
    "with ek.Split."
)
_TOYS = 2000  # give a p-value of 0.05 to 0.005


def inputs(subject: Subject) -> Section:
    """Each channel as it was read, and the variations that matter most."""
    combination = subject.combination
    named = dict(zip(combination.channel_names, subject.result.channels, strict=True))
    warned = [k for k, arrays in zip(named, combination.channels, strict=True) if arrays.warnings]
    regions: dict[str | None, list[Block]] = {k: _channel(c) for k, c in named.items()}
    blocks = grouped("Region", regions, dict.fromkeys(warned, "reading it gave warnings"))
    if variations := _variations(subject, named):
        blocks.append(Group("The variations with the largest impact on any bin", variations))
    outcome = (
        f"Reading gave warnings for {listed(warned)}." if warned else "Reading gave no warning."
    )
    purity = min(_least_purity(named[name]) for name in subject.regions(is_validation=False))
    outcome += f" The lowest purity is {purity:.0%}." * bool(np.isfinite(purity))
    is_blurred = purity < _LEAST_PURITY and subject.whole.smoothing is None
    return Section(
        "Inputs",
        "The response should be close to diagonal, and the purity above a half unless the fit "
        "smooths. Judge by eye whether efficiency, acceptance and variations are trends, or noise.",
        Status.LOOK if warned or is_blurred else Status.PASSED,
        outcome,
        blocks,
    )


def _least_purity(channel: Channel) -> float:
    """Infinite if the channel has none."""
    try:
        values = channel.purity.values()
    except InputError:
        return np.inf
    return float(values[values > 0].min(initial=np.inf))


def _channel(channel: Channel) -> list[Block]:
    summary = channel._blocks()
    if channel.is_control_region:
        return [*summary]
    return [
        summary[0],
        Picture("Response", partial(plot.migration, channel)),
        Picture("Efficiency and acceptance", partial(plot.corrections, channel)),
        Picture("Purity and stability", partial(plot.purity, channel)),
        Group("All that was read", summary[1:], is_open=False),
    ]


def _variations(subject: Subject, named: dict[str, Channel]) -> list[Block]:
    """Each in the channel where it shows most; a set by the component that does."""
    sizes: dict[str, float] = {}
    for part in parts_of(subject.result).values():
        rows = part.yields.impacts()
        shares = ratio(np.abs(rows.values), np.linalg.norm(rows.values, axis=0)).max(axis=1)
        for source, share in zip(map(str, rows["source"].values), shares, strict=True):
            sizes[source] = max(sizes.get(source, 0), share)
    places = defaultdict[str, list[tuple[str, str]]](list)
    for region, arrays in subject.regions(is_validation=False).items():
        for name, item in arrays.nuisances.items():
            if isinstance(item, Shape | Component):
                places[item.source if isinstance(item, Component) else name].append((region, name))
    combination, pictures = subject.combination, list[Block]()
    treatments = dict(zip(combination.channel_names, combination.treatments, strict=True))
    for source in sorted(places, key=lambda source: -sizes.get(source, 0))[:_MOST_VARIATIONS]:
        region, name = max(places[source], key=lambda at: _visibility(treatments[at[0]], at[1]))
        caption = name + f" in {region}" * (len(named) > 1)
        pictures.append(Picture(caption, partial(plot.variation, named[region], name)))
    return pictures


def _visibility(treatments: Treatments, name: str) -> float:
    """The size of a variation against the expected statistical errors."""
    channel, shifts = treatments.channel, treatments.shifts(name, as_given=True)
    return float(ratio(shifts**2, np.abs(channel.signal.reco + channel.background)).sum())


def _outliers(subject: Subject) -> dict[str, str]:
    """By region, its worst bin, if chance is unlikely to have put any so far from the fit."""
    combination, agreement = subject.combination, Agreement(record_of(subject.result))
    pulls = np.zeros(len(combination.data))
    pulls[combination.likelihood.bins] = agreement.pulls
    limit, found = -ndtri(FALSE_ALARM / (2 * len(agreement.pulls))), {}
    for name, rows in zip(combination.channel_names, combination.rows, strict=True):
        if abs(pull := pulls[rows][at := np.abs(pulls[rows]).argmax()]) > limit:
            found[name] = f"bin {at} is off by {pull:+.1f} standard deviations"
    return found


def before_and_after(subject: Subject, name: str) -> list[Block]:
    """One region's data against the prediction."""
    channel = subject.result.channels[subject.combination.channel_names.index(name)]
    return [
        Picture("Before the fit", partial(plot.prefit, channel)),
        Picture("After the fit", partial(plot.postfit, subject.result, name)),
    ]


def fit(subject: Subject) -> Section:
    """Each region before and after, and the yield table."""
    result = subject.result
    test = goodness_of_fit(result, toys=_TOYS)
    status, outcome = Status.NOT_RUN, repr(test)
    if test.passed is not None:
        status = Status.LOOK if test.pvalue >= LEAST_PVALUE else Status.FAILED
        status = Status.PASSED if test.passed else status
        outcome = (
            f"The chi-square is {test.chi2:.1f} for {test.ndof} degree{'s' * (test.ndof > 1)} of "
            f"freedom, {pvalue_text(test.pvalue)}."
        )
    regions: dict[str | None, list[Block]] = {
        name: before_and_after(subject, name) for name in subject.regions(is_validation=False)
    }
    tables: list[Block] = [*cast(Samples, result.samples)._blocks()]
    if len(regions) > MOST_OPEN:
        tables = [Group("Yield tables", tables, is_open=False)]
    return Section(
        "Fit",
        "After the fit the data should scatter around the prediction with no trend. The fit "
        "passes above p = 0.05, which one sound fit in twenty misses, and fails below 0.001.",
        status,
        outcome,
        [*grouped("Region", regions, _outliers(subject)), *tables],
    )


def nuisances(subject: Subject) -> Section:
    """Pulls, constraints and correlations."""
    purpose = (
        "Each should be near 0 ± 1. A large pull means that the data prefer the variation, and a "
        "width below a half that they claim to know it better than its calibration does."
    )
    result = subject.result
    if not result.nuisances.draws.size:
        return Section("Nuisances", purpose, Status.NOT_RUN, "The fit has no nuisances.")
    histogram = result.nuisances.hist
    names, values = np.array(list(histogram.axes[0])), histogram.values()
    errors = np.sqrt(histogram.view().variance)
    is_free = np.isin(names, result.free_normalizations)
    has_prior = ~is_free & (errors > 0)
    limit = -ndtri(FALSE_ALARM / (2 * max(has_prior.sum(), 1)))
    faults = {
        f"Pulled beyond {limit:.1f}": has_prior & (np.abs(values) > limit),
        "Constrained below a half": has_prior & (errors < _CONSTRAINED),
    }
    found = [f"{k}: {listed(names[bad].tolist())}." for k, bad in faults.items() if bad.any()]
    kinds = np.where(errors == 0, "held", np.where(is_free, "free factor", "pull"))
    order = np.lexsort((-np.maximum(np.abs(values), 2 * (1 - errors)), ~is_free, errors == 0))
    rows = [[str(names[at]), rounded(values[at], errors[at]), str(kinds[at])] for at in order]
    ranked = names[order].tolist()
    first, *others = (
        Picture(
            f"Pulls {at + 1} to {min(at + _PULLS, len(ranked))}, the most moved first",
            partial(plot.pulls, result, labels=ranked[at : at + _PULLS]),
        )
        for at in range(0, len(ranked), _PULLS)
    )
    table = Table(["nuisance", "after the fit", "kind"], rows)
    return Section(
        "Nuisances",
        purpose,
        Status.LOOK if found else Status.PASSED,
        " ".join(found) or f"None is pulled beyond {limit:.1f}, or constrained below a half.",
        [
            *[_SPLIT] * bool(faults["Constrained below a half"].any()),
            first,
            *_correlations(result, names.tolist()),
            Group("All nuisances", [*others, table], is_open=False),
        ],
    )


def _correlations(result: Result, names: list[str]) -> list[Block]:
    if len(names) < 2:
        return []
    strongest = np.abs(result.nuisances.correlation.values - np.eye(len(names))).max(axis=0)
    shown = [names[at] for at in sorted(np.argsort(-strongest)[:_MOST_CORRELATED])]
    caption = "Correlations" + f" of the {len(shown)} most correlated" * (len(shown) < len(names))
    return [Picture(caption, partial(plot.correlation, result.nuisances, labels=shown))]
