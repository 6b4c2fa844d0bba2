"""``smooth`` and ``symmetrize``: from the variations as given to those that the fit uses."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Mask
from hist_eikos.bins.grid import Grid
from hist_eikos.inputs.arrays import UNASSIGNED, ChannelArrays, Shape, Share
from hist_eikos.prediction.changes import SIGNAL, Changes, Simulation
from hist_eikos.prediction.denoising import Denoiser
from hist_eikos.prediction.shares import on_parabola
from hist_eikos.prediction.tables import Table, Tables

_MARGIN = 1.5  # on the most noise, as the stored variances are estimates themselves
_FOURTH_MOMENT = 3.0  # of a standard normal: an asymmetry goes with the nuisance's square
_FEWEST_TO_SHARE = 12  # two-sided variations, to find an offset that they have in common
_ROUNDING = 1e-24  # a relative variance
_SURE = 4.0  # standard errors of that offset


class Cleaned(NamedTuple):
    """One sample's table as it is used."""

    table: Table
    uncertainty: Array | None  # the covariance of its counts from what noise hides of the table


class _Wishes(NamedTuple):
    """For each row of a table."""

    must_smooth: Mask
    may_smooth: Mask
    must_mirror: Mask
    may_mirror: Mask
    floats: Mask


class Treatments:
    """One channel's variations. They are cleaned at the simulated spectrum, not at the fitted one.

    Args:
        tables: The variations as given.
        held: Nuisances that do not float. They are used as given, unless their options say else.
        is_automatic: Whether an option that is None leaves the choice to the fit, or means False.
    """

    def __init__(
        self, tables: Tables, held: Collection[str] = (), *, is_automatic: bool = True
    ) -> None:
        self.tables, self.simulation, self.channel = tables, tables.simulation, tables.channel
        self._held, self._is_automatic = held, is_automatic
        channel = self.channel
        self.counts = {SIGNAL: channel.signal.reco, **channel.backgrounds}
        self.counts[UNASSIGNED] = np.zeros(len(channel.data))
        self._variances = dict(channel.background_variances)
        if channel.signal_variances is not None:
            self._variances[SIGNAL] = channel.signal_variances.reco

    @cached_property
    def by_sample(self) -> dict[str, Cleaned]:
        """Each varied sample's table as it is used."""
        if any(whole.shape for whole in self.channel.wholes.values()):
            return self._cut_from_wholes()
        grid = Grid(self.channel.reco_axes)
        return {s: self._cleaned(s, table, grid) for s, table in self.tables.by_sample.items()}

    @cached_property
    def normalizations(self) -> dict[str, dict[str, Array]]:
        """The factors of each normalization at +1 and -1, by sample."""
        factors = {name: self.simulation.factors(name) for name in self.channel.nuisances}
        return {name: own for name, own in factors.items() if own}

    @cached_property
    def kept_asymmetries(self) -> dict[str, float]:
        """The share of each two-sided variation's asymmetry that the cells of the response keep.

        It is the share that the signal's counts keep, as the cells are noisier still.
        """
        if SIGNAL not in self.by_sample:
            return {}
        given, used = self.tables.by_sample[SIGNAL], self.by_sample[SIGNAL].table
        weights = ratio(np.ones(len(self.channel.data)), np.abs(self.counts[SIGNAL]))
        before, after = (np.square(table.sides.sum(axis=0)) @ weights for table in (given, used))
        shares = ratio(after, before, 1.0).clip(max=1) * used.is_given.all(axis=0)
        is_paired = given.is_given[0] & given.is_given[1]
        return dict(compress(zip(given.names, shares.tolist(), strict=True), is_paired))

    def shifts(self, name: str, *, as_given: bool = False) -> Array:
        """A nuisance's change of signal plus background, indexed (side, reco bin)."""
        shifts = np.zeros((2, len(self.channel.data)))
        for sample, factors in self.normalizations.get(name, {}).items():
            shifts += np.outer(factors - 1, self.counts[sample])
        for sample, given in self.tables.by_sample.items():
            if name in given.names:
                table = given if as_given else self.by_sample[sample].table
                shifts += table.sides[:, table.names.index(name)]
        return shifts

    def changes(self, name: str) -> Changes:
        """What the fit uses, with the signal's as a change of the folding matrix."""
        given, nuisance = self.simulation.changes(name), self.channel.nuisances[name]
        if not isinstance(nuisance, Shape):
            return given
        if nuisance.symmetrize and given.up is not None and given.down is not None:
            given = given.symmetrized()
        elif given.up and given.down and (kept := self.kept_asymmetries.get(name, 1)) < 1:
            up, down = (side.get(SIGNAL, 0 * self.simulation.folding) for side in given.both())
            dropped = (1 - kept) * (up + down) / 2
            given.up[SIGNAL], given.down[SIGNAL] = up - dropped, down - dropped
        for side, change in enumerate(given):
            for sample, (table, _) in self.by_sample.items() if change is not None else ():
                if name in table.names and change is not None:
                    change[sample] = self._matched(
                        sample, change, table.sides[side, table.names.index(name)]
                    )
        return given

    def _cut_from_wholes(self) -> dict[str, Cleaned]:
        """A split systematic is cleaned first and cut then, so its parts add up to the same."""
        channel, origins = self.channel, dict[str, tuple[str, Share]]()
        nuisances, held = dict(channel.nuisances), set(self._held)
        for source, whole in channel.wholes.items():
            parts = [part for part in whole.shares if part in nuisances]
            if whole.shape and parts:
                origins |= {part: (source, whole.shares[part]) for part in parts}
                nuisances[source] = whole.shape
                held |= {source} if held.issuperset(parts) else set()
        kept = {name: item for name, item in nuisances.items() if name not in origins}
        tables = Tables(Simulation(replace(channel, nuisances=kept, wholes={})))
        cleaned = Treatments(tables, held, is_automatic=self._is_automatic).by_sample
        found = {}
        for sample, given in self.tables.by_sample.items():
            table, uncertainty = cleaned[sample]
            sources = [origins.get(name, (name, {})) for name in given.names]
            rows = [table.names.index(source) for source, _ in sources]
            sides = table.sides[:, rows]
            for row, (_, share) in enumerate(sources):
                sides[:, row] = (
                    on_parabola(sides[:, row], share[sample]) if share else sides[:, row]
                )
            found[sample] = Cleaned(Table(given.names, sides, table.is_given[:, rows]), uncertainty)
        return found

    def _matched(self, sample: str, change: dict[str, Array], counts: Array) -> Array:
        if sample != SIGNAL:
            return counts
        folding = change.get(SIGNAL, 0 * self.simulation.folding)
        missing = counts - folding @ self.channel.signal.truth
        matched: Array = folding + missing[:, None] * self.simulation.origins
        return matched

    def _wishes(self, table: Table) -> _Wishes:
        def wishes(name: str) -> tuple[bool, ...]:
            item, floats = self.channel.nuisances[name], name not in self._held
            options = (item.smooth, item.symmetrize) if isinstance(item, Shape) else (False, False)
            is_open = floats and self._is_automatic
            smooth, mirror = ((bool(o), o is None and is_open) for o in options)
            return *smooth, *mirror, floats

        return _Wishes(*np.array(list(map(wishes, table.names)), bool).T)

    def _cleaned(self, sample: str, table: Table, grid: Grid) -> Cleaned:
        counts, wishes = self.counts[sample], self._wishes(table)
        is_given = table.is_given.copy()
        is_given[1] &= ~(wishes.must_mirror & is_given[0])
        is_paired = is_given[0] & is_given[1]
        up, down = table.sides
        odd, even = (up - down) / 2, (up + down) / 2 * is_paired[:, None]
        sides = np.where(wishes.must_mirror[:, None], [odd, -odd], table.sides)
        pattern = ratio(self._variances.get(sample, counts).clip(0), counts.clip(0) ** 2)
        if not pattern.any() or not any(
            map(np.any, (wishes.must_smooth, wishes.may_smooth, wishes.may_mirror))
        ):
            return Cleaned(Table(table.names, sides, is_given), None)
        odd, even = (ratio(part, counts) * (pattern > 0) for part in (odd, even))
        denoiser, most = Denoiser(grid, pattern), self._most_noise(sample, table)
        of_odd, odd_spread = _noise_of_odd(denoiser, odd, most, wishes)
        offsets = _shared_offsets(odd, even, pattern, is_paired & wishes.may_mirror)
        # Moved events leave noise as large as a sample of so many events has.
        moved = np.maximum(np.abs(odd), np.abs(even)).sum(axis=1) / denoiser.used.sum()
        moved = np.minimum(moved, most) * (sample in self._variances)
        of_even, even_spread = _noise_of_even(
            denoiser, (even - offsets) * is_paired[:, None], most, moved, wishes
        )
        sides -= counts * (of_even + offsets + np.array([of_odd, -of_odd]))
        offset = offsets[np.abs(offsets).sum(axis=1).argmax()]
        spread = (
            odd_spread
            + _FOURTH_MOMENT * even_spread
            + (np.outer(offset, offset) if offset.any() else 0)
        )
        uncertainty = spread * np.outer(counts, counts) if np.any(spread) else None
        return Cleaned(Table(table.names, sides, is_given), uncertainty)

    def _most_noise(self, sample: str, table: Table) -> Array:
        """That of an independent sample, over the nominal's. It is infinite if it is not stored."""
        if not (nominal := float(self._variances.get(sample, np.zeros(0)).sum())) > 0:
            return np.full(len(table.names), np.inf)

        def varied(name: str) -> float:
            item = self.channel.nuisances[name]
            sides = (item.up, item.down) if isinstance(item, Shape) else ()
            known = (side.variances.get(sample) for side in sides if side is not None)
            return max((np.inf if v is None else float(v.sum()) for v in known), default=np.inf)

        return np.array([_MARGIN * (1 + varied(name) / nominal) for name in table.names])


