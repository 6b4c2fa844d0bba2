"""The sections that run a study. Each is of the whole fit, on its fitted bins."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from hist_eikos import plot
from hist_eikos._linalg import ratio
from hist_eikos._report import Table, pvalue_text
from hist_eikos.errors import EikosWarning, InputError, listed
from hist_eikos.fit.options import read_truth
from hist_eikos.histograms.axes import to_hist
from hist_eikos.results.printing import parts_of
from hist_eikos.review.model import FALSE_ALARM
from hist_eikos.review.page import Block, Bullets, Group, Picture, Section, Status
from hist_eikos.review.subject import Subject, Theory
from hist_eikos.studies import classic
from hist_eikos.studies.agreement import bottom_line
from hist_eikos.studies.closure import TruthTest, closure_test, stress_test
from hist_eikos.studies.coverage import coverage

Outcome = tuple[Status, str, list[Block]]
_NO_THEORY = "It needs another spectrum. Pass theory to report."


def _run(title: str, purpose: str, study: Callable[[], Outcome]) -> Section:
    """A study that refuses says why, and its warnings go on the page."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EikosWarning)
        try:
            status, outcome, blocks = study()
        except InputError as error:
            status, outcome, blocks = Status.NOT_RUN, str(error), []
    if texts := list(dict.fromkeys(str(warning.message) for warning in caught)):
        blocks = [Group("Warnings from this check", [Bullets(texts)]), *blocks]
    return Section(title, purpose, status, outcome, blocks)


def _status(*, passed: bool) -> Status:
    return Status.PASSED if passed else Status.FAILED


def _figures(
    subject: Subject, caption: str, draw: Callable[..., object], study: Any
) -> list[Block]:
    names = list(subject.combination.observables)
    if len(names) == 1:
        return [Picture(caption, partial(draw, study))]
    return [Picture(f"{caption}: {name}", partial(draw, study[name])) for name in names]


def _truth_test(subject: Subject, test: TruthTest) -> Outcome:
    outcome = f"The chi-square is {test.chi2:.2f} for {test.ndof} bins, {pvalue_text(test.pvalue)}."
    outcome += " Its fit did not converge." * (not test.result.diagnostics.converged)
    figures = _figures(subject, "Unfolded over truth", plot.closure, test)
    return _status(passed=test.passed), outcome, figures


def closure(subject: Subject) -> Section:
    """The simulation against its own truth."""

    def study() -> Outcome:
        options = subject.options(subject.combination.truth)
        return _truth_test(subject, closure_test(subject.whole.channels, **options))

    purpose = "Unfolding the simulation's own prediction must give back its truth: a ratio of 1."
    return _run("Closure test", purpose, study)


def classic_methods(subject: Subject) -> Section:
    """Inversion and D'Agostini beside the result."""
    purpose = (
        "Matrix inversion and four of D'Agostini's iterations should agree with the result. Their "
        "errors are statistical only, and they keep the nuisances nominal."
    )
    return _run("Classic methods", purpose, partial(_classic_methods, subject))


def _classic_methods(subject: Subject) -> Outcome:
    estimates, refusals = {}, []
    for label, method in {"Inversion": classic.invert, "D'Agostini": classic.dagostini}.items():
        try:
            estimates[label] = method(subject.whole.channels)
        except InputError as error:
            refusals.append(f"{label} cannot run. {error}")
    if not estimates:
        raise InputError(" ".join(refusals))
    distances, blocks = dict.fromkeys(estimates, 0.0), list[Block](refusals)
    for name, part in parts_of(subject.whole).items():
        own = {label: e if name is None else e[name] for label, e in estimates.items()}
        ours = part.yields.hist.view()
        for label, estimate in own.items():
            theirs = estimate.hist.view()
            gaps = ratio(
                np.abs(ours.value - theirs.value), np.sqrt(ours.variance + theirs.variance)
            )
            distances[label] = max(distances[label], float(gaps.max()))
        draw = partial(plot.comparison, {"Result": part, **own})
        blocks.append(Picture("Yields" + f": {name}" * (name is not None), draw))
    limit = -ndtri(FALSE_ALARM / (2 * len(subject.combination.truth)))
    texts = [f"{distance:.1f} for {label}" for label, distance in distances.items()]
    status = Status.PASSED if max(distances.values()) < limit else Status.LOOK
    return status, f"The largest difference, in their combined error, is {listed(texts)}.", blocks


