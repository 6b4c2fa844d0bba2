"""The steps of a fit that differ under ``SmoothPrior``."""

import numpy as np

from hist_eikos._linalg import covariance_of
from hist_eikos._types import Array
from hist_eikos.posterior.model import Model
from hist_eikos.posterior.setup import Setup
from hist_eikos.posterior.smoothness import Smoothness, smoothness_of
from hist_eikos.transport.survey import Survey


def survey_of(model: Model, smoothness: Smoothness) -> Survey:
    """The Gaussian approximation of a model."""
    return Survey(model.posterior, model.trial[model.sampled], smoothness)


def smooth_estimate(setup: Setup) -> Array:
    """Roughly the mean yields, from the approximation alone.

    It has all nuisances: without them, the smoothing would give way to fit what they explain.
    """
    smoothness, trial = smoothness_of(setup), setup.start.copy()
    trial[setup.sampled] = smoothness.reference
    model = Model(setup, trial)
    yields = model.trial.copy()
    yields[model.sampled] = np.maximum(
        survey_of(model, smoothness).yields(), 1e-100 * smoothness.reference
    )
    return yields


def linearized_prior(survey: Survey) -> Array:
    """The precision of ``yields / trial`` under the average covariance, near the posterior mean."""
    slopes = survey.slopes() / survey.trial
    precision: Array = covariance_of(survey.covariance) / np.outer(slopes, slopes).clip(1e-200)
    return precision