def treatments_of(channel: ChannelArrays) -> Treatments:
    """Those of a default fit."""
    return Treatments(Tables(Simulation(channel)))


def _noise_of_odd(
    denoiser: Denoiser, odd: Array, most: Array, wishes: _Wishes
) -> tuple[Array, Array | float]:
    """The noise in half the difference of the sides, and the covariance that stays."""
    roughness, noise = denoiser.roughness(odd), np.zeros(odd.shape)
    limit = np.minimum(most, roughness.most_noise)
    chosen = (wishes.must_smooth | (wishes.may_smooth & roughness.is_noisy)) & (limit > _ROUNDING)
    if not chosen.any():
        return noise, 0.0
    # Without stored variances nothing shows that a rough part is not real, so it all counts.
    is_unproven = np.isinf(most) & ~wishes.must_smooth
    counted = (wishes.floats & ~is_unproven)[chosen]
    noise[chosen], covariance = denoiser.around_trend(odd[chosen], limit[chosen], counted)
    return noise, covariance + noise[is_unproven].T @ noise[is_unproven]


def _noise_of_even(
    denoiser: Denoiser, even: Array, most: Array, moved: Array, wishes: _Wishes
) -> tuple[Array, Array | float]:
    """The same for half their sum. Too few bins show no roughness, so ``moved`` is assumed."""
    roughness, noise = denoiser.roughness(even), np.zeros(even.shape)
    if denoiser.measures_roughness:
        least, limit = 0 * moved, np.minimum(most, np.maximum(roughness.most_noise, moved))
        chosen = wishes.must_smooth | (wishes.may_mirror & roughness.is_noisy)
    else:
        least, limit = moved, np.where(wishes.must_smooth, most, moved)
        chosen = wishes.must_smooth | wishes.may_mirror
    if not (
        chosen := chosen & (limit > _ROUNDING) & (np.abs(even).max(axis=1) > _ROUNDING**0.5)
    ).any():
        return noise, 0.0
    limits = least[chosen], limit[chosen]
    noise[chosen], covariance = denoiser.around_zero(even[chosen], limits, wishes.floats[chosen])
    return noise, covariance


def _shared_offsets(odd: Array, even: Array, pattern: Array, chosen: Mask) -> Array:
    """Variations whose sides hardly differ should lie at the nominal. If not, the nominal is off.

    Left in, that offset would count once for every variation.
    """
    offsets = np.zeros(even.shape)
    if chosen.sum() < _FEWEST_TO_SHARE:
        return offsets
    odd, even = np.abs(odd[chosen]), even[chosen]
    quiet = np.where(odd <= np.median(odd, axis=0), even, np.nan)
    offset = np.nanmedian(quiet, axis=0)
    error = 2 * np.nanmedian(np.abs(quiet - offset), axis=0) / np.sqrt(len(even) / 2)
    offset *= np.abs(offset) > np.maximum(np.quantile(odd, 0.25, axis=0), _SURE * error)
    has_it = (2 * even - offset) @ ratio(offset, pattern) > 0
    offsets[chosen] = np.outer(has_it, offset)
    return offsets
