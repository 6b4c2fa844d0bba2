"""Where a fit lies, as a Gaussian: the region over which its prediction must be linear.

The nuisances are the fit's own. The yields are smoothed, since slopes taken at noisy yields show
shapes that are not there, by which the data would seem to constrain a nuisance.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from hist_eikos._linalg import cholesky, covariance_of, inverse_root, ratio
from hist_eikos._types import Array
from hist_eikos.bins.neighbours import second_differences
from hist_eikos.posterior.setup import Setup
from hist_eikos.prediction.linear import Linear
from hist_eikos.prediction.linearizing import Points
from hist_eikos.propagation.normal_equations import whitened
from hist_eikos.propagation.shrinking import shrunk

_PAIRS, _WORK = (64, 512), 3e7  # of points; and pairs x multiplications
_LONGEST_STEP = 1.5  # of a nuisance, as an exponential would overshoot
_LEAST_VARIANCE = 0.3  # events
_LEAST_FACTOR = 0.3  # of its error, for a free factor
_SETTLED = 0.04  # of a nuisance's prior; a line's error goes with the square of it
_NOISE = 0.25  # of a yield's error
_HEEDED = 0.5  # of the data's information on a variation of the signal


@dataclass(frozen=True, eq=False)
class Whereabouts:
    """The covariance is that of the sampled bins, then the floating nuisances."""

    setup: Setup
    seen: Array  # in all truth bins
    nuisances: Array  # held ones included
    covariance: Array
    rougher: Array  # seen yields that are smoothed less

    @property
    def mean(self) -> Array:
        """That of the sampled bins, then the floating nuisances."""
        return np.append(self.seen[self.setup.sampled], self.nuisances[self.setup.floating])

    @property
    def errors(self) -> Array:
        """The same for the standard deviations."""
        errors: Array = np.sqrt(self.covariance.diagonal().clip(0))
        return errors

    @property
    def is_point(self) -> bool:
        """Whether this is the start, which has no width."""
        return not self.covariance.any()

    @property
    def trial(self) -> Array:
        """The seen yields, but no lower than their errors, so that they can serve as units."""
        trial, sampled = self.seen.copy(), self.setup.sampled
        trial[sampled] = np.maximum(trial[sampled], self.errors[: sampled.sum()])
        return trial

    def points(self) -> Points:
        """The same ones whatever the order of the channels and the systematics."""
        setup, combination = self.setup, self.setup.combination
        names = [np.array(list(combination.sources), str)[setup.floating]]
        names.append(np.array(combination.labels("yields"))[setup.sampled])
        bins = len(names[1])
        order = np.append(bins + np.argsort(names[0]), np.argsort(names[1]))
        pairs = int(np.clip(_WORK // setup.prediction.work, *_PAIRS))
        moves = np.empty((2 * pairs, len(order)))
        root = cholesky(self._reach()[np.ix_(order, order)])
        moves[:, order] = _normals(pairs, len(order)) @ root.T
        seen, nuisances = (np.tile(mean, (len(moves), 1)) for mean in (self.seen, self.nuisances))
        seen[:, setup.sampled] += moves[:, :bins]
        nuisances[:, setup.floating] += moves[:, bins:]
        return Points(seen, nuisances, self.rougher)

    def _reach(self) -> Array:
        """The covariance, if the data said less about the nuisances that vary the signal.

        A scale and a resolution can leave a bent valley with long tails. Points that kept to the
        Gaussian would not see it bend, and the fit would shrink onto its narrowest stretch.
        """
        setup = self.setup
        own = setup.sampled.sum() + np.flatnonzero(setup.prediction.varies_signal[setup.floating])
        spread, prior = self.covariance[np.ix_(own, own)], np.eye(len(own))
        precision = covariance_of(spread)
        wider = covariance_of(prior + _HEEDED * (precision - prior))
        follow = self.covariance[:, own] @ precision
        reach: Array = self.covariance + follow @ (wider - spread) @ follow.T
        return reach

    def towards(self, other: "Whereabouts", share: float) -> "Whereabouts":
        """A damped step."""
        fields = ("seen", "nuisances", "covariance", "rougher")
        ends = {field: (getattr(self, field), getattr(other, field)) for field in fields}
        return replace(self, **{k: (1 - share) * a + share * b for k, (a, b) in ends.items()})

    def turns_back(self, last: "Whereabouts", found: "Whereabouts") -> bool:
        """Whether the step from here to ``found`` undoes some of the one that led here."""
        arrived, leaves = (
            ratio(np.array([b.mean - a.mean, b.errors - a.errors]), self.errors)
            for a, b in ((last, self), (self, found))
        )
        return bool(np.vdot(arrived, leaves) < 0)

    def agrees_with(self, other: "Whereabouts") -> bool:
        """Whether a line that suits one suits the other."""
        sources, bins = self.setup.combination.sources.values(), self.setup.sampled.sum()
        is_relative = np.array([source.is_free for source in sources], bool)[self.setup.floating]
        is_relative = np.append(np.ones(bins, bool), is_relative)
        relative = _SETTLED / 2 * np.abs(self.mean) + _NOISE * self.errors
        steps = np.abs([self.mean - other.mean, self.errors - other.errors])
        return bool((steps <= np.where(is_relative, relative, _SETTLED)).all())


def first_whereabouts(setup: Setup) -> Whereabouts:
    """A point: the first trial at the size that the data show, and nominal nuisances."""
    seen = np.where(setup.sampled, _reference(setup), np.nan_to_num(setup.held_yields))
    size = setup.sampled.sum() + setup.floating.sum()
    return Whereabouts(setup, seen, setup.held, np.zeros((size, size)), seen)


def next_whereabouts(now: Whereabouts, linear: Linear) -> Whereabouts:
    """One step of reweighted least squares. Bounds are ignored, as they bias a best fit."""
    setup, sampled, floating = now.setup, now.setup.sampled, now.setup.floating
    unit = (_reference(setup) * linear.efficiency_factors(now.nuisances))[sampled]
    precision, gradient = _normal_equations(now, linear, unit)
    own, others = slice(len(unit)), slice(len(unit), None)
    is_free = np.isfinite(linear.lower[floating])
    # A tangent allows for no curvature, so the first region is as wide as the priors.
    waits = np.append(np.zeros(len(unit), bool), ~is_free & now.is_point)
    covariance = np.diag(waits.astype(float))
    covariance[np.ix_(~waits, ~waits)] = covariance_of(precision[np.ix_(~waits, ~waits)])
    spread, step = covariance[others, others], (covariance @ (gradient * ~waits))[others]
    step /= max(1, np.abs(step[~is_free]).max(initial=0) / _LONGEST_STEP)
    least = _LEAST_FACTOR * np.sqrt(spread.diagonal()) - now.nuisances[floating]
    step[is_free] = np.maximum(step, least)[is_free]
    differences = second_differences(setup.combination.neighbours(), len(sampled))
    differences = differences[~differences[:, ~sampled].any(axis=1)][:, sampled]
    # It is the true yields that are smooth, so the seen ones move with the efficiency.
    centre = now.seen[sampled] / unit
    moves = linear.log_factor_slopes(now.nuisances[None])[np.ix_(floating, sampled)].T
    moves *= centre[:, None]
    cross = precision[own, others] + precision[own, own] @ moves
    if waits.any():
        guess = _smoothest_step(centre, precision, gradient, moves, differences)
        step = np.where(is_free, step, guess.clip(-_LONGEST_STEP, _LONGEST_STEP))
    yields = shrunk(centre, precision[own, own], gradient[own] - cross @ step, differences)
    slopes = unit[:, None] * (moves - yields.covariance @ cross)
    shared = slopes @ spread
    of_yields = yields.covariance * np.outer(unit, unit) + shared @ slopes.T
    seen, rougher, nuisances = now.seen.copy(), now.seen.copy(), now.nuisances.copy()
    seen[sampled] = unit * (yields.mean + moves @ step)
    rougher[sampled] = unit * (yields.rougher + moves @ step)
    nuisances[floating] += step
    return Whereabouts(
        setup, seen, nuisances, np.block([[of_yields, shared], [shared.T, spread]]), rougher
    )


def _smoothest_step(
    centre: Array, precision: Array, gradient: Array, moves: Array, differences: Array
) -> Array:
    """The nuisances' step if the true yields depart smoothly from the simulation.

    Free yields can mimic a scale by moving a whole bin along, which is a second solution, with an
    absurd spectrum. This starts the passes near the other. What only smoothness would pull stays.
    """
    own, others = slice(len(centre)), slice(len(centre), None)
    cross = precision[own, others] + precision[own, own] @ moves
    spread = covariance_of(
        precision[others, others] + moves.T @ cross + precision[others, own] @ moves
    )
    step, yielding = spread @ (gradient[others] + gradient[own] @ moves), spread @ cross.T
    smooth = shrunk(
        centre, precision[own, own] - cross @ yielding, gradient[own] - cross @ step, differences
    )
    step -= yielding @ (smooth.mean - centre)
    pulled: Array = step - covariance_of(precision)[others, others] @ step
    return pulled


def _normal_equations(now: Whereabouts, linear: Linear, unit: Array) -> tuple[Array, Array]:
    """The precision of ``seen / unit`` and the nuisances, and the log posterior's gradient."""
    setup, combination = now.setup, now.setup.combination
    likelihood, (offset, odd, _) = combination.likelihood, linear.summed
    mean = likelihood.mean(offset + linear.folding @ now.seen + odd @ now.nuisances)
    least = np.maximum(likelihood.counts / 10, _LEAST_VARIANCE)
    variances = likelihood.counts + 1 if now.is_point else np.maximum(mean, least)
    design = np.hstack([linear.folding[:, setup.sampled] * unit, odd[:, setup.floating]])
    columns = [likelihood.slopes(np.hstack([design, linear.unexplained])), likelihood.counts - mean]
    white = whitened(combination, linear.statistics, variances, np.column_stack(columns))
    normal, size = white.T @ white, design.shape[1]
    kept, hidden = np.r_[:size, -1], slice(size, -1)
    absorbed = inverse_root(normal[hidden, hidden] + np.eye(linear.unexplained.shape[1]))
    absorbed = absorbed @ normal[hidden][:, kept]
    normal = normal[np.ix_(kept, kept)] - absorbed.T @ absorbed
    precision, gradient = normal[:-1, :-1], normal[:-1, -1]
    is_constrained = np.append(np.zeros(len(unit), bool), np.isinf(linear.lower[setup.floating]))
    gradient -= is_constrained * now.mean
    # What the data cannot see still ends where a bin would hold more than they do.
    most = np.abs(combination.data) + np.abs(combination.background)
    most += 3 * np.sqrt(likelihood.variances) + 3 * combination.data_scale * (most == 0)
    reach = ratio(np.abs(design), most[:, None])[combination.fitted].max(axis=0)
    reach[reach == 0] = 1
    precision[np.diag_indices(size)] += np.where(is_constrained, 1, (reach / 3) ** 2)
    penalty = setup.regularization.differences * ratio(1.0 + 0 * now.seen, setup.start)
    slopes = penalty[:, setup.sampled] * unit
    precision[: len(unit), : len(unit)] += slopes.T @ slopes
    gradient[: len(unit)] -= penalty @ now.seen @ slopes
    return precision, gradient


def _reference(setup: Setup) -> Array:
    """The first trial, scaled to the data."""
    combination, fitted = setup.combination, setup.combination.fitted
    excess = abs((combination.data - combination.background)[fitted].sum())
    error = float(np.sqrt(combination.likelihood.variances.sum())) or 1.0
    simulated = (np.abs(combination.folding[fitted]) @ setup.start).sum()
    return setup.start * float(max(excess, error) / simulated if simulated else 1)


@lru_cache(maxsize=2)
def _normals(pairs: int, size: int) -> Array:
    """Mirrored points, each column of which has a normal's quantiles, in an order of its own."""
    rng = np.random.default_rng(0)
    half = np.tile(ndtri(0.5 + (np.arange(pairs) + 0.5) / (2 * pairs)), (size, 1))
    half = (rng.permuted(half, axis=1) * rng.choice([-1, 1], half.shape)).T
    half /= np.sqrt(np.square(half).mean(axis=0))
    matched = slice(min(size, pairs // 2))
    half[:, matched] = (
        half[:, matched] @ inverse_root(half[:, matched].T @ half[:, matched] / pairs).T
    )
    return np.vstack([half, -half])
