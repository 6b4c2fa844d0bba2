"""The maximum of a posterior.

With the signs of the kinks held, the log posterior is smooth within its walls. Newton's method
follows a logarithmic barrier on those walls down to nothing. Signs are flipped while that helps.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hist_eikos._linalg import inverse_root
from hist_eikos._types import Array
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.posterior.slopes import slopes_at

# What a prior that is not Gaussian subtracts: from a point and a softness for any kink of its own,
# to its value, gradient and a positive curvature, in the first parameters.
Term = Callable[[Array, float], tuple[float, Array, Array]]

_BARRIERS = np.geomspace(0.1, 1e-9, 9)
_STEPS, _SETTLED = 50, 1e-10  # Newton steps per barrier, and the gain that ends them
_AT_KINK = 1e-4  # standard deviations of the prior
_STARTS, _FLIPS = 4, 10
_WORK = 3e8  # starts x parameters^3


def maximum(posterior: Posterior, draws: Array, term: Term | None = None) -> Array:
    """The best point that is reached from the mean of the draws, and from the highest of them."""
    height = posterior.log_density(draws)
    order = np.argsort(-height)[: np.isfinite(height).sum()]
    firsts = np.sort(
        np.unique(np.sign(draws[order][:, posterior.kinked]), axis=0, return_index=True)[1]
    )
    starts = np.vstack([draws.mean(axis=0), draws[order[firsts]]])
    starts = starts[
        np.isfinite(posterior.log_density(starts)) & (posterior.mean(starts) > 0).all(axis=1)
    ]
    count = int(
        np.clip(_WORK / posterior.size**3, 1, _STARTS if len(posterior.kinked) or term else 1)
    )
    smooth = replace(posterior, penalty=None, clips_empty_bins=False)
    return max((_climb(smooth, start, term) for start in starts[:count]), key=lambda end: end[1])[0]


def _climb(posterior: Posterior, start: Array, term: Term | None) -> tuple[Array, float]:
    theta, kinked = start.copy(), posterior.kinked
    for _ in range(_FLIPS):
        face = _Face(posterior, np.where(theta[kinked] < 0, -1.0, 1.0), term)
        for barrier in _BARRIERS:
            theta = face.settled(theta, barrier)
        residual = (posterior.counts + _BARRIERS[-1]) / posterior.mean(theta) - 1
        beyond = residual @ (posterior.kink - face.signs * posterior.linear[:, kinked])
        flips = kinked[(np.abs(theta[kinked]) < _AT_KINK) & (beyond > _AT_KINK)]
        if not len(flips):
            break
        theta[flips] *= -1
    return theta, face.height(theta, _BARRIERS[-1])


class _Face:
    """The log posterior for one pattern of signs, with a barrier on every wall."""

    def __init__(self, posterior: Posterior, signs: Array, term: Term | None) -> None:
        self._posterior, self.signs, self._term = posterior, signs, term
        self._slopes, self._prior = slopes_at(posterior, signs), posterior.prior_matrix()
        self._lower, self._upper = posterior.lower.copy(), posterior.upper.copy()
        self._lower[posterior.kinked[signs > 0]] = self._upper[posterior.kinked[signs < 0]] = 0

    def height(self, theta: Array, barrier: float) -> float:
        room = np.r_[theta - self._lower, self._upper - theta, self._posterior.mean(theta)]
        if not (room > 0).all():
            return -np.inf
        height = (
            self._posterior.log_density(theta[None])[0]
            + barrier * np.log(room[room < np.inf]).sum()
        )
        return float(height - (self._term(theta, barrier)[0] if self._term else 0))

    def settled(self, theta: Array, barrier: float) -> Array:
        height = self.height(theta, barrier)
        for _ in range(_STEPS):
            step, gain = self._newton(theta, barrier)
            share = 1.0
            while (
                share * gain > _SETTLED
                and not (new := self.height(theta + share * step, barrier)) > height
            ):
                share /= 2
            if not share * gain > _SETTLED:
                break
            theta, height = theta + share * step, new
            if gain < barrier / 10:
                break
        return theta

    def _newton(self, theta: Array, barrier: float) -> tuple[Array, float]:
        posterior = self._posterior
        mean, counts = posterior.mean(theta), posterior.counts + barrier
        below, above = 1 / (theta - self._lower), 1 / (self._upper - theta)
        gradient = (counts / mean - 1) @ self._slopes + barrier * (below - above)
        gradient += posterior.prior_slope() - self._prior @ theta
        weighted = self._slopes * (np.sqrt(counts) / mean)[:, None]
        curvature = weighted.T @ weighted + self._prior + np.diag(barrier * (below**2 + above**2))
        if self._term is not None:
            _, slope, bend = self._term(theta, barrier)
            gradient[: len(slope)] -= slope
            curvature[: len(slope), : len(slope)] += bend
        root = inverse_root(curvature)
        white = root @ gradient
        return root.T @ white, float(white @ white) / 2
