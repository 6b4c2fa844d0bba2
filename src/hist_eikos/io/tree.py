"""A whole result as a tree of arrays, and back."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from hist_eikos._threads import single_threaded
from hist_eikos._types import Array
from hist_eikos.bins.edges import with_edges_at
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axes
from hist_eikos.io.former.migration import former_linear, former_truth
from hist_eikos.io.layout import decode, encode
from hist_eikos.posterior.model import Draws, Model
from hist_eikos.posterior.record import Record, joined
from hist_eikos.posterior.setup import Setup
from hist_eikos.prediction.combination import Combination
from hist_eikos.results.posterior_table import posterior_table
from hist_eikos.results.result import Result, binning_of, part_of, record_of

FORMAT_VERSION = 3
_MARK, _MODEL_MARK = "hist_eikos_format", "hist_eikos_model"
_MODELS = ("additive", "following", "linearized")  # a file without the mark holds the first
_MOST_PREDICTIONS = 2**24
_ROUNDING = 1e-4  # of a bin's posterior spread: what another BLAS can change in the rebuilt model


def tree_of(result: Result) -> xr.DataTree:
    """The groups of the current format."""
    record = record_of(result)
    combination = record.model.combination
    numbers: list[Array] = []
    contents = {
        "channels": combination.channels,
        "options": result.options,
        "diagnostics": result.diagnostics,
        "trials": record.trials,
        "linear": record.model.linear,
        "truth": (combination.truth, combination.truth_noise),
        "versions": record.versions,
        "part": part_of(result),
        "shown_axes": dict(binning_of(result).shown),
    }
    text = json.dumps({key: encode(value, numbers) for key, value in contents.items()})
    # The draws of each reco bin follow from the others, so a large result keeps only a few.
    chains, draws = record.shape
    kept = min(chains, max(1, _MOST_PREDICTIONS // (draws * len(combination.data))))
    whole = record.chains._replace(mc_stat=record.mc_stat()) if kept == chains else record.chains
    posterior, prediction = posterior_table(record, whole), record.predicted(count=kept * draws)
    groups = {
        "/": xr.Dataset(
            attrs={_MARK: FORMAT_VERSION, _MODEL_MARK: record.model.linear.model}
            | {f"version_{k}": v for k, v in record.versions.items()}
        ),
        "posterior": posterior,
        "predictions": xr.Dataset(
            {
                "expected_counts": (
                    ("chain", "draw", "reco_bin"),
                    prediction.reshape(kept, draws, -1),
                )
            },
            {"chain": posterior["chain"][:kept], "draw": posterior["draw"]},
        ),
        "observed_data": xr.Dataset({"data": ("reco_bin", combination.data)}),
        "hist_eikos": xr.Dataset(
            {
                "json": ("character", np.frombuffer(text.encode("ascii"), np.uint8)),
                "numbers": ("number", np.concatenate(numbers)),
                "sizes": ("array", np.array([len(array) for array in numbers])),
            }
        ),
    }
    return xr.DataTree.from_dict(groups)


def result_of(tree: xr.DataTree, name: str) -> Result:
    """The result in a tree of this or an earlier format. ``name`` is its file's, for messages."""
    version = tree.attrs.get(_MARK)
    if version is None:
        raise InputError(f"path: {name} is not a hist-eikos result. Write one with save.")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"path: {name} has format version {version}, but this release reads up to "
            f"{FORMAT_VERSION}. Upgrade hist-eikos to open the newer file."
        )
    if (model := tree.attrs.get(_MODEL_MARK, _MODELS[0])) not in _MODELS:
        raise InputError(
            f"path: {name} was made by the model {model!r}, which this release lacks. "
            "Upgrade hist-eikos to open it."
        )
    return _result(tree, name, follows=model != "additive")


def _result(tree: xr.DataTree, name: str, *, follows: bool) -> Result:
    stored, posterior = tree.children["hist_eikos"].dataset, tree.children["posterior"].dataset
    numbers = np.split(stored["numbers"].values, np.cumsum(stored["sizes"].values)[:-1])
    text = stored["json"].values.tobytes().decode("ascii")
    contents = {key: decode(value, numbers) for key, value in json.loads(text).items()}
    trials, prediction = (
        contents["trials"],
        tree.children["predictions"].dataset["expected_counts"].values,
    )
    with single_threaded():
        combination = Combination(contents["channels"])
        combination.truth, combination.truth_noise = contents.get("truth") or former_truth(
            combination
        )
        setup = Setup(combination, contents["options"], trials[0], follows)
        linear = contents.get("linear") or former_linear(setup, trials[-1], contents["factors"])
        model = Model(setup, trials[-1], linear)
    if "mc_stat" in posterior:
        posterior = posterior.sel(mc_stat_shift=model.sampled_shifts)
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    parts = (
        posterior[key].values if key in posterior else np.zeros((*shape, 0))
        for key in Draws._fields
    )
    record = Record(model, trials, Draws(*parts), contents["versions"])
    _check_model(record, joined(prediction), name)
    if prediction.shape[:2] == shape:
        record = replace(record, stored_prediction=prediction)
    return Result(record, contents["diagnostics"], contents["part"], _shown_axes(contents, setup))


def _shown_axes(contents: dict[str, Any], setup: Setup) -> dict[str | None, Axes]:
    """Version 2 has the positions of the edges that ``rebin`` kept."""
    observables = setup.combination.observables
    return contents.get("shown_axes") or {
        name: tuple(map(with_edges_at, observables[name].axes, kept))
        for name, kept in contents.get("cuts", {}).items()
    }


def _check_model(record: Record, stored: Array, name: str) -> None:
    """Impacts and samples come from the rebuilt model, so it must be the one that was sampled."""
    gap = np.abs(record.predicted(count=len(stored)) - stored).max(axis=0)
    allowed = _ROUNDING * stored.std(axis=0) + 1e-9 * np.abs(stored).max(axis=0)
    if (wrong := np.flatnonzero(~(gap <= allowed))).size:
        raise InputError(
            f"path: the inputs in {name} do not give its expected_counts: reco bin {wrong[0]} is "
            f"off by {gap[wrong[0]]:.3g}. Copy the file again, or open it with hist-eikos "
            f"{record.versions['hist-eikos']}, which wrote it."
        )
