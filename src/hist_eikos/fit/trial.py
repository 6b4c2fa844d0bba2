"""The trial spectrum: a posterior mean with the data's statistics alone."""

from dataclasses import replace

import numpy as np

from hist_eikos._types import Array
from hist_eikos.posterior.model import Model
from hist_eikos.posterior.setup import Setup
from hist_eikos.prediction.combination import Combination
from hist_eikos.priors.flat import FlatPrior
from hist_eikos.priors.gaussian import GaussianPrior


def statistics_only(setup: Setup, *, is_first: bool) -> Setup:
    """The fit of one iteration: under a flat prior first, and then under the Gaussian one."""
    combination, options = setup.combination, setup.options
    # A bin with no efficiency needs some proper prior, and keeps its trial whichever it is.
    is_blind = combination.folding.sum(axis=0) <= 0
    prior = options.prior if setup.prior.is_centred else GaussianPrior()
    # A free normalization is statistical: it is fitted here too, unless the user fixed it.
    fixed = {
        name: value
        for name, value in options.fixed.items()
        if name not in combination.sources or combination.sources[name].is_free
    }
    channels = [
        replace(
            channel,
            mc_stat=False,
            nuisances={
                n: item for n, item in channel.nuisances.items() if combination.sources[n].is_free
            },
        )
        for channel in combination.channels
    ]
    statistical = replace(
        options,
        prior=FlatPrior(0, np.where(is_blind, 2, np.inf)) if is_first else prior,
        # An unsmoothed trial carries the data's noise, which the nuisances would then fit.
        regularization=None if setup.regularization.is_papers else options.regularization,
        fixed=fixed,
    )
    return replace(setup, combination=Combination(channels), options=statistical)


def next_trial(model: Model, mean: Array) -> tuple[Array, dict[str, float]]:
    """The yields and the free factors at the mean of such a fit's parameters."""
    point, is_blind = model.unpack(mean), model.combination.folding.sum(axis=0) <= 0
    factors = dict(zip(model.combination.sources, point.nuisances.tolist(), strict=True))
    return np.where(is_blind, model.trial, point.yields), factors
