"""What a prior or a regularization does to a spectrum, as a matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._report import Blocks, Report
from hist_eikos._types import Array
from hist_eikos.errors import listed
from hist_eikos.histograms.axes import size_of
from hist_eikos.posterior.model import linear_at
from hist_eikos.posterior.record import Record
from hist_eikos.posterior.setup import Setup
from hist_eikos.posterior.smoothness import smoothness_of
from hist_eikos.prediction.combination import Observable
from hist_eikos.propagation.covariances import covariances
from hist_eikos.propagation.rank import undetermined
from hist_eikos.results.binning import Binning
from hist_eikos.transport.response import response
from hist_eikos.transport.survey import Survey

_OWN_SHARE = 0.5
_MOST_MOVE = 0.5  # errors by which closing on the data may move the smeared fit
_NOTABLE = 0.1  # errors of an offset
_STEP = 1e-4  # of a parameter, for a derivative


@dataclass(frozen=True, repr=False)
class Smoothing(Report):
    """How strong the smoothing came out, by the diagonal of :attr:`Result.smearing`.

    Attributes:
        degrees_of_freedom: Its sum: how many numbers the data measure, in effect.
        bins: How many they would measure without smoothing.
        set_by_prior: The bins that follow less than half of a change in their own true yield.
            They rest more on their neighbours and on the simulation's shape.
        offset: What to add to a smeared theory, in each bin. It is None, as it is not needed,
            unless the prior more than the data sets the total.
    """

    degrees_of_freedom: float
    bins: int
    set_by_prior: tuple[int | str, ...]
    offset: tuple[float, ...] | None = None

    def _blocks(self) -> Blocks:
        which = f"bins {listed(self.set_by_prior, 12)}" if self.set_by_prior else "no bin"
        which = "every bin" if len(self.set_by_prior) == self.bins else which
        return [
            f"The smoothing leaves {self.degrees_of_freedom:.1f} of {self.bins} degrees of "
            f"freedom. The prior, more than its own data, sets {which}."
            + " It also sets the total, so add smoothing.offset to a smeared theory."
            * bool(self.offset)
        ]


def _is_smoothed(setup: Setup) -> bool:
    """Whether anything but the data and the bounds shapes the yields."""
    is_shaped = setup.regularization.is_active or not setup.prior.is_flat
    return is_shaped or undetermined(setup, setup.sampled) > 0


def _closing(level: float, missing: float) -> float:
    """One over the data's total, in units of the fit's, as far as that is harmless.

    Where the prior sets the total, the data's can be near zero, which would blow a theory up.
    """
    room = _MOST_MOVE / max(missing, 1e-9)
    return float(np.clip(1 / max(level, 1e-9), 1 - room, 1 + room))


class Smearing:
    """The change of each mean yield, the row, per true event in each bin, for some observables.

    A derivative alone would not give the result back: a prior adds a part that does not go with the
    counts. That part is taken as proportional to the total, so that the result is a linear function
    of the data, and a smeared theory is the same function of its prediction.
    """

    def __init__(self, record: Record, binning: Binning, shown: Sequence[Observable]) -> None:
        self._record, self._is_smoothed = record, _is_smoothed(record.model.setup)
        self._members = np.hstack([binning.matrix[:, o.bins] for o in shown])
        self.labels: list[int | str] = [
            f"{o.prefix}yields[{at}]" if len(shown) > 1 else at
            for o in shown
            for at in range(size_of(o.axes))
        ]

    @property
    def matrix(self) -> Array:
        """A wide bin's events are spread as the fit has them."""
        return self._closed[0] if self._is_smoothed else np.eye(len(self.labels))

    @cached_property
    def _closed(self) -> tuple[Array, tuple[float, ...] | None]:
        """The matrix, and the offset."""
        model, members = self._record.model, self._members
        setup, combination, yields = model.setup, model.combination, self._record.draws.yields
        draws, mean = yields @ members, yields.mean(axis=0)
        sizes = np.abs(mean) @ members
        spread = ratio(members * np.abs(mean)[:, None], sizes)
        # Held bins, and those that are not shown, count as background.
        is_free = np.isnan(setup.held_yields) & members.any(axis=1)
        rest = setup.prediction.counts(mean * ~is_free, setup.held)
        folding = linear_at(setup, np.abs(mean), {}).folding @ (spread * is_free[:, None])
        found = self._followed(np.column_stack([folding, combination.data - rest]), draws)
        slopes, of_data = found[:, :-1], found[:, -1]
        missing = (mean * is_free) @ members - of_data
        seen = np.abs(folding).sum(axis=0)
        weights = ratio(seen, seen @ slopes @ sizes)
        level, reach = float(weights @ of_data), ratio(np.abs(missing), draws.std(axis=0)).max()
        factor = _closing(level, reach)
        matrix = slopes + factor * np.outer(missing, weights @ slopes)
        left = 1 - factor * level
        offset = tuple((left * missing).tolist()) if reach * abs(left) > _NOTABLE else None
        return matrix + (members.T * ~is_free) @ spread, offset

    def _followed(self, changes: Array, draws: Array) -> Array:
        """The change of the mean yields for each column of changes of the data."""
        model = self._record.model
        if not model.setup.is_smooth:
            by_counts = covariances(self._record, draws).with_counts
            return by_counts.T @ model.combination.likelihood.slopes(changes)
        survey = Survey(model.posterior, model.trial[model.sampled], smoothness_of(model.setup))
        used = model.nuisances.stop
        moves = response(survey, model.likelihood.slopes(changes))[:used]
        centre, steps = survey.mean()[:used], _STEP * np.eye(used)
        slopes = model.sampled_yields(centre + steps) - model.sampled_yields(centre - steps)
        followed: Array = (slopes @ self._members[model.sampled]).T @ moves / (2 * _STEP)
        return followed

    def summary(self) -> Smoothing | None:
        """Over the bins that are neither empty nor held."""
        if not self._is_smoothed:
            return None
        diagonal, varies = self.matrix.diagonal(), self._record.model.sampled @ self._members > 0
        weak = tuple(compress(self.labels, varies & (diagonal < _OWN_SHARE)))
        return Smoothing(float(diagonal[varies].sum()), int(varies.sum()), weak, self._closed[1])
