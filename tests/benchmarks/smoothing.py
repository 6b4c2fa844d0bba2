"""``SmoothPrior`` against D'Agostini's iterations, NUTS and the flat prior."""

import re
import warnings
from itertools import compress

import hist
import numpy as np

import hist_eikos as ek
from hist_eikos.fit.options import set_up
from hist_eikos.fit.smooth import survey_of
from hist_eikos.posterior.model import Model
from hist_eikos.posterior.smoothness import smoothness_of
from tests.benchmarks import samplers
from tests.benchmarks.family import FIRST_UNSEEN, KINDS, kind_of, random_spectrum
from tests.benchmarks.running import both_cores, isolated, row
from tests.problems import generate
from tests.spectra import FALLING, bell, blurred, falling_with

SEEDS, TOYS, PRIOR = range(FIRST_UNSEEN, FIRST_UNSEEN + 36), 20, ek.SmoothPrior()
POOR = 0.8  # an exact 95% interval covers less in one set of 20 toys out of 400


def score(seed):
    """The error over D'Agostini's, and for each measured bin what covers and what is said of it."""
    warnings.simplefilter("ignore", ek.EikosWarning)
    problem, rows = random_spectrum(seed), []
    toys = np.random.default_rng(seed).poisson(problem.expected, (TOYS, len(problem.expected)))
    for at, data in enumerate(toys):
        result = ek.unfold(problem.channel(data), prior=PRIOR, ess=300, seed=at)
        draws = result.yields.draws
        rows.append([draws.mean(axis=0), draws.std(axis=0), (draws < problem.truth).mean(axis=0)])
    means, errors, ranks = np.swapaxes(rows, 0, 1)
    classic, distance = list(problem.iterations(toys)), np.abs(ranks - 0.5)
    ours, theirs = problem.error(means), [problem.error(estimates) for estimates in classic]
    bins = [
        errors.mean(axis=0) / classic[3].std(axis=0, ddof=1),
        (distance < 0.3413).mean(axis=0),
        (distance < 0.475).mean(axis=0),
        np.isin(np.arange(len(problem.truth)), result.smoothing.set_by_prior),
        extrapolated(result),
        np.full(len(problem.truth), any("shape" in f for f in _others(result))),
    ]
    return (ours / theirs[3], ours / min(theirs)), np.array(bins)[:, problem.is_measured]


def _others(result):
    return [text for text in result.diagnostics.findings if "rests on the prior" not in text]


def extrapolated(result):
    """The bins that the finding on intervals names."""
    text = " ".join(set(result.diagnostics.findings) - set(_others(result)))
    named = np.zeros(result.yields.draws.shape[1], bool)
    for first, last in re.findall(r"(\d+) \(\[.*?\)\)(?: to (\d+) \()?", text):
        named[int(first) : int(last or first) + 1] = True
    return named


def table(scores):
    groups = {kind.__name__: [kind_of(s)[0] is kind for s in SEEDS] for kind in KINDS}
    groups |= {"with a new feature": [kind_of(s)[1] for s in SEEDS], "all": [True] * len(SEEDS)}
    names = "over 4 iterations", "over the best", "errors", "68% covers", "95% covers", "worst bin"
    row("spectra", *names, header=True)
    for name, chosen in groups.items():
        ratios, bins = zip(*compress(scores, chosen), strict=True)
        width, one, two = np.hstack(bins)[:3]
        sizes = *np.exp(np.log(ratios).mean(axis=0)), np.median(width)
        shares = one.mean(), two.mean(), two.min()
        row(name, *(f"{x:.2f}" for x in sizes), *(f"{x:.0%}" for x in shares))
    ratios, bins = zip(*scores, strict=True)
    print("\nSpectra lost to 4 iterations, and to the best:", *(np.array(ratios) > 1).sum(axis=0))
    print("Spectra with a poor bin:", sum(own[2].min() < POOR for own in bins), end="\n\n")
    _, _, two, *said = np.hstack(bins)
    row("bins", "number", "set_by_prior", "finding", "shape warning", "any", header=True)
    for name, chosen in (("all", two >= 0), (f"under {POOR:.0%}", two < POOR)):
        own = np.array(said, bool)[:, chosen]
        row(name, chosen.sum(), *own.sum(axis=1), own.any(axis=0).sum())


def smoothing(_options):
    with both_cores() as pool:
        table(list(pool.map(score, SEEDS)))


def smooth_speed(options):
    row(
        "NUTS samples",
        "its ESS/s",
        "R-hat",
        "ours",
        "ratio",
        "means differ by, in errors",
        "errors by",
        header=True,
    )
    for is_same in (True, False):
        row(
            "the same mixture" if is_same else "continuous amplitudes, non-centred",
            *isolated(against_nuts, is_same, 2 * options.limit),
        )
    print()
    row("12 x 15 bins, 100 nuisances", "s", "peak MB", header=True)
    for name, prior in (("`FlatPrior()`", None), ("`SmoothPrior()`", PRIOR)):
        run = isolated(double_differential, prior)
        row(name, f"{run['seconds']:.1f}", f"{run['memory']:.0f}")


