"""What defines a fit, once its inputs and options have been checked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hist_eikos._types import Array, Mask
from hist_eikos.prediction.combination import Combination
from hist_eikos.prediction.prediction import Prediction
from hist_eikos.prediction.treatments import Treatments
from hist_eikos.priors.prior import Prior, PriorTerms, prior_terms
from hist_eikos.priors.regularization import (
    Regularization,
    RegularizationTerms,
    regularization_terms,
)


@dataclass(frozen=True)
class Options:
    """The options that a fit ran with. ``seed`` repeats it, even if none was given."""

    prior: Prior
    regularization: Regularization | None
    iterations: int
    fixed: dict[str, float]
    ess: float
    max_steps: int | None
    seed: int


@dataclass(frozen=True, eq=False)
class Setup:
    """All that a fit needs."""

    combination: Combination
    options: Options
    start: Array  # the first trial spectrum
    follows: bool  # whether systematics follow the signal, or add to it as in the paper
    progress: bool | None = False

    @cached_property
    def prior(self) -> PriorTerms:
        """What the prior says of each truth bin."""
        return prior_terms(self.options.prior, len(self.start))

    @cached_property
    def regularization(self) -> RegularizationTerms:
        """What the regularization says of them."""
        return regularization_terms(self.options.regularization, self.combination)

    @property
    def is_smooth(self) -> bool:
        """Whether the prior smooths."""
        return self.prior.smooths

    @cached_property
    def held_yields(self) -> Array:
        """The value of each truth bin that ``fixed`` holds, and NaN in the others."""
        fixed = self.options.fixed
        return np.array([fixed.get(label, np.nan) for label in self.combination.labels("yields")])

    @cached_property
    def sampled(self) -> Mask:
        """The truth bins that are parameters: neither empty nor held."""
        sampled: Mask = self.combination.filled & np.isnan(self.held_yields)
        return sampled

    @cached_property
    def floating(self) -> Mask:
        """The nuisances that ``fixed`` does not hold."""
        return np.array([name not in self.options.fixed for name in self.combination.sources], bool)

    @cached_property
    def held(self) -> Array:
        """The value of each nuisance that is held, and the nominal one of the others."""
        fixed = self.options.fixed
        return np.array([fixed.get(n, s.nominal) for n, s in self.combination.sources.items()])

    @cached_property
    def lower(self) -> Array:
        """Each nuisance's lower bound. Factors that multiply cannot turn a sample negative."""
        sources = self.combination.sources.values()
        return np.array([s.lower if s.is_free or not self.follows else -np.inf for s in sources])

    @cached_property
    def treatments(self) -> list[Treatments]:
        """Each channel's variations as this fit uses them. The paper takes them as given."""
        held = self.options.fixed.keys() & self.combination.sources.keys()
        return [
            own
            if self.follows and held.isdisjoint(own.channel.nuisances)
            else Treatments(own.tables, held, is_automatic=self.follows)
            for own in self.combination.treatments
        ]

    @cached_property
    def prediction(self) -> Prediction:
        """The counts at any yields and nuisances."""
        return Prediction(self.combination, self.treatments)

    @cached_property
    def log_factors(self) -> Array:
        """Those of the seen yields over the true ones, where systematics follow the signal."""
        smooths = self.is_smooth or self.regularization.is_active
        return self.prediction.log_factors(self.sampled, per_bin=not smooths)

    def with_data(self, data: Array) -> "Setup":
        """The same fit of other counts, with the same weights."""
        channels = [
            replace(channel, data=data[rows], warnings=())
            for channel, rows in zip(self.combination.channels, self.combination.rows, strict=True)
        ]
        combination = Combination(channels)
        combination.treatments = self.combination.treatments  # which do not depend on the data
        return replace(self, combination=combination)


def follows_signal(options: Options, combination: Combination) -> bool:
    """Whether systematics follow the signal. The paper's options keep the paper's model."""
    return not (
        prior_terms(options.prior, len(combination.truth)).is_papers
        or regularization_terms(options.regularization, combination).is_papers
        or options.iterations == 0
    )
