"""Choose the truth bins from the simulation alone."""

from collections.abc import Iterator

import numpy as np

from hist_eikos._arguments import number
from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.bins.grid import Grid
from hist_eikos.channel.channel import Channel, arrays_of
from hist_eikos.channel.resolution import membership
from hist_eikos.errors import InputError
from hist_eikos.inputs.arrays import ChannelArrays
from hist_eikos.prediction.folding import folding_matrix

# How much migration may raise an error over that of a bin on its own; each is tried in turn.
_ALLOWANCES = np.geomspace(1, 30, 70)


def suggest_binning(channel: Channel, purity: float = 0.5, precision: float = 0.1) -> Array:
    """The finest truth edges at which every bin is pure and precise enough.

    It merges the channel's truth bins, so start from fine ones, and pass the result to
    :meth:`Channel.rebin`. It does not look at the observed counts.

    Args:
        channel: A channel in one variable.
        purity: The least :attr:`Channel.purity` of a bin.
        precision: The largest expected statistical error, relative to the yield. It includes the
            backgrounds and the migration, and holds for reco bins as wide as these, or finer.
    """
    if not number(purity, "purity", least=0) <= 1:
        raise InputError(f"purity must be a fraction, such as 0.5; got {purity!r}.")
    precision = number(precision, "precision", above=0)
    arrays, *others = arrays_of(channel)
    axes = Grid(arrays.truth_axes).variables
    members = membership(arrays) if axes else None
    if others or members is None or len(axes) != 1 or axes[0].kind == "category":
        raise InputError(
            "channel must be one channel with one truth axis, and a reco axis in the same "
            "variable. For several axes, suggest edges for each from its projection."
        )
    if not arrays.has_truth:
        raise InputError("suggest_binning needs the simulated truth. Pass truth to the Channel.")
    search = _Search(arrays, members * arrays.unmasked[:, None], purity, precision)
    if (cuts := search.finest()) is None:
        raise InputError(
            f"No binning reaches purity={purity:g} and precision={precision:g}: even a single bin "
            f"has a purity of {search.purity[0, -1]:.2f} and an error of "
            f"{search.errors((0, axes[0].size))[0]:.2g}. Ask for less."
        )
    return np.array(axes[0].edges)[list(cuts)]


class _Search:
    """Tables are indexed by a bin's first and last edge."""

    def __init__(
        self, channel: ChannelArrays, members: Array, purity: float, precision: float
    ) -> None:
        signal, covariance = channel.signal, channel.data_covariance
        if covariance is None:
            covariance = np.diag((signal.reco + channel.background) * channel.data_scale)
        self._events = members.T @ folding_matrix(signal) * signal.truth
        self._covariance, self._precision = members.T @ covariance @ members, precision
        response = members.T @ signal.response
        self.purity = ratio(_squares(response), _squares(np.diag(response.sum(axis=1))))
        seen = _squares(np.diag(self._events.sum(axis=1)))
        self._least_error = ratio(np.sqrt(_squares(self._covariance).clip(0)), seen, np.inf)
        self._is_pure = np.triu(self.purity >= purity - 1e-12, 1)
        # An edge inside a reco bin could not be told from its neighbours.
        below = np.cumsum(members, axis=1)[:, :-1]
        is_split = ((below > 1e-9) & (below < members.sum(axis=1, keepdims=True) - 1e-9)).any(
            axis=0
        )
        if not is_split.all():
            self._is_pure[1:-1][is_split] = False

    def errors(self, cuts: tuple[int, ...]) -> Array:
        """The relative errors of inverting the merged response."""
        events, covariance = (
            np.add.reduceat(np.add.reduceat(m, cuts[:-1], axis=0), cuts[:-1], axis=1)
            for m in (self._events, self._covariance)
        )
        try:
            inverse = np.linalg.inv(events)
        except np.linalg.LinAlgError:
            return np.full(len(events), np.inf)
        errors: Array = np.sqrt(((inverse @ covariance) * inverse).sum(axis=1))
        return errors

    def finest(self) -> tuple[int, ...] | None:
        """A bin's error depends on all others, so this is a search and not a proof."""
        whole = (0, len(self._events))
        starts = {self._most_bins(self._precision / allowance) for allowance in _ALLOWANCES} | {
            whole
        }
        good = sorted((c for c in starts if c and self._holds(c)), key=lambda c: (-len(c), c))
        if not good:
            return None
        best = good[0]
        while finer := next(filter(self._holds, self._splits(best)), None):
            best = finer
        return best

    def _holds(self, cuts: tuple[int, ...]) -> bool:
        return bool(
            self._is_pure[cuts[:-1], cuts[1:]].all()
            and (self.errors(cuts) <= self._precision).all()
        )

    def _splits(self, cuts: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        return (tuple(sorted((*cuts, edge))) for edge in range(1, cuts[-1]) if edge not in cuts)

    def _most_bins(self, least_error: float) -> tuple[int, ...]:
        """By dynamic programming; of equal counts, that with the least sum of errors."""
        allowed = self._is_pure & (self._least_error <= least_error)
        gains = np.where(
            allowed,
            1 - self._least_error.clip(max=least_error) / (least_error * len(allowed)),
            -np.inf,
        )
        score, before = np.full(len(allowed), -np.inf), np.zeros(len(allowed), int)
        score[0] = 0
        for edge in range(1, len(allowed)):
            before[edge] = np.argmax(totals := score + gains[:, edge])
            score[edge] = totals[before[edge]]
        cuts = [len(allowed) - 1]
        while cuts[-1]:
            cuts.append(int(before[cuts[-1]]))
        return tuple(cuts[::-1]) if np.isfinite(score[-1]) else ()


def _squares(matrix: Array) -> Array:
    """The sum of ``matrix[a:b, a:b]``, for all edges ``a`` and ``b``."""
    total = np.pad(matrix.cumsum(axis=0).cumsum(axis=1), (1, 0))
    sums: Array = total.diagonal() + total.diagonal()[:, None] - total - total.T
    return sums
