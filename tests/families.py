"""Seeded random unfolding problems. Seeds below ``UNSEEN`` are for development alone."""

import hist
import numpy as np
from scipy.special import expit, ndtr

import hist_eikos as ek
from tests.spectra import bell, blurred

UNSEEN = 1000
SHAPES = ("peak", "edge", "knee", "tail")
KINDS = (
    "counts",
    "systematics",
    "correlated",
    "faint",
    "detectors",
    "lines",
    "plane",
    "categories",
)


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def densities(shape, rng):
    """Nature's and the simulation's on [0, 1]. They differ by 3% to 50% in each parameter."""
    off = between(rng, 0.03, 0.5)
    place, width = rng.uniform(0.25, 0.7), between(rng, 0.04, 0.15)
    fall, height = between(rng, 1, 8), between(rng, 0.5, 10)

    def density(place, width, fall, height):
        return {
            "peak": lambda x: np.exp(-fall * (x - place) / 2) + height * bell(place, width)(x),
            "edge": lambda x: (0.1 + x) * height * expit(3 * (place - x) / width) + 0.1 / (1 + x),
            "knee": lambda x: np.exp(
                -fall * x / 2 - 4 * width * np.logaddexp(0, (x - place) / width)
            ),
            "tail": lambda x: (x + width) ** (height**0.3) * np.exp(-(fall + 3) * x),
        }[shape]

    moved, *scales = off * rng.normal(size=4)
    nature = density(place + 0.25 * moved, *np.exp(scales) * [width, fall, height])
    simulated, luck = density(place, width, fall, height), rng.random()
    if luck < 0.15:  # it lacks the feature
        return nature, lambda x: np.exp(-fall * x / 2)
    if luck < 0.4:  # nature has one more
        extra, size = bell(rng.uniform(0.15, 0.85), between(rng, 0.03, 0.2)), rng.uniform(-0.4, 0.8)
        return lambda x: nature(x) * (1 + size * extra(x)), simulated
    return nature, simulated


def spectrum(seed, bins=(15, 40), events=(1e3, 3e5), reco_share=1.0):
    """A peak, an edge, a knee or a tail, in bins about as narrow as the resolution."""
    rng = np.random.default_rng([seed, 1])
    count = round(between(rng, *bins))
    width, growth = between(rng, 0.6, 1.8) / count, rng.uniform(0, 1)
    start = rng.uniform(0.05, 0.2) if rng.random() < 0.25 else -1  # of a turn-on
    return blurred(
        np.linspace(0, 1, count + 1),
        *densities(SHAPES[seed % len(SHAPES)], rng),
        lambda x: width * (1 + growth * (x - 0.5)),
        between(rng, *events),
        reco=np.linspace(0, 1, max(3, round(reco_share * count)) + 1),
        efficiency=lambda x: 0.8 * expit((x - start) / 0.04),
    )


def measurement(seed):
    """A channel of one of the ``KINDS``, with up to 200 truth bins."""
    rng = np.random.default_rng([seed, 2])
    return globals()[f"_{KINDS[seed % len(KINDS)]}"](rng, int(rng.integers(1 << 30)))


def _counts(rng, seed):
    problem = spectrum(seed, (8, 200), (100, 1e7), between(rng, 0.5, 2))
    return problem.channel(rng.poisson(problem.expected))


def _systematics(rng, seed):
    problem = spectrum(seed, (8, 80), (1e3, 1e6), rng.choice([1, 2]))
    edges, reco = problem.reco_edges, problem.response.sum(axis=1)
    other = between(rng, 0.02, 0.5) * (reco + reco.mean()) / 2
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(reco)), 4) / np.arange(1, 6)
    systematics, mean = {"lumi": ek.Normalization(0.02)}, problem.expected + other
    for at in range(round(between(rng, 3, 60))):
        odd, even = between(rng, 0.003, 0.04) * rng.normal(size=(2, 5)) @ basis.T
        sides = [(reco * (1 + sign * odd + 0.15 * even), edges) for sign in (1, -1)]
        systematics[f"n{at}"] = ek.Systematic(*sides)
        mean = mean + problem.expected * (odd * (pull := rng.normal()) + 0.15 * even * abs(pull))
    systematics["rate"] = ek.Normalization(0.2, "background")
    data = rng.poisson(mean.clip(0))
    return problem.channel(data, background=(other, edges), systematics=systematics)


def _correlated(rng, seed):
    problem = spectrum(seed, (6, 50), (1e3, 1e5))
    mean, at = problem.expected, np.arange(len(problem.expected))
    near = np.exp(-np.abs(at[:, None] - at) / between(rng, 1, 10))
    relative = between(rng, 0.05, 0.3) ** 2 + between(rng, 0.03, 0.2) ** 2 * near
    own = mean + (between(rng, 0.01, 0.15) * mean.mean()) ** 2
    covariance = np.outer(mean, mean) * relative + np.diag(own)
    return problem.channel(rng.multivariate_normal(mean, covariance), data_covariance=covariance)


