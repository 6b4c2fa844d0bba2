"""Write a result to a ROOT file."""

import json
import re
from collections.abc import Sequence
from typing import Any

import hist
import numpy as np

from hist_eikos._types import Array
from hist_eikos.bins.slices import split
from hist_eikos.histograms.axes import to_hist
from hist_eikos.histograms.labels import given_label
from hist_eikos.io.atomic import PathLike, replacing
from hist_eikos.io.export import Extras, checked_extras, exported_parts, labels_along
from hist_eikos.io.root_histograms import labelled_axis, with_labels, writable, writable_matrix
from hist_eikos.results.result import Result
from hist_eikos.results.spectrum import ONE_SIGMA, Spectrum, grid_of, held_of, measured_by

_BANDS = {"68": ONE_SIGMA, "95": 0.95}
_MOST_BINS = 8000  # ROOT holds no object above 1 GB, which their covariance would be


def write_root(result: Result, path: PathLike, *, extra: Extras | None = None) -> None:
    """Write spectra and band edges as TH1D, and matrices as TH2D, replacing the file.

    The manual's page on files lists the objects. ``extra`` holds more spectra and matrices by
    name, such as those of :meth:`Result.derive` and :func:`cross_covariance`.
    """
    import uproot  # slow to import, and needed only here

    parts = exported_parts(result)
    objects: dict[str, Any] = {"diagnostics": repr(result.diagnostics)}
    folders = _folders([name for name, _ in parts])
    for folder, (name, part) in zip(folders, parts, strict=True):
        if name is not None:
            objects[f"{folder}observable"] = name
        for quantity in ("yields", "absolute", "normalized"):
            objects |= _spectrum(folder + quantity, getattr(part, quantity))
        if (kind := measured_by(part.yields)) != "events":
            objects[f"{folder}quantity"] = {"flux": "flux", "strength": "signal strength"}[kind]
        if (held := held_of(part.yields)).wholly.any() or held.partly.any():
            objects[f"{folder}held"] = _by_bin(held.wholly + held.partly / 2, part.yields)
        if (smoothing := part.smoothing) is not None:
            objects[f"{folder}smearing"] = _between_bins(part.smearing.values, part.yields)
            if smoothing.offset is not None:
                offset = np.array(smoothing.offset)
                objects[f"{folder}smearing_offset"] = _by_bin(offset, part.yields)
        total = np.array([[part.inclusive.value, part.inclusive.error**2]])
        objects[f"{folder}inclusive"] = hist.Hist(
            labelled_axis(["inclusive"]), hist.storage.Weight(), data=total
        )
    objects |= _predictions(result)
    if result.nuisances.draws.size:
        objects |= _spectrum("nuisances", result.nuisances)
    if result.free_normalizations:
        objects["nuisances_free"] = json.dumps(result.free_normalizations)
    for key in ("covariance", "correlation"):
        matrix = getattr(result, key)
        objects[key] = writable_matrix(
            matrix.values, [labelled_axis(matrix["row"].values.tolist())]
        )
    objects |= _extras(checked_extras(extra))
    with replacing(path) as scratch, scratch.open("w+b") as raw, uproot.recreate(raw) as file:
        for key, item in objects.items():
            _clear_placeholders(item)
            file[key] = item


def _predictions(result: Result) -> dict[str, Any]:
    if sum(len(grid_of(own).volumes()) for own in result.predictions.values()) <= _MOST_BINS:
        return _spectrum("prediction", result.prediction)
    objects: dict[str, Any] = {}
    for at, (name, own) in enumerate(result.predictions.items()):
        objects[f"prediction_{at}/channel"] = name
        objects |= _spectrum(f"prediction_{at}/values", own)
    return objects


def _extras(extra: Extras) -> dict[str, Any]:
    objects: dict[str, Any] = {}
    for at, (name, item) in enumerate(extra.items()):
        objects[f"extra_{at}/name"] = name
        if isinstance(item, Spectrum):
            objects |= _spectrum(f"extra_{at}/values", item)
        else:
            axes = [labelled_axis(labels_along(item, dim)) for dim in ("row", "column")]
            objects[f"extra_{at}/values"] = writable(hist.Hist(*axes, data=item.values))
    return objects


def _clear_placeholders(item: object) -> None:
    """Each new hist labels its unlabelled axes, and uproot would write that as their title."""

    for axis in item.axes if isinstance(item, hist.Hist) else ():
        axis.label = given_label(axis)


def _folders(names: Sequence[str | None]) -> list[str]:
    """Directory names that ROOT can hold; the observable's own name is stored inside."""
    if all(
        name and re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and not _is_taken(name)
        for name in names
    ):
        return [f"{name}/" for name in names]
    return ["" if name is None else f"observable_{at}/" for at, name in enumerate(names)]


def _is_taken(name: str) -> bool:
    return name.startswith(("diagnostics", "prediction", "nuisances", "covariance", "correlation"))


def _spectrum(key: str, spectrum: Spectrum) -> dict[str, Any]:
    histograms = {key: spectrum.hist}
    for percent, level in _BANDS.items():
        lower, upper = spectrum.band(level)
        histograms |= {f"{key}_lower_{percent}": lower, f"{key}_upper_{percent}": upper}
    grid = grid_of(spectrum)
    objects = {name: with_labels(writable(h), grid.axes) for name, h in histograms.items()}
    if grid.is_sliced:
        objects |= {
            f"{name}_slice_{at}": writable(part)
            for name, histogram in histograms.items()
            for at, part in enumerate(split(histogram, grid))
        }
    return objects | {
        f"{key}_covariance": _between_bins(spectrum.covariance.values, spectrum),
        f"{key}_correlation": _between_bins(spectrum.correlation.values, spectrum),
    }


def _by_bin(values: Array, spectrum: Spectrum) -> Any:
    axes = grid_of(spectrum).axes
    return with_labels(writable(to_hist(axes, values)), axes)


def _between_bins(values: Array, spectrum: Spectrum) -> Any:
    matrix, axes = writable_matrix(values, spectrum.hist.axes), grid_of(spectrum).axes
    return with_labels(matrix, 2 * axes) if len(axes) == 1 else matrix
