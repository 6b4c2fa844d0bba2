"""Coordinates in which the posterior under ``SmoothPrior`` is nearly a standard normal.

A *frame* is a cell and the awkward nuisances, which come from a cube. In a frame, normals give
``u``, and more normals give the plain nuisances around their best values for those yields.
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hist_eikos._linalg import inverse_root
from hist_eikos._types import Array, Indices
from hist_eikos.transport.cell_gaussians import CellGaussians, PerCell
from hist_eikos.transport.cube import to_normals
from hist_eikos.transport.mixture import cube_for
from hist_eikos.transport.shear import Shear
from hist_eikos.transport.survey import Survey

_SHEARED = 3.0  # the least strength of a direction that gives way
_MOST_FOR_SINGLE = 2e4  # a bin's signal over its error, up to which single precision can guide
_LEAST_MEAN = 0.05  # of a count: a force that grew without limit would throw walkers far
_TINY = 1e-18  # smaller entries would make slow, subnormal products


class Frame(NamedTuple):
    """One row per point."""

    picked: Indices
    position: Array  # in the awkward nuisances' cube
    awkward: Array
    pull: Array  # the normals by which the awkward nuisances move u
    centre: Array  # the step at which the other normals are zero
    excess: Array  # of the counts over all but the signal and the plain shifts, in errors
    log_weight: Array


class Points(NamedTuple):
    """One row per point."""

    frame: Frame
    normals: Array
    drift: Array  # the step that the idle normals give
    log_density: Array
    theta: Array


class Guide(NamedTuple):
    """What the force needs. Counts are in errors, and yields over those at the origin."""

    folding: Array
    unabsorbed: Array  # what the plain nuisances leave of it
    plain: Array  # the counts per plain normal
    information: Array
    slope: Array
    counts: Array  # over their variances
    inverse_errors: Array
    least_residual: Array


class SmoothMap:
    """The first normals are *idle*: the counts hardly feel them, so they need no force.

    Guidance, which is the shear and the force, may be rounded or rough. The density is exact.
    """

    def __init__(self, survey: Survey, rng: np.random.Generator) -> None:
        self.survey, smoothness, state = survey, survey.smoothness, survey.state
        self.posterior = survey.flat
        self.bins, self.size = len(survey.trial), len(survey.trial) + len(survey.plain)
        self.awkward = cube_for(survey.awkward_posterior(), rng) if len(survey.awkward) else None
        self._origin = np.minimum(state.u, smoothness.knee)
        folding, shifts, excess = survey.linear_counts()
        design, lead = folding * survey.slopes(), state.u - self._origin
        self._information, self._coupling = design.T @ design, -shifts.T @ design
        self._slope = (excess + design @ lead) @ design + state.tilt
        self.gaussians = CellGaussians(survey, self._origin, self._information, self._slope)
        # An empty bin has no curvature, so it must not look like a precise one.
        self._errors = np.sqrt(np.maximum(survey.laplace.mean(state), 1))
        self._folding = survey.laplace.folding / self._errors[:, None]
        plain = survey.plain_shifts / self._errors[:, None]
        root = inverse_root(plain.T @ plain + np.eye(plain.shape[1])) if plain.size else np.eye(0)
        self._plain, self._plain_root = plain @ root.T, root * survey.plain_widths
        scale = smoothness.slopes(self._origin)
        is_precise = np.abs(self._folding @ scale).max() > _MOST_FOR_SINGLE
        self.dtype = np.dtype(np.float64 if is_precise else np.float32)
        self._roots = self.gaussians.roots.astype(self.dtype, copy=False)
        self.guide = self._guide_for(self._folding * scale)
        self._whole_shear = self.shear = Shear(
            (),
            *self._rounded(
                smoothness.knee - self._origin,
                (survey.yields() - survey.slopes() * lead) / scale,
                survey.slopes() / scale,
                (folding * scale).T @ (design @ self.gaussians.directions),
            ),
        )
        self.idle = self.stages = 0

    def central_counts(self) -> Array:
        """The expected counts at the middle of the map."""
        return self.survey.laplace.mean(self.survey.state)[: self.survey.observed]

    def with_shape(self, idle: int, stages: int) -> "SmoothMap":
        """With up to so many idle normals, and stages of the shear."""
        strengths, other = self.gaussians.strengths, copy(self)
        levels = np.geomspace(_SHEARED, max(strengths[-1], _SHEARED), stages + 1)[:-1]
        cuts = np.setdiff1d(np.searchsorted(strengths, levels), [0, self.bins])
        other.idle, other.stages = int(cuts.min(initial=idle)), stages
        gain = self._whole_shear.gain[:, other.idle :]
        other.shear = replace(self._whole_shear, cuts=(cuts - other.idle).tolist(), gain=gain)
        return other

    def frame(self, picked: Indices, position: Array) -> Frame:
        """Of some cells, and positions in the awkward nuisances' cube."""
        survey, gaussians, flat = self.survey, self.gaussians, self.survey.flat
        centre, log_weight = gaussians.centres[picked], gaussians.log_evidence[picked]
        awkward, features, pull = position, position, np.zeros_like(centre)
        if self.awkward is not None:
            normals, log_jacobian = to_normals(position)
            awkward, log_stretch = self.awkward.transport(normals)
            kinked = awkward[:, np.searchsorted(survey.awkward, flat.kinked)]
            features, roots = np.hstack([awkward, np.abs(kinked)]), PerCell(gaussians.roots, picked)
            pull = roots.times((features - survey.features()) @ self._coupling, transposed=True)
            centre, log_weight = centre + roots.times(pull), log_weight + log_jacobian + log_stretch
        excess = (flat.counts - survey.offset - features @ survey.shifts.T) / self._errors
        return Frame(picked, position, awkward, pull, centre, excess, log_weight)

    def drift(self, frame: Frame, normals: Array) -> Array:
        """The step that the idle ones of some normals give."""
        roots = PerCell(self.gaussians.roots[:, : self.idle], frame.picked)
        return roots.times(normals[:, : self.idle])

    def place(self, frame: Frame, normals: Array, drift: Array | None = None) -> Points:
        """The parameters and the log density of some normals."""
        survey, bins, idle = self.survey, self.bins, self.idle
        drift = self.drift(frame, normals) if drift is None else drift
        steps, bent = frame.centre + drift, normals[:, :bins].copy()
        if self.shear.cuts:
            given = bent[:, idle:].astype(self.dtype)
            tools = self.rounded_cells(frame)
            bent[:, idle:] = self.shear.forward(given, steps.astype(self.dtype), *tools)[0]
        steps += PerCell(self.gaussians.roots[:, idle:], frame.picked).times(bent[:, idle:])
        bent += frame.pull
        prior = np.vecdot(steps @ self._information / 2 - self._slope, steps)
        prior += frame.log_weight - np.vecdot(bent, bent) / 2
        yields = survey.smoothness.yields(self._origin + steps)
        theta = np.empty((len(steps), survey.flat.size))
        theta[:, :bins], theta[:, survey.awkward] = yields / survey.trial, frame.awkward
        if len(survey.plain):
            best = (frame.excess - yields @ self._folding.T) @ self._plain
            theta[:, survey.plain] = (best + normals[:, bins:]) @ self._plain_root
            theta[:, survey.plain] += survey.plain_centres
        log_density = prior + survey.flat.log_density(theta)
        log_density[~np.isfinite(log_density)] = -np.inf
        return Points(frame, normals, drift, log_density, theta)

    def rounded_cells(self, frame: Frame) -> tuple[PerCell, Array]:
        """The roots and widths of the directions that are not idle, for guidance."""
        widths = self.gaussians.widths[frame.picked, self.idle :].astype(self.dtype)
        return PerCell(self._roots[:, self.idle :], frame.picked), widths

    def _guide_for(self, folding: Array) -> Guide:
        counts, errors, plain = self.survey.flat.counts, self._errors, self._plain
        least = _LEAST_MEAN * np.minimum(counts, self.survey.laplace.mean(self.survey.state))
        return Guide(
            *self._rounded(folding, folding - plain @ (plain.T @ folding), plain),
            *self._rounded(self._information, self._slope, counts / errors**2, 1 / errors),
            *self._rounded((least - counts + 1e-9) / errors),
        )

    def _rounded(self, *parts: Array) -> list[Array]:
        return [np.where(np.abs(part) < _TINY, 0, part).astype(self.dtype) for part in parts]
