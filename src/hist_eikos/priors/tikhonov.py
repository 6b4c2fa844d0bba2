"""The penalty on second differences."""

from dataclasses import dataclass

import numpy as np

from hist_eikos._arguments import number
from hist_eikos.bins.neighbours import second_differences
from hist_eikos.prediction.combination import Combination
from hist_eikos.priors.regularization import Regularization, RegularizationTerms


@dataclass(frozen=True)
class Tikhonov(Regularization):
    """The usual term, ``strength * sum((r[j-1] - 2 r[j] + r[j+1])**2)``.

    ``r`` is the ratio of the yields to the trial spectrum as it starts: ``trial=``, or the
    simulation. Iterations do not move that reference, because a penalty around a spectrum
    fitted to the same data would smooth nothing.

    Args:
        strength: The factor in the log posterior; :func:`scan_regularization` suggests one.
    """

    strength: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "strength", number(self.strength, "Tikhonov's strength", least=0))

    def _terms(self, combination: Combination) -> RegularizationTerms:
        differences = second_differences(combination.neighbours(), len(combination.truth))
        return RegularizationTerms(np.sqrt(2 * self.strength) * differences)