def against_nuts(is_same, limit):
    """NUTS cannot pick a cell: it gets their sum, or a like prior in the form that suits it."""
    import nutpie
    import pymc as pm
    import pytensor.tensor as pt

    problem = blurred(
        np.linspace(0, 10, 41), falling_with(lambda x: 0.6 * bell(4, 1.2)(x)), FALLING, 0.35, 3e4
    )
    data = np.random.default_rng(1).poisson(problem.expected)
    setup = set_up(problem.channel(data), prior=PRIOR)
    smoothness = smoothness_of(setup)
    survey, cells = survey_of(Model(setup, setup.start), smoothness), smoothness.cells
    with pm.Model() as model:
        if is_same:
            kept = np.flatnonzero(survey.weights > 1e-5)
            roots = np.linalg.inv(
                np.linalg.cholesky([cells.covariance(cells.variances[c]) for c in kept])
            )
            weights = cells.log_weights[kept] + np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
            u = pm.Flat("u", shape=40, initval=survey.state.u)
            white = pt.dot(roots.reshape(-1, 40), u).reshape((len(kept), 40))
            pm.Potential("prior", pt.logsumexp(weights - pt.sum(white**2, axis=1) / 2))
        else:
            u, widths = 0, {0: 1, 1: 0.2, 4: 1}  # of the level, the walk and the curve
            covariance = sum(width**2 * cells.kernels[at] for at, width in widths.items())
            start = np.linalg.lstsq(covariance, survey.state.u)[0]
            for at, width in widths.items():
                values, vectors = np.linalg.eigh(cells.kernels[at])
                root = (vectors * np.sqrt(values.clip(0)))[:, values > 1e-9 * values[-1]]
                amplitude = pm.HalfNormal(f"amplitude{at}", width) if at else width
                white = pm.Normal(f"white{at}", shape=root.shape[1], initval=width * start @ root)
                u = u + amplitude * pt.dot(root, white)
        link = pt.exp(pt.minimum(u, smoothness.knee)) * (1 + pt.maximum(u - smoothness.knee, 0))
        yields = pm.Deterministic("yields", smoothness.reference * link)
        mean = pt.dot(survey.laplace.folding, yields)
        pm.Potential("counts", pt.sum(survey.flat.counts * pt.log(mean) - mean))
    compiled = nutpie.compile_pymc_model(
        model, jitter_rvs=set(), default_initialization_strategy="support_point"
    )
    theirs, draws = samplers.sample_nuts(compiled, ["yields"], limit, seed=1)
    inputs = {"data": problem.channel(data)}
    ours = np.median(
        [samplers.timed_fit(inputs, seed, {"prior": PRIOR})["rate"] for seed in range(3)]
    )
    found, draws = ek.unfold(**inputs, prior=PRIOR, seed=1).yields.draws, draws.reshape(-1, 40)
    shift, scale = (
        (found.mean(axis=0) - draws.mean(axis=0)) / found.std(axis=0),
        draws.std(axis=0) / found.std(axis=0),
    )
    gaps = (f"{np.abs(shift).max():.2f}", f"{np.abs(scale - 1).max():.0%}") if is_same else ("", "")
    return (
        f"{theirs['rate']:.0f}",
        f"{theirs['rhat']:.3f}",
        f"{ours:.0f}",
        f"{ours / theirs['rate']:.0f}",
        *gaps,
    )


def double_differential(prior):
    rng, (first, second) = (
        np.random.default_rng(1),
        (generate(n, n, 0, 1, background=0) for n in (12, 15)),
    )
    response, truth = (
        1e6 * np.kron(first.response, second.response),
        1e6 * np.kron(first.truth, second.truth),
    )
    axes = [hist.axis.Regular(n, 0, 1) for n in (12, 15)]
    x, y = (
        part.ravel() for part in np.meshgrid(*(axis.centers - 0.5 for axis in axes), indexing="ij")
    )
    reco, basis = response.sum(axis=1), np.array([x**0, x, y, x * y, x * x, y * y])

    def binned(values, levels=1, weight=0.1):
        contents = np.stack([values, weight * values], -1).reshape(*(12, 15) * levels, 2)
        return hist.Hist(*axes * levels, storage=hist.storage.Weight(), data=contents)

    odd, even = 0.01 * rng.normal(size=(2, 100, 6)) @ basis
    inputs = {
        "data": binned(rng.poisson(response @ (1 + 0.3 * x + 0.2 * np.sin(5 * y) * x)), weight=1),
        "response": binned(response, 2),
        "truth": binned(truth),
        "systematics": {
            f"n{at}": ek.Systematic(*(binned(reco * (1 + sign * o + 0.15 * e)) for sign in (1, -1)))
            for at, (o, e) in enumerate(zip(odd, even, strict=True))
        },
    }
    return samplers.timed_fit(inputs, 1, {"prior": prior}, judge=False)
