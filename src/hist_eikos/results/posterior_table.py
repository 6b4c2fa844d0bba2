"""The draws of a fit as an ``xarray`` dataset."""

from typing import Any

import numpy as np
import xarray as xr

from hist_eikos.posterior.model import Draws
from hist_eikos.posterior.record import Record
from hist_eikos.results.second_names import with_second_names

_DIMS = {
    "yields": "bin",
    "nuisances": "nuisance",
    "mc_stat": "mc_stat_shift",
    "unexplained": "unexplained_shift",
}


def posterior_table(record: Record, chains: Draws) -> xr.Dataset:
    """``chains`` may have other bins than the record's, and all shifts or the sampled ones."""
    dataset = xr.Dataset(
        {
            name: (("chain", "draw", dim), values)
            for (name, dim), values in zip(_DIMS.items(), chains, strict=True)
            if values.size
        }
    )
    coords: dict[Any, Any] = {dim: np.arange(size) for dim, size in dataset.sizes.items()}
    if "nuisance" in coords:
        coords["nuisance"] = list(record.model.combination.sources)
    if chains.mc_stat.size and chains.mc_stat is record.chains.mc_stat:
        coords["mc_stat_shift"] = record.model.sampled_shifts
    return with_second_names(dataset.assign_coords(coords), record)