def stress(subject: Subject, label: str | None) -> Section:
    """One theory through the nominal unfolding; None if there is no theory."""

    def study() -> Outcome:
        if label is None:
            raise InputError(_NO_THEORY)
        return _stress(subject, subject.theories[label])

    purpose = "Unfolding another spectrum with the nominal response must give back that spectrum."
    return _run("Stress test" + f": {label}" * (label is not None), purpose, study)


def _stress(subject: Subject, theory: Theory) -> Outcome:
    combination = subject.combination
    # Beside a simulated reco level, every observable needs the truth that made it.
    others = subject.by_observable(combination.truth) if theory.reco is None else {}
    try:
        yields, reco = read_truth({**others, **theory.truth}, "theory", combination), theory.reco
    except InputError as error:
        raise InputError(f"It refits, so it needs the theory on all fitted bins. {error}") from None
    if reco is None:
        folded = combination.folding @ yields
        reco = [
            to_hist(channel.reco_axes, folded[rows])
            for channel, rows in zip(combination.channels, combination.rows, strict=True)
            if channel.truth_axes and not channel.is_validation
        ]
    truth, options = subject.by_observable(yields), subject.options(yields)
    test = stress_test(subject.whole.channels, truth=truth, reco=reco, **options)
    status, outcome, blocks = _truth_test(subject, test)
    note = (
        "This theory has no reco level of its own, so it was folded with the nominal response. "
        "That tests the prior and the smoothing, but not the response."
    )
    return status, outcome, [*[note] * (theory.reco is None), *blocks]


def bottom_lines(subject: Subject) -> Section:
    """Each theory against the data, before and after unfolding."""

    def study() -> Outcome:
        rows, failed = [], []
        parts = parts_of(subject.result)
        for name, part in parts.items():
            for label, truth in subject.theories_of(name).items():
                title, test = label + f" ({name})" * (len(parts) > 1), bottom_line(part, truth)
                levels = (f"{t.chi2:.1f} / {t.ndof}" for t in (test.reco, test.unfolded))
                rows.append([title, *levels, _status(passed=test.passed).value])
                failed += [title] * (not test.passed)
        if not rows:
            raise InputError(_NO_THEORY)
        table = Table(["chi-square / ndof against", "reco level", "unfolded", "verdict"], rows)
        outcome = f"Unfolding raises the chi-square of {listed(failed)}."
        outcome = outcome if failed else "No theory is rejected more strongly after unfolding."
        return _status(passed=not failed), outcome, [table]

    purpose = (
        "Unfolding cannot add information, so no theory may have a larger chi-square after it than "
        "against the data at reco level."
    )
    return _run("Bottom-line test", purpose, study)


def toy_coverage(subject: Subject, toys: int, progress: bool | None) -> Section:
    """Toys around the simulation's truth."""

    def study() -> Outcome:
        if not toys:
            raise InputError("It takes a fit for each toy. Pass toys=200 to report.")
        options = subject.options(subject.combination.truth)
        options |= {"progress": progress, "ess": min(options["ess"], 1000)}
        found = coverage(subject.whole.channels, toys=toys, **options)
        outcome, *tables = found._blocks()
        figures = _figures(subject, "Coverage and pulls", plot.coverage, found)
        text = str(outcome).partition(": ")[2] + "."
        return _status(passed=found.passed), text, [*figures, *tables]

    purpose = (
        "In toys around the simulation's truth, each bin's 68% and 95% intervals should hold that "
        "truth as often as they say."
    )
    return _run("Coverage", purpose, study)
