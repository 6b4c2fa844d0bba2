"""The sections on what was measured: the verdict, the result, its uncertainties, its options."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from hist_eikos import plot
from hist_eikos._report import Table, pvalue_text, rounded
from hist_eikos._types import Histogram
from hist_eikos.errors import InputError, listed
from hist_eikos.findings.evidence import LEAST_PVALUE
from hist_eikos.histograms.axes import bin_text, size_of
from hist_eikos.inputs.given import IMPACT_ROWS
from hist_eikos.priors.smooth import SmoothPrior
from hist_eikos.results.printing import parts_of
from hist_eikos.results.result import Result
from hist_eikos.results.spectrum import Spectrum, axes_of, held_note, measured_by, width_note
from hist_eikos.results.tables import histogram_table
from hist_eikos.review.page import Block, Bullets, Code, Group, Picture, Section, Status
from hist_eikos.review.subject import Subject

MOST_OPEN = 4  # groups of a kind; more than that start folded
_MOST_RANKED = 8
_CAPTIONS = {
    "events": {"absolute": "Absolute cross-section", "normalized": "Normalized cross-section"},
    "flux": {"absolute": "Flux", "normalized": "Normalized flux"},
    "strength": {"yields": "Signal strength"},  # whose sum means nothing
}


def grouped(
    kind: str, parts: dict[str | None, list[Block]], remarks: Mapping[str, str] | None = None
) -> list[Block]:
    """A group for each part, unless there is only one. One with a remark starts open."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    groups: list[Block] = []
    for name, blocks in parts.items():
        remark = (remarks or {}).get(str(name), "")
        title = f"{kind} {name}" + f": {remark}" * bool(remark)
        groups.append(Group(title, blocks, len(parts) <= MOST_OPEN or bool(remark)))
    return groups


def verdict(subject: Subject, sections: Sequence[Section]) -> Section:
    """Whether the numbers can be used, and every finding."""
    diagnostics = subject.result.diagnostics
    titles = {s: [section.title for section in sections if section.status is s] for s in Status}
    count = len(diagnostics.findings)
    sentences = [
        f"{start}: {listed(titles[status], 20)}."
        for status, start in ((Status.FAILED, "These failed"), (Status.LOOK, "Look at"))
        if titles[status]
    ] or ["Every check that ran has passed."]
    if skipped := titles[Status.NOT_RUN]:
        sentences.append(f"Not run: {listed(skipped, 20)}.")
    sentences.append(f"The fit made {count or 'no'} finding{'s' * (count != 1)}.")
    status = Status.LOOK if titles[Status.LOOK] or count else Status.PASSED
    return Section(
        "Verdict",
        "A finding is something that the fit found wrong or doubtful. Each needs an answer before "
        "the numbers are published.",
        Status.FAILED if titles[Status.FAILED] else status,
        " ".join(sentences),
        [f"{diagnostics._blocks()[0]}.", *[Bullets(diagnostics.findings)] * bool(count)],
    )


def spectra(subject: Subject) -> Section:
    """The cross-sections."""
    diagnostics = subject.result.diagnostics
    status, outcome = Status.PASSED, "The sampler converged."
    if not diagnostics.converged:
        status, outcome = Status.FAILED, "The sampler did not converge: do not use these numbers."
    elif diagnostics.pvalue < LEAST_PVALUE:
        status, outcome = Status.FAILED, "The model does not describe the data."
    parts = {name: _spectra(subject, name, part) for name, part in parts_of(subject.result).items()}
    return Section(
        "Result",
        "The values are posterior means and standard deviations. Look for bins that zigzag or are "
        "strongly anticorrelated, which means that they are finer than the resolution.",
        status,
        outcome,
        grouped("Observable", parts),
    )


def _shown(part: Result) -> dict[str, str]:
    """The spectra that mean something, with their captions."""
    return _CAPTIONS[measured_by(part.yields)]


def _spectra(subject: Subject, name: str | None, part: Result) -> list[Block]:
    theory, own, shown = subject.theories_of(name), subject.covariances_of(name), _shown(part)
    draw = partial(plot.spectrum, theory=theory, covariance=own, unit=subject.unit)
    columns = {key: getattr(part, key).hist for key in ("yields", *shown)}
    blocks: list[Block] = [
        *(Picture(caption, partial(draw, getattr(part, key))) for key, caption in shown.items()),
        histogram_table(axes_of(part.yields), columns),
        *width_note(part.absolute),
        *held_note(part.yields),
    ]
    if "normalized" in shown:
        total = rounded(part.inclusive.value, part.inclusive.error)
        blocks.append(f"Summed over the bins: {total} {subject.unit or ''}")
    blocks += [] if part.smoothing is None else part.smoothing._blocks()
    if theory:
        rows = [
            [
                label + ", with its own uncertainty" * (label in own),
                *(_against(getattr(part, key), truth, own.get(label)) for key in shown),
            ]
            for label, truth in theory.items()
        ]
        blocks.append(Table(["chi-square / ndof against", *shown], rows))
    return blocks + [
        Picture(f"{caption}: correlations", partial(plot.correlation, getattr(part, key)))
        for key, caption in shown.items()
    ]


