"""``report``: a result in, a page for its review out."""

from collections.abc import Callable
from functools import partial
from typing import Any

from hist_eikos._arguments import one_of, optional_text, whole_number
from hist_eikos._progress import progress_bar
from hist_eikos.errors import InputError
from hist_eikos.io.atomic import PathLike, replacing
from hist_eikos.results.result import Result, record_of
from hist_eikos.review.page import Picture, Section, page, pictures_in
from hist_eikos.review.subject import Subject, read_theories


def report(
    result: Result,
    path: PathLike,
    theory: Any = None,
    toys: int = 0,
    *,
    covariance: Any = None,
    unit: str | None = None,
    progress: bool | None = None,
) -> None:
    """Write all that a review asks for as one HTML page, which opens offline and can be mailed.

    It holds the verdict and the findings, the result, the inputs, the fit, the uncertainties, the
    checks, and the options that repeat it. The checks refit with the result's own options.

    Args:
        result: The fit.
        path: The file to write, or to replace.
        theory: Truth-level yields, or a dict of them by label. Each is drawn with the result, and
            gets a stress and a bottom-line test. With several observables each is itself a dict by
            observable. For a stress test of the response, give a :class:`Variation` with ``truth``
            and ``reco``, as :func:`stress_test` takes them.
        toys: The number of toys for the coverage study; with 0 it is not run.
        covariance: The theories' own uncertainties, laid out as ``theory`` is, each as in
            :meth:`Spectrum.chi2`. They enter the chi-squares of the result, and are drawn as bands.
        unit: The unit of the cross-section, such as ``"fb"``: that of 1 / luminosity.
        progress: Whether to show a progress bar. By default it appears after a second, in a
            terminal or a notebook.
    """
    from hist_eikos.review import checks, drawing, measurement, model, validation  # slow to load

    record_of(result)
    if whole_number(toys, "toys", least=0) == 1:
        raise InputError("toys must be 0 for no coverage study, or at least 2.")
    one_of(progress, "progress", (True, False, None))
    theories = read_theories(theory, covariance, result)
    subject = Subject(result, theories, optional_text(unit, "unit"))
    labels: list[str | None] = [*subject.theories] or [None]
    steps: list[Callable[[Subject], Section]] = [
        measurement.spectra,
        model.inputs,
        model.fit,
        *[validation.validation] * bool(subject.regions(is_validation=True)),
        model.nuisances,
        measurement.uncertainties,
        checks.closure,
        checks.classic_methods,
        *(partial(checks.stress, label=label) for label in labels),
        checks.bottom_lines,
        partial(checks.toy_coverage, toys=toys, progress=progress),
        measurement.repeating,
    ]
    with replacing(path) as scratch, progress_bar("report", "step", progress) as advance:
        sections, pictures = list[Section](), list[Picture]()
        advance(0, len(steps))
        for step in steps:
            sections.append(step(subject))
            pictures += pictures_in(sections[-1].blocks)
            advance(len(sections), len(steps) + len(pictures))
        for done, picture in enumerate(pictures, len(steps) + 1):
            picture.image = drawing.drawn_image(picture)
            advance(done, len(steps) + len(pictures))
        text = page("Unfolding report", measurement.verdict(subject, sections), sections)
        scratch.write_text(text, encoding="utf-8", errors="replace")
