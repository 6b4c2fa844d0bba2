"""The posterior of the total cross-section."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from hist_eikos._arguments import tails
from hist_eikos._report import Blocks, Report, rounded
from hist_eikos._types import Array
from hist_eikos.posterior.record import Record
from hist_eikos.results.impacts import By, impacts_on_one
from hist_eikos.results.spectrum import ONE_SIGMA


class Inclusive(Report):
    """The summed yields over the luminosity. A :class:`Result` makes this."""

    def __init__(self, record: Record, draws: Array, at_best: Callable[[], float]) -> None:
        self._record, self._draws, self._at_best = record, draws, at_best

    @property
    def draws(self) -> Array:
        """The draws, read-only and aligned across a result."""
        draws = self._draws.view()
        draws.flags.writeable = False
        return draws

    @property
    def value(self) -> float:
        """The posterior mean."""
        return float(self._draws.mean())

    @property
    def best_fit(self) -> float:
        """The value at the maximum of the posterior; see :attr:`Spectrum.best_fit`."""
        return self._at_best()

    @property
    def error(self) -> float:
        """The posterior standard deviation."""
        return float(self._draws.std(ddof=1))

    def interval(self, level: float = ONE_SIGMA) -> tuple[float, float]:
        """The ends of the central credible interval."""
        lower, upper = np.quantile(self._draws, tails(level))
        return float(lower), float(upper)

    def impacts(self, by: By = "source") -> xr.DataArray:
        """The error split by cause, along ``source``; see :meth:`Spectrum.impacts`."""
        return impacts_on_one(self._record, self._draws, by)

    def _blocks(self) -> Blocks:
        return [f"inclusive: {rounded(self.value, self.error)}"]
