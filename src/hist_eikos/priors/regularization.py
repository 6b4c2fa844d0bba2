"""What a fit needs to know of a term that favours smooth spectra."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from hist_eikos._types import Array
from hist_eikos.prediction.combination import Combination


class Penalty(Protocol):
    """A term subtracted from the log posterior, whose poles can split it into modes."""

    def __call__(self, theta: Array) -> Array:
        """The penalty of each row of parameters."""

    @property
    def poles(self) -> Array:
        """One row per pole, which lies where its product with the first parameters is zero."""

    def expanded(self, theta: Array, softness: float) -> tuple[float, Array, Array]:
        """Its value, gradient and curvature at one point, with the kinks rounded off."""


class RegularizationTerms(NamedTuple):
    """A regularization, spelled out for some truth bins."""

    differences: Array  # subtracts |differences @ (yields / first trial)|^2 / 2
    penalty: Callable[[Array], Penalty] | None = None  # for parameters in units of a trial
    is_papers: bool = False  # whether it keeps the paper's model, in which no bin can be held

    @property
    def is_active(self) -> bool:
        """Whether it changes the posterior."""
        return self.penalty is not None or bool(self.differences.any())


class Regularization(ABC):
    """A term that favours smooth spectra."""

    @abstractmethod
    def _terms(self, combination: Combination) -> RegularizationTerms: ...


def regularization_terms(
    regularization: Regularization | None, combination: Combination
) -> RegularizationTerms:
    """Those of a fit's regularization, if it has one."""
    if regularization is None:
        return RegularizationTerms(np.zeros((0, len(combination.truth))))
    return regularization._terms(combination)
