"""The part of an uncertainty that each source causes, from the one chain.

A nuisance's global impact (arXiv:2307.04007) is its covariance with the result.
"""

from typing import Literal

import numpy as np
import xarray as xr

from hist_eikos._arguments import one_of
from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.inputs.given import IMPACT_ROWS
from hist_eikos.posterior.record import Record
from hist_eikos.posterior.slopes import prior_weights
from hist_eikos.propagation.covariances import covariances
from hist_eikos.results.second_names import with_second_names

By = Literal["source", "group"]


def impacts(record: Record, draws: Array, by: By) -> xr.DataArray:
    """The impacts on each column of ``draws``, which are functions of the record's draws."""
    one_of(by, "by", ("source", "group"))
    model = record.model
    found = covariances(record, draws)
    total, parts = found.variance, found.with_parameters * prior_weights(model.posterior)[:, None]
    data = found.count_variances @ np.square(found.with_counts)
    signed = np.zeros((len(model.floating), draws.shape[1]))
    signed[model.floating] = parts[model.nuisances]
    simulation = np.square(found.by_simulation).sum(axis=0)
    explained = np.square(signed).sum(axis=0) + data + simulation
    rest = np.sqrt([data, simulation, (total - explained).clip(0)])
    # Scaled to the error that the result quotes, so that the parts add up to it.
    scale = np.sqrt(ratio((draws - draws[0]).var(axis=0, ddof=1), np.maximum(total, explained)))
    rows: dict[str, Array] = {}
    for (name, source), row in zip(model.combination.sources.items(), signed, strict=True):
        heading = (source.group if by == "group" else None) or source.part_of or name
        is_sum = by == "group" or heading != name
        rows[heading] = np.hypot(rows.get(heading, 0), row) if is_sum else row
    rows |= dict(zip(IMPACT_ROWS, rest, strict=True))
    coords = {"source": list(rows), "bin": np.arange(draws.shape[1])}
    table = scale * np.array(list(rows.values()))
    return with_second_names(xr.DataArray(table, coords, ("source", "bin"), "impacts"), record)


def impacts_on_one(record: Record, draws: Array, by: By) -> xr.DataArray:
    """The impacts on a single quantity."""
    return impacts(record, draws[:, None], by).isel(bin=0, drop=True)