def _faint(rng, seed):
    """A signal of half a standard deviation to five."""
    problem = spectrum(seed, (4, 60), (10, 1000))
    signal, edges = problem.expected, problem.reco_edges
    other = np.exp(-3 * edges[1:])
    other *= (signal.sum() / between(rng, 0.5, 5)) ** 2 / other.sum()
    systematics = {"rate": ek.Normalization(min(0.3, other.sum() ** -0.5), "background")}
    data = rng.poisson(signal + other)
    return problem.channel(data, background=(other, edges), systematics=systematics)


def _detectors(rng, seed):
    """A few broad responses, and a guess of the spectrum that may be far off."""
    bins, count = round(between(rng, 30, 150)), rng.integers(6, 16)
    x = (np.arange(bins) + 0.5) / bins
    width = between(rng, 0.08, 0.25)
    folding = np.array([bell(place, width)(x) for place in np.linspace(0.1, 0.9, count)])
    folding *= 0.9 / folding.sum(axis=0).max()
    true, guess = (density(x) for density in densities(SHAPES[seed % 4], rng))
    size = between(rng, 1e3, 1e6) / (folding @ true).sum()
    reco, edges = np.arange(count + 1), np.arange(bins + 1)
    return ek.Channel(
        (rng.poisson(size * folding @ true), reco),
        (folding, reco, edges),
        truth=(size * guess, edges),
        probabilities=True,
        mc_stat=False,
    )


def _lines(rng, _seed):
    """Lines on a continuum that ends early, a response with a low tail, and no simulation."""
    bins = round(between(rng, 40, 200))
    edges, x = np.arange(bins + 1), np.arange(bins) + 0.5
    peak = np.diff(ndtr((edges[:, None] - x) / (0.5 + between(rng, 0.3, 3) * x / bins)), axis=0)
    tail, share = np.triu(np.ones((bins, bins))) / (x + 0.5), rng.uniform(0.1, 0.6)
    true = between(rng, 30, 3000) * np.exp(-2 * x / bins) * (x < rng.uniform(0.7, 1.1) * bins)
    for at in rng.integers(bins, size=rng.integers(1, 7)):
        true[at] += between(rng, 1, 15) * true.max() / 3
    folding = 0.99 * ((1 - share) * peak + share * tail)
    data = rng.poisson(folding @ true)
    return ek.Channel((data, edges), (folding, edges, edges), probabilities=True, reco_axes=0)


def _plane(rng, seed):
    first, second = (spectrum(seed + at, (5, 14)) for at in (0, 1))
    axes = [hist.axis.Variable(problem.truth_edges) for problem in (first, second)]
    x, y = np.meshgrid(*(axis.centers - 0.5 for axis in axes), indexing="ij")
    simulated = np.outer(first.simulated, second.simulated)
    true = np.outer(first.truth, second.truth) * np.exp(rng.normal(0, 1.5) * x * y)
    response = np.einsum("ac,bd->abcd", first.response, second.response)
    mean = np.tensordot(response, true / simulated)
    size = between(rng, 1e3, 1e6) / mean.sum()
    return ek.Channel(
        hist.Hist(*axes, data=rng.poisson(size * mean)),
        hist.Hist(*axes, *axes, data=size * response),
        truth=hist.Hist(*axes, data=size * simulated),
        reco_axes=(0, 1),
        mc_stat=False,
    )


def _categories(rng, _seed):
    """Weak signals in a few classes, over backgrounds of uncertain size."""
    count = int(rng.integers(3, 11))
    truth, reco = hist.axis.IntCategory(range(count)), hist.axis.IntCategory(range(2 * count))
    signal = between(rng, 5, 100) * rng.lognormal(0, 0.7, count)
    folding = np.repeat(np.eye(count) + 0.15 * rng.random((count, count)) ** 4, 2, axis=0) / 4
    other = between(rng, 10, 3000) * rng.lognormal(0, 1, (3, 2 * count))
    mean = folding @ (signal * rng.lognormal(0, 0.7, count)) + other.sum(axis=0)
    return ek.Channel(
        hist.Hist(reco, data=rng.poisson(mean)),
        hist.Hist(reco, truth, data=folding * signal),
        truth=hist.Hist(truth, data=signal),
        background={f"b{at}": hist.Hist(reco, data=row) for at, row in enumerate(other)},
        systematics={
            f"r{at}": ek.Normalization(between(rng, 0.03, 0.4), f"b{at}") for at in range(3)
        },
        mc_stat=False,
    )
