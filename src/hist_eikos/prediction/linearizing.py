"""The line that best follows the prediction over the region where the fit lies.

This is one step of iterated posterior linearization (Garcia-Fernandez, Svensson, Morelande and
Sarkka, 2015). What the line leaves out becomes shifts of the prediction, and so uncertainty.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hist_eikos._types import Array
from hist_eikos.prediction.blocks import Noise, variances_of, with_noise
from hist_eikos.prediction.changes import SIGNAL
from hist_eikos.prediction.linear import Linear, Terms, Unexplained
from hist_eikos.prediction.prediction import Prediction
from hist_eikos.prediction.sample import INTERPOLATIONS, Nuisances, Sample, mixed, odd_and_even
from hist_eikos.prediction.splitting import FoldedSample

FELT = 0.02  # of the statistical variance along a shift; it would add under 1% to any error


class Points(NamedTuple):
    """Points around the fit, in pairs that mirror each other about their mean."""

    seen: Array  # (point, truth bin)
    nuisances: Array  # (point, nuisance), held ones included
    rougher: Array  # seen yields that the data allow as well as the mean


class _Signal(NamedTuple):
    folding: Array
    counts: Array
    slopes: Array  # by all nuisances
    rougher_slopes: Array  # how those change with the rougher yields
    departures: Array
    yields: Array  # as the nominal efficiency would show them in this channel


def linearized(prediction: Prediction, log_factors: Array, points: Points) -> Linear:
    """``log_factors`` say how the seen yields follow from the true ones."""
    return _Regression(prediction, log_factors, points).linear()


def tangent(prediction: Prediction, log_factors: Array, seen: Array, nuisances: Array) -> Linear:
    """The line that touches the prediction at one point, and leaves nothing unexplained."""
    points = Points(seen[None], nuisances[None], seen)
    return _Regression(prediction, log_factors, points).linear(is_exact=True)


class _Regression:
    def __init__(self, prediction: Prediction, log_factors: Array, points: Points) -> None:
        self._prediction, self._combination = prediction, prediction.combination
        self._log_factors, self._points = log_factors, points
        self._at, self._seen = Nuisances(points.nuisances), points.seen.mean(axis=0)
        self._centre = points.nuisances.mean(axis=0)
        self._moves = self._at.values - self._centre
        odd, even = odd_and_even(log_factors)
        self._log_seen = self._at.values @ odd + self._at.bends @ even
        shape = len(points.seen), len(self._combination.data)
        self._folding = np.zeros(self._combination.folding.shape)
        self._expected = np.zeros(shape[1])
        # By point: what the line leaves of the backgrounds, and of the signal.
        self._curved, self._left = np.zeros(shape), np.zeros(shape)
        self._others = np.zeros((INTERPOLATIONS + 1, *shape))

    def linear(self, *, is_exact: bool = False) -> Linear:
        combination = self._combination
        regions = range(len(combination.channels))
        samples, yields = zip(*map(self._channel, regions), strict=True)
        sizes = [{name: terms.size for name, terms in own.items()} for own in samples]
        statistics = combination.statistics(yields, sizes)
        lower = np.array([0.0 if s.is_free else -np.inf for s in combination.sources.values()])
        linear = Linear("linearized", self._folding, samples, self._log_factors, lower, statistics)
        if is_exact:
            return linear
        likelihood = combination.likelihood
        simulated = likelihood.spread(variances_of(statistics, len(combination.data)))
        width = np.sqrt(likelihood.mean(self._expected).clip(1) + simulated)

        def whiten(shifts: Array) -> Array:
            white: Array = likelihood.slopes(shifts.T).T / width
            return white

        norm = combination.predicted / np.sqrt(len(self._moves))
        others, left = [part for part in self._others if part.any()], self._left
        left += self._curved
        for part in (self._curved, left, *others):
            part *= norm
        white = whiten(self._curved)
        patterns = _leading(white)
        curvature, along = left.T @ patterns, patterns.T @ white
        left -= patterns @ curvature.T
        shifts = [part for part in (left, *others) if _can_be_felt(whiten(part))]
        unknown = np.vstack([left[:0], *shifts])
        unexplained = Unexplained(
            curvature,
            unknown.T @ _leading(whiten(unknown)),
            along.T / np.square(along).sum(axis=1) / width[:, None],
        )
        noises = [self._noise(at, yields[at], sizes[at], width) for at in regions]
        statistics = with_noise(statistics, [noise for noise in noises if noise.shifts.size])
        return replace(linear, statistics=statistics, left_out=unexplained)

    def _channel(self, number: int) -> tuple[dict[str, Terms], Array]:
        combination, at = self._combination, self._at
        rows, bins = combination.rows[number], combination.columns[number]
        signal, backgrounds, _ = self._prediction.regions[number]
        predicted, terms = combination.predicted[rows], {}

        def described(
            counts: Array, slopes: Array, own: np.ndarray, left: Array, size: float
        ) -> Terms:
            mean = counts.mean(axis=0)
            residual = counts - mean - mixed(self._moves, own, slopes)
            left[:, rows] += residual
            self._expected[rows] += mean
            offset, spread = mean - self._centre[own] @ slopes, np.square(residual).mean(axis=0)
            return Terms(
                tuple(own.tolist()), offset * predicted, slopes * predicted, None, size, spread
            )

        for name, sample in backgrounds.items():
            factor = sample.factor(at)
            counts, slopes = sample.expanded(at)
            terms[name] = described(
                counts, slopes, sample.nuisances, self._curved, float(factor.mean())
            )
            _add(self._others[:-1, :, rows], factor[:, None] * sample.departures(at))
        if signal is None:
            return terms, np.zeros(0)
        folded = self._signal(signal, number)
        self._folding[rows, bins] = folding = folded.folding * predicted[:, None]
        self._expected[rows] += folding @ self._seen[bins]
        _add(self._others[:-1, :, rows], folded.departures)
        _add(self._others[-1][:, rows], self._moves @ folded.rougher_slopes)
        own = np.flatnonzero(folded.slopes.any(axis=1))
        counts = folded.counts - self._points.seen[:, bins] @ folding.T
        terms[SIGNAL] = described(counts, folded.slopes[own], own, self._left, 1.0)
        return terms, folded.yields

    def _signal(self, signal: FoldedSample, number: int) -> _Signal:
        at, bins, own = self._at, self._combination.columns[number], signal.by_rows
        gains = np.exp(own.log_factor(at)[:, None] + signal.log_gain(at) - self._log_seen[:, bins])
        gains *= self._combination.exposures[number]
        gain, matrix = gains.mean(axis=0), signal.mean_folding(at)
        logs = -self._log_factors[:, :, bins]
        logs[:, own.varied] += signal.log_gains
        odd, even = odd_and_even(logs)
        gain_slopes = odd * gain + even * (at.bend_slopes.T @ gains) / len(gains)
        gain_slopes[own.scaled] += own.factor_slopes(at, gains)

        def slopes_at(seen: Array) -> tuple[Array, Sample]:
            sample, slopes = signal.at(seen * gain), (gain_slopes * seen) @ matrix.T
            slopes[own.varied] += sample.odd + 2 * self._centre[own.varied, None] * sample.even
            return slopes, sample

        slopes, sample = slopes_at(self._seen[bins])
        return _Signal(
            matrix * gain,
            signal.shape(at, self._points.seen[:, bins] * gains),
            slopes,
            slopes_at((self._points.rougher - self._seen)[bins])[0],
            sample.departures(at),
            self._seen[bins] * gain,
        )

    def _noise(self, number: int, yields: Array, sizes: dict[str, float], width: Array) -> Noise:
        """The shifts for what the noise hides of one channel's variations."""
        signal, _, uncertainties = self._prediction.regions[number]
        rows = np.r_[self._combination.rows[number]]
        if not uncertainties:
            return Noise((), np.zeros((0, 0)))
        covariance = np.zeros((len(rows),) * 2)
        for name, own in uncertainties.items():
            growth = signal.origins @ yields if signal and name == SIGNAL else sizes[name]
            covariance += own * np.outer(growth, growth)
        mapping = self._combination.likelihood.mapping(rows)
        width = width[mapping.counts, None]
        with_white = mapping.times(covariance) / width
        values, vectors = _felt(mapping.times(with_white.T) / width)
        shifts = with_white.T @ (vectors * _signs(vectors)) / np.sqrt(values)
        return Noise(tuple(rows.tolist()), shifts)


