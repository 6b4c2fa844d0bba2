"""One analysis in many forms, and its answer from linear algebra alone.

The data are the expected counts, and so many that the posterior is Gaussian. Nature is the
simulation times a constant, which no smoothing prior resists.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import hist
import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr

import hist_eikos as ek

# A new input or prior joins the grid by a line here.
INPUTS = {
    "plain": {},
    "two axes": {"layout": "product"},
    "categories": {"layout": "category"},
    "slices": {"layout": "slices"},
    "overflow": {"layout": "overflow"},
    "weighted": {"errors": "weighted"},
    "gaussian": {"errors": "gaussian"},
    "correlated": {"errors": "correlated"},
    "relative": {"errors": "relative"},
    "mask": {"masked": 3},
    "mc_stat": {"simulated_weight": 4},
    "replicas": {"tilt": lambda side: ek.Ensemble([side(1), side(-1)])},
    "hessian": {"tilt": lambda side: ek.Ensemble([side(0.6), side(0.8)], "hessian")},
    "envelope": {"tilt": lambda side: ek.Ensemble([side(1), side(0.3), side(-1)], "envelope")},
    "one side": {"tilt": lambda side: ek.Systematic(side(1))},
    "symmetrized": {"tilt": lambda side: ek.Systematic(side(1.4), side(-0.6), symmetrize=True)},
    "covariance": {"has_covariance": True},
    "control region": {"is_free": True},
    "validation region": {"is_validated": True},
    "split": {"is_split": True},
    "two channels": {"observables": (None, None)},
    "two observables": {"observables": ("a", "b")},
    "probabilities": {"response": "probabilities"},
    "no truth": {"response": "probabilities alone"},
    "effective area": {"response": "area"},
    "held bins": {"held": (1, 4)},
}
PRIORS = {
    "flat": {},
    "signed": {"prior": ek.FlatPrior(-np.inf)},
    "smooth": {"prior": ek.SmoothPrior()},
    "tikhonov": {"regularization": ek.Tikhonov(30)},
}

SIMULATED = 1e3 * np.array([90, 70, 55, 40, 30, 24])
NATURE = 1.15 * SIMULATED
FOLDING = 0.7 * np.diff(ndtr((np.arange(13)[:, None] / 2 - np.arange(6) - 0.5) / 0.3), axis=0)
BACKGROUND = np.linspace(6e3, 3e3, 12)
TILT = np.linspace(-0.015, 0.025, 12)  # of the signal's reco bins
WAVE = 150 * np.cos(np.arange(12) / 2)  # in events
LUMINOSITY_ERROR, BACKGROUND_ERROR, COMMON_ERROR = 0.01, 0.05, 0.015
SIDEBAND, WEIGHT, CORRELATION = 2e4, 3.0, 0.4


@dataclass(frozen=True, eq=False)
class Analysis:
    prior: str = "flat"
    layout: str = "line"
    errors: str = "poisson"
    masked: int | None = None
    simulated_weight: float = 0
    tilt: object = staticmethod(lambda side: ek.Systematic(side(1), side(-1)))
    has_covariance: bool = False
    is_free: bool = False
    is_validated: bool = False
    is_split: bool = False
    observables: tuple = (None,)
    response: str = "counts"
    held: tuple = ()

    def axes(self, level):
        count, name = (6, "{}") if level == "reco" else (3, "{}_gen")
        inner = hist.axis.Regular(count, 0, 30, name=name.format("x"))
        outer = hist.axis.Regular(2, 0, 2, name=name.format("y"))
        edges = np.linspace(0, 60, 2 * count + 1)
        return {
            "line": lambda: [hist.axis.Variable(edges, name=inner.name)],
            "overflow": lambda: [hist.axis.Variable(edges[:-1], name=inner.name)],
            "product": lambda: [outer, inner],
            "category": lambda: [hist.axis.StrCategory(["e", "mu"], name=outer.name), inner],
            "slices": lambda: ek.Slices(outer, [inner, inner]),
        }[self.layout]()

    def histogram(self, levels, values, variances=None):
        axes = []
        for level in levels.split():
            own = self.axes(level)
            axes += [own.axis(level)] if self.layout == "slices" else own
        storage = hist.storage.Double() if variances is None else hist.storage.Weight()
        made, more = hist.Hist(*axes, storage=storage), self.layout == "overflow"
        cells = tuple(slice(a.traits.underflow, a.traits.underflow + a.size + more) for a in axes)
        view = made.view(flow=True)[cells]
        contents = values if variances is None else np.stack([values, variances], -1)
        view[...] = np.reshape(contents, view.shape + (2,) * (variances is not None))
        return made

    def signal(self, size):
        folding = FOLDING * (1 + size * TILT)[:, None]
        cells = folding * SIMULATED if self.response == "counts" else folding
        return self.histogram("reco truth", cells)

    @property
    def has_matrix(self):
        return self.errors in ("correlated", "relative")

    @cached_property
    def data_covariance(self):
        counts = FOLDING @ NATURE + BACKGROUND
        matrix = np.diag(counts) * (1 if self.errors == "poisson" else WEIGHT)
        return matrix + self.has_matrix * COMMON_ERROR**2 * np.outer(counts, counts)

    @property
    def statistical_covariance(self):
        """Relative errors make nuisances of the correlated part."""
        errors = "weighted" if self.errors == "relative" else self.errors
        return replace(self, errors=errors).data_covariance

    def channel(self, at, **changes):
        counts, background = FOLDING @ NATURE + BACKGROUND, BACKGROUND * (1 + 0.3 * self.is_free)
        counts[[] if self.masked is None else self.masked] *= 2
        systematics = {
            "lumi": ek.Normalization(LUMINOSITY_ERROR, ["signal"]),
            "norm": self.normalization,
            "tilt": self.tilt(lambda size: ek.Variation(response=self.signal(size))),
        }
        if self.has_covariance:
            systematics[f"wave {at}"] = ek.Covariance(np.outer(WAVE, WAVE))
        given = {} if self.errors == "correlated" else {"data_errors": self.errors}
        if self.has_matrix:
            given["data_covariance"] = self.data_covariance
        if self.layout == "slices":
            given |= {f"{level}_bins": self.axes(level) for level in ("reco", "truth")}
        if self.response != "probabilities alone":
            given["truth"] = self.histogram("truth", SIMULATED)
        # Unequal patterns, or the channels' backgrounds would count as the same events.
        spread = self.background_variances(at) * (1 + 0.3 * self.is_free) ** 2
        given |= {"name": f"region {at}"}
        given |= {"mask": None if self.masked is None else np.arange(12) == self.masked}
        counts *= 1.5 if changes.get("mask") else 1
        return ek.Channel(
            self.histogram("reco", counts, self.data_covariance.diagonal()),
            self.signal(0),
            background={"b": self.histogram("reco", background, spread if spread.any() else None)},
            systematics=systematics,
            probabilities=self.response.startswith("probabilities"),
            effective_area=self.response == "area",
            flow="fit" if self.layout == "overflow" else "drop",
            mc_stat=bool(self.simulated_weight),
            observable=self.observables[at],
            **given | changes,
        )

    def background_variances(self, at):
        return self.simulated_weight * BACKGROUND * (1 + at * np.linspace(0, 0.5, 12))

    @property
    def normalization(self):
        return (
            ek.FreeNormalization("b") if self.is_free else ek.Normalization(BACKGROUND_ERROR, "b")
        )

    @cached_property
    def channels(self):
        control = ek.Channel(
            ([SIDEBAND], [0, 1]),
            background={"b": ([1.3 * SIDEBAND], [0, 1])},
            systematics={"norm": self.normalization},
            mc_stat=False,
        )
        fitted = [*map(self.channel, range(len(self.observables))), *[control] * self.is_free]
        if not self.is_validated:
            return fitted
        return [*fitted, replace(self, has_covariance=False).channel(0, mask=True, name="check")]

    @property
    def names(self):
        return list(dict.fromkeys(self.observables))

    def truth(self, yields=NATURE):
        """For a study of the whole fit."""
        made = self.histogram("truth", yields)
        return dict.fromkeys(self.names, made) if self.names[0] else made

    def options(self, yields=NATURE, **changes):
        prefixes = [f"{name}:" if name else "" for name in self.names]
        fixed = {f"{prefix}yields[{at}]": yields[at] for prefix in prefixes for at in self.held}
        split = {"tilt": ek.Split({"x": [20]}, CORRELATION)} if self.is_split else None
        own = {"fixed": fixed, "split": split, "ess": 1500, "seed": 1}
        return PRIORS[self.prior] | own | changes

    @cached_property
    def whole(self):
        return ek.unfold(self.channels, **self.options())

    def part(self, whole):
        """The last observable's, so that a mistaken offset shows."""
        return whole[self.names[-1]] if self.names[0] else whole

    @property
    def result(self):
        return self.part(self.whole)

    @property
    def is_smoothed(self):
        return self.prior in ("smooth", "tikhonov")

    def expected(self, *, statistical=False, holding=True):
        """The covariance of the last observable's yields, and then of the background's factor."""
        signal, count = FOLDING @ NATURE, len(self.observables)
        owners = np.equal.outer(*(np.array(n, object) for n in (self.observables, self.names)))
        place = np.arange(12) if self.layout in ("line", "overflow") else np.arange(12) % 6
        parts = [1, place < 4, place >= 4] if self.is_split else [1]
        sizes = np.sqrt([CORRELATION, 1 - CORRELATION, 1 - CORRELATION] if self.is_split else [1])
        tilts = [size * part * TILT for size, part in zip(sizes, parts, strict=True)]
        shared = [np.tile(shift * signal, count) for shift in (LUMINOSITY_ERROR, *tilts)]
        own = [
            np.diag(self.background_variances(at)) + self.has_covariance * np.outer(WAVE, WAVE)
            for at in range(count)
        ]
        of_data = self.statistical_covariance if statistical else self.data_covariance
        noise = block_diag(*[of_data] * count)
        if not statistical:
            noise = noise + block_diag(*own) + sum(np.outer(shift, shift) for shift in shared)
        used = np.tile(np.arange(12) != self.masked, count)
        slopes = np.column_stack([np.kron(owners, FOLDING), np.tile(BACKGROUND, count)])[used]
        precision = slopes.T @ np.linalg.solve(noise[np.ix_(used, used)], slopes)
        precision[-1, -1] += SIDEBAND if self.is_free else BACKGROUND_ERROR**-2
        varies = np.tile(~np.isin(range(6), self.held * holding), len(self.names))
        varies = np.append(varies, self.is_free or not statistical)
        covariance, block = np.zeros_like(precision), np.ix_(varies, varies)
        covariance[block] = np.linalg.inv(precision[block])
        return covariance[-7:, -7:]