def _against(spectrum: Spectrum, truth: Histogram, covariance: Histogram) -> str:
    try:
        test = spectrum.chi2(truth, covariance)
    except InputError as error:
        return str(error)
    return f"{test.chi2:.1f} / {test.ndof}, {pvalue_text(test.pvalue)}" if test.ndof else "-"


def uncertainties(subject: Subject) -> Section:
    """The errors by cause."""
    parts: dict[str | None, list[Block]] = {}
    led: dict[str, list[str]] = {"mc_stat": [], "other": []}
    for name, part in parts_of(subject.result).items():
        rows, prefix = part.absolute.impacts("group"), f"{name}:" * (name is not None)
        shares = (rows**2) > (rows**2).sum("source") / 2
        for source, bins in led.items():
            bins += [f"{prefix}{at}" for at in np.flatnonzero(shares.sel(source=source))]
        parts[name] = [
            Picture(f"{caption}: errors by cause", partial(plot.breakdown, getattr(part, key)))
            for key, caption in _shown(part).items()
        ] + _rankings(part)
    has_free = bool(subject.result.free_normalizations)
    causes = {"mc_stat": "The simulation's statistics", "other": "Priors or nonlinear effects"}
    # A smooth prior is chosen to stand in for what the data cannot resolve.
    is_expected = not led["mc_stat"] and isinstance(subject.result.options.prior, SmoothPrior)
    found = [
        f"{causes[k]} make most of the error in bin{'s' * (len(b) > 1)} {listed(b)}."
        for k, b in led.items()
        if b
    ]
    return Section(
        "Uncertainties",
        "The parts add in quadrature: data and mc_stat are the statistics of data and simulation, "
        "and other is what priors and nonlinear effects add. Neither of the last two should lead, "
        "though other may under a smooth prior.",
        Status.LOOK if found and not is_expected else Status.PASSED,
        " ".join(found) or "The data's statistics and the systematics make most of every error.",
        [*["What the free factors add is part of data."] * has_free, *grouped("Observable", parts)],
    )


def _rankings(part: Result) -> list[Block]:
    """For the sum of the bins; where that means nothing, for the first of them."""
    if "normalized" in _shown(part):
        blocks, labels = list[Block]([_inclusive_table(part)]), {"inclusive": "the sum"}
    else:
        axes, blocks = axes_of(part.yields), []
        labels = {f"yields[{at}]": bin_text(axes, at) for at in range(size_of(axes))[:_MOST_RANKED]}
    return blocks + [
        Picture(f"Largest impacts on {text}", partial(plot.ranking, part, label))
        for label, text in labels.items()
        if part.nuisances.draws.size
    ]


def _inclusive_table(part: Result) -> Table:
    total, impacts = part.inclusive, part.inclusive.impacts("group")
    sizes = dict(zip(map(str, impacts["source"].values), impacts.values.tolist(), strict=True))
    # A free factor has a row of zeros, though it may be most of that of the data.
    names = sorted(
        filter(sizes.get, sizes), key=lambda name: (name != IMPACT_ROWS[0], -sizes[name])
    )
    rows = [
        [name, _error_text(size), f"{size / abs(total.value):.2%}" if total.value else "-"]
        for name, size in (("total", total.error), *((name, sizes[name]) for name in names))
    ]
    return Table(["error of the sum over the bins", "absolute", "relative"], rows)


def _error_text(error: float) -> str:
    return rounded(error, error).replace("(", "").replace(")", "").rpartition(" ± ")[2]


def repeating(subject: Subject) -> Section:
    """The options and versions."""
    result = subject.result
    options = "\n".join(f"{name} = {value!r}" for name, value in vars(result.options).items())
    several = len(subject.whole.observables) > 1
    trial = "{o: fit[o].trials[0] for o in fit.observables}" if several else "fit.trials[0]"
    return Section(
        "Options and versions",
        "The same inputs, options and versions give the same draws on the same kind of machine.",
        None,
        f"Fitted with hist-eikos {result.versions['hist-eikos']} and the seed "
        f"{result.options.seed}.",
        [
            Code(options),
            Table(["package", "version"], [list(item) for item in result.versions.items()]),
            "To repeat it from a file that ek.save wrote, before any rebin:",
            Code(
                'fit = ek.load("result.nc")\n'
                f"ek.unfold(fit.channels, trial={trial}, **vars(fit.options))"
            ),
        ],
    )