def _add(total: Array, part: Array) -> None:
    """Zeros that are never written to take no memory."""
    if part.any():
        total += part


def _can_be_felt(white: Array) -> bool:
    return bool(np.vdot(white, white) > FELT / (INTERPOLATIONS + 2))


def _leading(white: Array) -> Array:
    """The mixtures of the rows that the data could feel, as orthonormal columns."""
    if not np.vdot(white, white) > FELT:
        return np.zeros((len(white), 0))
    is_tall = len(white) > white.shape[1]
    values, vectors = _felt(white.T @ white if is_tall else white @ white.T)
    mixtures: Array = white @ vectors / np.sqrt(values) if is_tall else vectors
    return mixtures * _signs(white.T @ mixtures)


def _felt(covariance: Array) -> tuple[Array, Array]:
    """The largest eigenvalues, in falling order, with their vectors."""
    if not covariance.trace() > FELT:
        return np.zeros(0), covariance[:, :0]
    values, vectors = np.linalg.eigh(covariance)
    return values[values > FELT][::-1], vectors[:, values > FELT][:, ::-1]


def _signs(columns: Array) -> Array:
    """A sign of their own, so that rounding cannot change the draws."""
    signs: Array = np.sign(np.linspace(1, 2, len(columns)) @ columns + 1e-300)
    return signs
