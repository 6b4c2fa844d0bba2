"""What all priors on the ratio of the yields to the trial spectrum share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hist_eikos._types import Array
from hist_eikos.errors import InputError
from hist_eikos.priors.recipes import Recipe

PerBin = float | Sequence[float] | Array


class PriorTerms(NamedTuple):
    """What the other layers need to know of a prior. The arrays run over the truth bins."""

    lower: Array
    upper: Array
    precision: Array  # around 1
    is_papers: bool = False  # whether it keeps the paper's additive systematics
    recipe: Recipe | None = None  # if it smooths
    exempt: tuple[str | int, ...] = ()  # the axes along which it does not

    @property
    def smooths(self) -> bool:
        """Whether a Gaussian process multiplies it."""
        return self.recipe is not None

    @property
    def is_centred(self) -> bool:
        """Whether it pulls the yields towards the trial."""
        return bool(self.precision.any())

    @property
    def is_flat(self) -> bool:
        """Whether the data alone decide, between its bounds."""
        return not (self.smooths or self.is_centred)

    @property
    def needs_trial(self) -> bool:
        """Whether it differs from being flat above zero."""
        return bool(self.is_centred or self.lower.any() or np.isfinite(self.upper).any())


class Prior(ABC):
    """A prior on the yields."""

    @abstractmethod
    def _terms(self, bins: int) -> PriorTerms: ...


def prior_terms(prior: Prior, bins: int) -> PriorTerms:
    """The prior, spelled out for so many truth bins."""
    return prior._terms(bins)


def per_bin(prior: Prior, name: str, bins: int) -> Array:
    """One of a prior's fields, with a value for each truth bin."""
    values = np.asarray(getattr(prior, name))
    if values.ndim and values.size != bins:
        raise InputError(
            f"prior: {name} has {values.size} values, but there are {bins} truth bins. Give "
            "one number, or one per bin."
        )
    return np.broadcast_to(values, bins)


def store(prior: Prior, name: str) -> Array:
    """Keep a field as a float or a tuple in C order, so that the prior stays immutable."""
    given = getattr(prior, name)
    try:
        values = np.asarray(given, dtype=float) if not isinstance(given, str) else None
    except (TypeError, ValueError):
        values = None
    if values is None or given is None:
        raise InputError(
            f"{type(prior).__name__}'s {name} must be a number, or one per truth bin; "
            f"got {given!r}."
        )
    object.__setattr__(
        prior, name, tuple(values.ravel().tolist()) if values.ndim else float(values)
    )
    return values.ravel()


def require(good: np.ndarray, values: Array, argument: str, rule: str) -> None:
    """Refuse the first value that breaks a rule."""
    if not good.all():
        index = int(good.argmin())
        where = f" in bin {index}" if good.size > 1 else ""
        value = np.broadcast_to(values, good.shape)[index]
        raise InputError(f"{argument} must be {rule}; got {value:g}{where}.")
