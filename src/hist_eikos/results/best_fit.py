"""The point of a fit at which its posterior is highest."""

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from hist_eikos._linalg import covariance_of
from hist_eikos._threads import single_threaded
from hist_eikos._types import Array
from hist_eikos.posterior.model import Draws, Model
from hist_eikos.posterior.record import Record
from hist_eikos.posterior.smoothness import Smoothness, smoothness_of
from hist_eikos.prediction.combination import Observable
from hist_eikos.results.binning import Binning
from hist_eikos.transport.maximum import Term, maximum
from hist_eikos.transport.survey import Survey

_MOST_STEPS, _SETTLED = 20, 0.01  # in errors
_found: WeakKeyDictionary[Record, tuple[Draws, Array]] = WeakKeyDictionary()


def best_point(record: Record) -> Draws:
    """As one draw."""
    return _best(record)[0]


def _best(record: Record) -> tuple[Draws, Array]:
    """The point with its prediction. It is found when it is first asked for."""
    if record not in _found:
        with single_threaded():
            model, theta = _maximum(record)
        _found[record] = model.unpack(theta[None]), model.predict_point(theta)[None]
    return _found[record]


def _maximum(record: Record) -> tuple[Model, Array]:
    """The sampled line follows the prediction on average, so a peak needs its tangent instead."""
    model, draws, term = record.model, record.model.pack(record.thinned), _term_of(record.model)
    if not (model.linear.model == "linearized" and model.floating.any()):
        return model, maximum(model.posterior, draws, term)
    theta, errors = draws.mean(axis=0), draws.std(axis=0)
    for done in range(_MOST_STEPS):
        touching = model.tangent_at(theta)
        best = maximum(touching.posterior, draws, term)
        if (np.abs(best - theta) <= _SETTLED * errors)[: model.nuisances.stop].all():
            break
        theta += (best - theta) / (1 + done // 5)
    return touching, best


def best_yields(record: Record, binning: Binning, observable: Observable) -> Array:
    """One observable's, on its shown bins."""
    return binning.merged(best_point(record).yields)[:, observable.bins]


def best_total(record: Record, binning: Binning, observable: Observable) -> float:
    """Its inclusive cross-section."""
    return float(best_yields(record, binning, observable).sum()) / observable.luminosity


def best_nuisances(record: Record) -> Array:
    """Fixed ones included."""
    return best_point(record).nuisances


def best_prediction(record: Record, rows: slice) -> Array:
    """In some of the reco bins."""
    return _best(record)[1][:, rows]


def _term_of(model: Model) -> Term | None:
    """``SmoothPrior`` is taken at its likeliest strength: the joint peak lies at the least one."""
    if model.setup.is_smooth:
        smoothness, trial = smoothness_of(model.setup), model.trial[model.sampled]
        survey, cells = Survey(model.posterior, trial, smoothness), smoothness.cells
        precision = covariance_of(cells.covariance(cells.variances[survey.weights.argmax()]))
        return partial(_smoothness, smoothness, trial, precision)
    return None if (penalty := model.posterior.penalty) is None else penalty.expanded


def _smoothness(
    smoothness: Smoothness, trial: Array, precision: Array, theta: Array, _softness: float
) -> tuple[float, Array, Array]:
    u = smoothness.inverse(theta[: len(trial)] * trial)
    pull, stretch = precision @ u, trial / smoothness.slopes(u)
    return float(u @ pull) / 2, pull * stretch, precision * np.outer(stretch, stretch)
