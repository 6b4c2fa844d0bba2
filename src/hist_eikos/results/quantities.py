"""Single quantities by label, such as ``absolute[2]`` or ``jes``, before and after the fit."""

import numpy as np

from hist_eikos._linalg import covariance, cut_normals
from hist_eikos._types import Array
from hist_eikos.histograms.axes import Axis, category_axis
from hist_eikos.posterior.model import Model
from hist_eikos.prediction.combination import Combination, Observable
from hist_eikos.results.view import TRUTH_LEVEL, truth_view

_PRIOR_DRAWS = 20_000


def labelled_columns(yields: Array, observable: Observable, prefix: str) -> dict[str, Array]:
    """The draws of each yield and cross-section of one observable."""
    own = yields[:, observable.bins]
    columns = {
        f"{prefix}{quantity}[{index}]": column
        for quantity in TRUTH_LEVEL
        for index, column in enumerate(truth_view(quantity, observable).scaled(own).T)
    }
    return columns | {f"{prefix}inclusive": own.sum(axis=1) / observable.luminosity}


def joint_covariance(columns: dict[str, Array], fit: Combination) -> tuple[list[str], Array]:
    """The labels of the cross-sections and nuisances, and their covariance."""
    labels = [
        k for k in columns if k in fit.sources or not k.rpartition(":")[2].startswith("yields")
    ]
    return labels, covariance(np.array([columns[label] for label in labels]).T)


def end_to_end(combination: Combination) -> Axis:
    """One axis with a label for each reco bin of each channel."""
    channels = zip(combination.channel_names, combination.channels, strict=True)
    labels = [f"{name}[{at}]" for name, channel in channels for at in range(len(channel.data))]
    return category_axis(labels, name="reco bin")


def prior_sample(model: Model) -> tuple[Array, Array]:
    """Yields and nuisances drawn from their priors; NaN where those are improper."""
    rng = np.random.default_rng(model.setup.options.seed)
    prior = model.setup.prior
    uniform = rng.random((_PRIOR_DRAWS, len(model.trial)))
    if prior.is_centred:
        width = prior.precision**-0.5
        ratios = 1 + width * cut_normals(uniform, -1 / width)
    else:
        span = np.where(np.isinf(prior.upper - prior.lower), np.nan, prior.upper - prior.lower)
        ratios = prior.lower + uniform * span
    nuisances = draw_nuisances(model, _PRIOR_DRAWS, rng)
    is_free = np.array([source.is_free for source in model.combination.sources.values()], bool)
    nuisances[:, is_free & model.floating] = np.nan
    return np.where(model.sampled, ratios, model.combination.filled) * model.trial, nuisances


def draw_nuisances(model: Model, count: int, rng: np.random.Generator) -> Array:
    """Nuisances from their priors. Fixed ones keep their value, and free ones are nominal."""
    sources = model.combination.sources.values()
    varies = model.floating & np.array([not source.is_free for source in sources], bool)
    lower = model.linear.lower
    return np.where(varies, cut_normals(rng.random((count, len(lower))), lower), model.held)
