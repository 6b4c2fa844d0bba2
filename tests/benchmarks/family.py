"""A seeded family of spectra with peaks, edges, knees and tails, and of detectors that blur them.

Nature and the simulation are the same formula with other parameters. In every third spectrum,
nature also has a feature that the simulation lacks.
"""

import numpy as np
from scipy.special import expit

from tests.spectra import bell, blurred, resonance

# The prior was chosen on seeds below this one, so figures are quoted from those above.
FIRST_UNSEEN = 10_000


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


# Each gives a density on [0, 1]. ``drawn(low, high, spread)`` is a parameter between two bounds,
# by about ``spread`` from which nature departs.
def peak(drawn):
    shape, floor = bell if drawn(0, 1, 0) < 0.5 else resonance, np.exp(drawn(-6, -2, 0.3))
    line = shape(drawn(0.3, 0.7, 0.02), np.exp(drawn(-2.6, -1.6, 0.15)))
    return lambda x: line(x) / line(x).max() + floor


def peaks(drawn):
    first = bell(
        drawn(0.2, 0.4, 0.015), np.exp(drawn(-2.9, -2.2, 0.15)), np.exp(drawn(-4, -2, 0.3))
    )
    second = bell(drawn(0.55, 0.8, 0.015), np.exp(drawn(-2.9, -2, 0.15)))
    share = np.exp(drawn(-1, 1, 0.2))
    return lambda x: first(x) + share * second(x)


def edge(drawn):
    end, width, power = drawn(0.4, 0.8, 0.02), np.exp(drawn(-4, -3, 0.2)), drawn(0, 1.2, 0.15)
    floor, fall = np.exp(drawn(-4, -1.5, 0.3)), drawn(0, 3, 0.3)
    return lambda x: (x + 0.05) ** power * expit((end - x) / width) + floor * np.exp(-fall * x)


def knee(drawn):
    """A broken power law, on a logarithmic axis."""
    place, first, more = drawn(0.3, 0.7, 0.06), drawn(1, 4, 0.6), drawn(2, 6, 1)
    return lambda x: np.exp(-first * x - more * np.logaddexp(0, (x - place) / 0.04) * 0.04)


def tail(drawn):
    start, power, end = drawn(0.15, 0.7, 0), drawn(2.5, 5, 0.4), drawn(0, 6, 1)
    return lambda x: (x + start) ** -power * (1 - x / 2) ** end


def threshold(drawn):
    start, power, fall = drawn(0.01, 0.1, 0), drawn(0, 2, 0.3), np.exp(drawn(1.3, 2.3, 0.15))
    return lambda x: (x + start) ** power * np.exp(-fall * x)


KINDS = (peak, peaks, edge, knee, tail, threshold)


def feature(rng):
    """A bump or dip, a step, a bend, or a wave."""
    place, width, size = rng.uniform(0.15, 0.85), log_uniform(rng, 0.03, 0.12), rng.normal(0, 0.3)
    return (
        lambda x: 1.5 * size * bell(place, width)(x),
        lambda x: size * expit(3 * (x - place) / width),
        lambda x: 4 * size * np.maximum(x - place, 0),
        lambda x: size / 2 * np.sin((x - place) / width / 1.5),
    )[rng.integers(4)]


def densities(rng, kind, has_feature):
    """Nature's and the simulation's."""
    seed, apart = rng.integers(2**32), log_uniform(rng, 0.5, 2)

    def density(departure):
        own = np.random.default_rng(seed)
        return kind(lambda low, high, by: own.uniform(low, high) + departure * by * own.normal())

    nature, extra = density(apart), feature(rng)
    return lambda x: nature(x) * np.exp(has_feature * extra(x)), density(0)


def kind_of(seed):
    """The formula, and whether nature has a feature on top. Any 18 seeds in a row have all."""
    return KINDS[seed % len(KINDS)], seed // len(KINDS) % 3 == 2


def random_spectrum(seed, *, bins=(12, 40), events=(1e3, 1e6), blur=(0.6, 2), finer=(1, 1, 1.5, 2)):
    """The arguments are ranges. ``blur`` is the resolution over a bin's width."""
    rng = np.random.default_rng([seed, 1])
    count = round(log_uniform(rng, *bins))
    width, growth = log_uniform(rng, *blur) / count, rng.uniform(0, 1)
    foot, slope = (rng.uniform(0.05, 0.2) if rng.random() < 0.3 else -1), rng.uniform(-0.3, 0.3)
    return blurred(
        np.linspace(0, 1, count + 1),
        *densities(rng, *kind_of(seed)),
        lambda x: width * (1 + growth * (x - 0.5)),
        log_uniform(rng, *events),
        reco=np.linspace(0, 1, max(2, round(count * rng.choice(finer))) + 1),
        efficiency=lambda x: (0.7 + slope * (x - 0.5)) * expit((x - foot) / 0.04),
    )
