"""``fixed``: nuisances and truth bins that are held."""

from collections.abc import Mapping

import numpy as np

from hist_eikos._arguments import number
from hist_eikos.errors import InputError, unknown_name
from hist_eikos.inputs.numbered import other_names
from hist_eikos.posterior.setup import Setup
from hist_eikos.prediction.combination import Combination


def read_fixed(fixed: Mapping[str, float] | None, combination: Combination) -> dict[str, float]:
    """The held values by label."""
    if not isinstance(fixed, Mapping | None):
        raise InputError("fixed must be a dict from nuisance names to values, such as {'jes': 0}.")
    bins, values = combination.labels("yields"), {}
    renamed = other_names(combination.channels)
    for given, value in combination.by_component(fixed or {}).items():
        if (name := renamed.get(given, given)) in values:
            raise InputError(f"fixed holds {name!r} twice, under both of its names. Give one.")
        if "yields[" in str(name) and name not in (*bins, *combination.sources):
            raise unknown_name("fixed", "truth bin", name, bins)
        if name not in combination.sources and name not in bins:
            raise unknown_name("fixed", "nuisance", name, combination.sources)
        values[name] = number(value, f"fixed[{name!r}]")
    return values


def check_fixed(setup: Setup) -> None:
    """Refuse held values that the model cannot take."""
    combination, options, held = setup.combination, setup.options, setup.held_yields
    for name, lower in zip(combination.sources, setup.lower, strict=True):
        if name in options.fixed and lower > -np.inf:
            number(options.fixed[name], f"fixed[{name!r}]", least=lower)
    if np.isnan(held).all():
        return
    combination.refuse_truth_bins(
        ~combination.filled & (np.nan_to_num(held) != 0),
        "fixed gives events to truth bins",
        "where the simulation has none, so they cannot be folded. Leave those bins out.",
    )
    combination.refuse_truth_bins(
        (held < 0) & (setup.prior.lower >= 0),
        "fixed is negative in truth bins",
        "which the prior does not allow. Use prior=FlatPrior(-inf).",
    )
    if not setup.sampled.any():
        raise InputError("fixed holds every truth bin, which leaves nothing to unfold. Free one.")
    if setup.regularization.is_papers:
        raise InputError("fixed cannot hold a truth bin under Curvature. Use Tikhonov.")
