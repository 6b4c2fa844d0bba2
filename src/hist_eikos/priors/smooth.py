"""The prior that finds its own smoothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from hist_eikos.errors import InputError
from hist_eikos.priors.prior import Prior, PriorTerms
from hist_eikos.priors.recipes import RECIPES


@dataclass(frozen=True)
class SmoothPrior(Prior):
    """Nature differs smoothly from the simulation, by an amount that the fit finds out.

    Use it where bins are narrower than the resolution, or hold few events. The logarithm of the
    ratio to the simulation, or to ``trial=``, is a Gaussian process. Its amplitudes and length are
    integrated out, so the errors allow for the bias of smoothing. It does flatten a weak, narrow
    peak that the simulation lacks. Categories are never smoothed across.

    Args:
        exempt: Names or positions of truth axes along which not to smooth.
        version: Which mixture of processes. Results of earlier releases have 1.
    """

    exempt: str | int | Sequence[str | int] = ()
    version: int = field(default=max(RECIPES), kw_only=True)

    def __post_init__(self) -> None:
        keys = tuple(np.ravel(np.array(self.exempt, dtype=object)).tolist())
        if not all(isinstance(key, str | Integral) and not isinstance(key, bool) for key in keys):
            raise InputError(
                f"SmoothPrior's exempt must hold names or positions of axes; got {self.exempt!r}."
            )
        object.__setattr__(self, "exempt", tuple(k if isinstance(k, str) else int(k) for k in keys))
        if np.ndim(self.version) or self.version not in RECIPES:
            raise InputError(
                f"SmoothPrior's version must be from 1 to {max(RECIPES)}; got {self.version!r}. "
                "A later one needs a later release of hist-eikos."
            )
        object.__setattr__(self, "version", int(self.version))

    def _terms(self, bins: int) -> PriorTerms:
        exempt = tuple(np.ravel(np.array(self.exempt, dtype=object)).tolist())
        box = np.zeros(bins), np.full(bins, np.inf), np.zeros(bins)
        return PriorTerms(*box, exempt=exempt, recipe=RECIPES[self.version])
