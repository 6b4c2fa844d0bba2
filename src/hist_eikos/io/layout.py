"""How channels and options are laid out as JSON and one vector of numbers.

Every key is spelled out here, so that renaming a field in the code cannot change the format.
"""

from typing import Any

import numpy as np

from hist_eikos._low_rank import LowRank
from hist_eikos._packed import Packed
from hist_eikos._types import Array
from hist_eikos.histograms.axes import Axis
from hist_eikos.inputs.arrays import (
    ChannelArrays,
    Component,
    Members,
    PackedSignal,
    Shape,
    Side,
    Signal,
    Whole,
)
from hist_eikos.inputs.systematics import FreeNormalization, Normalization
from hist_eikos.posterior.setup import Options
from hist_eikos.prediction.blocks import Block, Noise
from hist_eikos.prediction.linear import Linear, Terms, Unexplained
from hist_eikos.priors.curvature import Curvature
from hist_eikos.priors.flat import FlatPrior
from hist_eikos.priors.gaussian import GaussianPrior
from hist_eikos.priors.smooth import SmoothPrior
from hist_eikos.priors.tikhonov import Tikhonov
from hist_eikos.results.diagnostics import Diagnostics

_KINDS: dict[str, tuple[type, tuple[str, ...]]] = {
    "axis": (
        Axis,
        (
            "kind",
            "edges",
            "categories",
            "name",
            "label",
            "underflow",
            "overflow",
            "growth",
            "circular",
            "transform",
            "slices",
        ),
    ),
    "signal": (Signal, ("response", "truth", "reco")),
    "packed": (Packed, ("shape", "cells", "values")),
    "packed_signal": (PackedSignal, ("response", "truth", "reco")),
    "side": (Side, ("signal", "reco", "backgrounds", "variances")),
    "shape": (Shape, ("up", "down", "group", "smooth", "symmetrize")),
    "component": (Component, ("source", "kind", "members", "loadings", "up", "down", "group")),
    "members": (Members, ("kind", "sides", "weights", "group")),
    "whole": (Whole, ("shape", "shares")),
    "normalization": (Normalization, ("uncertainty", "samples", "group")),
    "free_normalization": (FreeNormalization, ("samples", "group")),
    "channel": (
        ChannelArrays,
        (
            *("name", "observable", "luminosity", "flow", "mc_stat", "has_truth"),
            *("reco_axes", "truth_axes", "data", "data_scale", "signal", "signal_variances"),
            *("backgrounds", "background_variances", "nuisances", "notes", "doubts"),
            *("data_covariance", "masked", "effective_area", "quantity", "has_own_statistics"),
            *("other_names", "ensembles", "wholes"),
        ),
    ),
    "flat_prior": (FlatPrior, ("low", "high")),
    "gaussian_prior": (GaussianPrior, ("width",)),
    "smooth_prior": (SmoothPrior, ("exempt", "version")),
    "curvature": (Curvature, ("alpha",)),
    "tikhonov": (Tikhonov, ("strength",)),
    "options": (
        Options,
        ("prior", "regularization", "iterations", "fixed", "ess", "max_steps", "seed"),
    ),
    "linear": (
        Linear,
        (
            "model",
            "folding",
            "samples",
            "log_factors",
            "lower",
            "statistics",
            "left_out",
            "within_bins",
        ),
    ),
    "terms": (Terms, ("nuisances", "offset", "odd", "even", "size", "unexplained")),
    "block": (Block, ("rows", "covariance", "is_sampled", "noise")),
    "noise": (Noise, ("rows", "shifts")),
    "low_rank": (LowRank, ("own", "columns", "signs")),
    "unexplained": (Unexplained, ("curvature", "interpolation", "reader")),
    "diagnostics": (Diagnostics, ("converged", "ess", "rhat", "steps", "findings", "pvalue")),
}
# The keys that earlier versions lack. The fields' defaults say what they meant.
_ADDED = {
    "axis": {"slices"},
    "channel": {
        "data_covariance",
        "masked",
        "effective_area",
        "quantity",
        "has_own_statistics",
        "other_names",
        "ensembles",
        "wholes",
    },
    "side": {"variances"},
    "shape": {"smooth", "symmetrize"},
    "diagnostics": {"pvalue"},
}
_FORMER = {"smooth_prior": {"version": 1}}  # and those whose defaults do not
_FIELD_OF = {"doubts": "warnings"}  # the keys whose fields are named otherwise
_KIND_OF = {cls: kind for kind, (cls, _) in _KINDS.items()}


def encode(value: Any, numbers: list[Array]) -> Any:
    """A value as JSON. Its arrays are appended to ``numbers``, and referred to by position."""
    if isinstance(value, np.ndarray):
        numbers.append(value.ravel())
        return {"is": "array", "index": len(numbers) - 1, "shape": value.shape}
    if isinstance(value, dict):
        return {"is": "mapping", "items": [[k, encode(v, numbers)] for k, v in value.items()]}
    if type(value) is tuple:
        return [encode(item, numbers) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return {"is": "float", "text": str(value)}  # JSON has no infinity
    if kind := _KIND_OF.get(type(value)):
        fields = {key: getattr(value, _FIELD_OF.get(key, key)) for key in _KINDS[kind][1]}
        return {"is": kind} | {key: encode(field, numbers) for key, field in fields.items()}
    return value


def decode(stored: Any, numbers: list[Array]) -> Any:
    """The inverse of :func:`encode`. It builds only the classes listed above."""
    if isinstance(stored, list):
        return tuple(decode(item, numbers) for item in stored)
    if not isinstance(stored, dict):
        return stored
    match stored["is"]:
        case "array":
            return numbers[stored["index"]].reshape(stored["shape"])
        case "mapping":
            return {key: decode(item, numbers) for key, item in stored["items"]}
        case "float":
            return float(stored["text"])
    cls, keys = _KINDS[stored["is"]]
    stored = _FORMER.get(stored["is"], {}) | stored
    absent = _ADDED.get(stored["is"], set()) - stored.keys()
    fields = {key: decode(stored[key], numbers) for key in keys if key not in absent}
    if cls is Side and isinstance(fields["signal"], Signal):  # before version 3
        fields["signal"] = fields["signal"].packed()
    return cls(**{_FIELD_OF.get(key, key): field for key, field in fields.items()})
