"""Write channels as a pyhf workspace."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.channel.channel import Channels, arrays_to_fit
from hist_eikos.errors import InputError
from hist_eikos.inputs.arrays import UNASSIGNED, Change, ChannelArrays
from hist_eikos.inputs.systematics import FreeNormalization, Normalization
from hist_eikos.io.atomic import PathLike, replacing
from hist_eikos.prediction.changes import SIGNAL
from hist_eikos.prediction.combination import Combination
from hist_eikos.prediction.simulation import fluctuations
from hist_eikos.prediction.treatments import Treatments

Entry = dict[str, Any]
_LEAST_RANGE = 10.0  # of a free factor, as in pyhf
_SHIFTS = "covariance_shifts"  # the empty sample that carries what belongs to no other


def write_pyhf(channels: Channels, path: PathLike) -> None:
    """Write the likelihood as a HistFactory workspace in pyhf's format. This does not need pyhf.

    Truth bin ``j``, counted in C order, is the sample ``signal_j`` with the free factor ``mu_j``,
    so its yield is ``mu_j`` times the channel's ``truth``. Masked bins are left out.

    Args:
        channels: A :class:`Channel`, or a list of them.
        path: The JSON file. One that exists is replaced.

    Raises:
        InputError: For Gaussian or weighted data, which HistFactory cannot express.
    """
    combination = Combination(arrays_to_fit(channels))
    text = workspace_text(combination, combination.treatments, {})
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def workspace_text(
    combination: Combination, treatments: Sequence[Treatments], fixed: Mapping[str, float]
) -> str:
    """The workspace as JSON. ``fixed`` is a fit's."""
    written, observations = list[Entry](), list[Entry]()
    for at, name in enumerate(combination.channel_names):
        channel = combination.channels[at]
        if channel.unmasked.any():
            _check_data(channel, name)
            samples = _Samples(combination, at, treatments[at]).entries()
            written.append({"name": name, "samples": samples})
            observations.append({"name": name, "data": channel.data[channel.unmasked].tolist()})
    _check_names(combination)
    settings = {entry["name"]: entry for entry in _free_parameters(combination)}
    settings |= {entry["name"]: entry for entry in _held_parameters(combination, fixed)}
    used = {m["name"] for own in written for s in own["samples"] for m in s["modifiers"]}
    parameters = [entry for name, entry in settings.items() if name in used]
    floating = next(entry["name"] for entry in parameters if "fixed" not in entry)
    measurement = {"name": "unfolding", "config": {"poi": floating, "parameters": parameters}}
    workspace = {"channels": written, "observations": observations, "measurements": [measurement]}
    return json.dumps(workspace | {"version": "1.0.0"}, allow_nan=False)


def _check_data(channel: ChannelArrays, name: str) -> None:
    if channel.data_covariance is not None:
        raise InputError(
            f"{name} has Gaussian data (data_covariance or data_errors), but HistFactory has only "
            "Poisson counts. Publish the data with their covariance and the response instead."
        )
    if not np.allclose(channel.data_scale[channel.unmasked], 1):
        raise InputError(
            f"{name} has weighted data, but HistFactory has only Poisson counts. If they stand for "
            "plain counts, pass data_errors='poisson'."
        )


def _check_names(combination: Combination) -> None:
    bins = range(len(combination.truth))
    parameters = {f"mu_{j}" for j in bins} | set(map(_staterror, combination.channel_names))
    samples = {f"signal_{j}" for j in bins} | {_SHIFTS}
    for name in parameters.intersection(combination.sources):
        raise InputError(f"systematics: the workspace uses the name {name!r} itself. Rename it.")
    for channel in combination.channels:
        for name in samples.intersection(channel.backgrounds):
            raise InputError(f"background: the workspace uses the name {name!r} itself. Rename it.")


def _staterror(channel: str) -> str:
    return f"staterror_{channel.replace('/', '|')}"  # pyhf splits this name at a slash


def _free_parameters(combination: Combination) -> Iterator[Entry]:
    """Each with a range that ends far above what the data allow."""
    events = (combination.folding * combination.truth).T
    scaled = {f"mu_{j}": counts for j, counts in enumerate(events)}
    free = [name for name, source in combination.sources.items() if source.is_free]
    scaled |= {name: combination.freed(name) for name in free}
    for name, counts in scaled.items():
        if not (seen := combination.fitted & (counts > 0)).any():
            yield {"name": name, "inits": [1.0], "fixed": True}
            continue
        most = _LEAST_RANGE * max(1, ((combination.data[seen] + 1) / counts[seen]).min())
        yield {"name": name, "inits": [1.0], "bounds": [[0.0, float(f"{most:.2g}")]]}


def _held_parameters(combination: Combination, fixed: Mapping[str, float]) -> Iterator[Entry]:
    bins = {label: j for j, label in enumerate(combination.labels("yields"))}
    for name, value in fixed.items():
        if name in combination.sources:
            yield _constant(name, value)
        elif combination.filled[bins[name]]:
            yield _constant(f"mu_{bins[name]}", value / combination.truth[bins[name]])


def _constant(name: str, value: float) -> Entry:
    """pyhf wants even a fixed value inside the range."""
    return {"name": name, "inits": [value], "bounds": [[value - 1, value + 1]], "fixed": True}


class _Samples:
    """One channel's samples, which gather their modifiers."""

    def __init__(self, combination: Combination, at: int, treatments: Treatments) -> None:
        self.channel = channel = combination.channels[at]
        self.treatments, self.name = treatments, combination.channel_names[at]
        self.predicted = combination.predicted[combination.rows[at]]
        self.truth = combination.yields_in(at, combination.truth)
        self.bins = range(len(combination.truth))[combination.columns[at]]
        self.nominal = self._by_sample(
            {SIGNAL: self.treatments.simulation.folding, **channel.backgrounds}
        )
        self.modifiers: dict[str, list[Entry]] = {name: [] for name in self.nominal}

    def entries(self) -> list[Entry]:
        for j in self.bins:
            self._add(f"signal_{j}", f"mu_{j}", "normfactor", None)
        for name, nuisance in self.channel.nuisances.items():
            if isinstance(nuisance, Normalization | FreeNormalization):
                self._add_factor(name, nuisance)
            else:
                self._add_shape(name)
        for sample, variances in self._variances().items():
            errors = self._listed(np.sqrt(variances) * self.predicted)
            self._add(sample, _staterror(self.name), "staterror", errors)
        return [
            {"name": name, "data": self._listed(counts), "modifiers": self.modifiers[name]}
            for name, counts in self.nominal.items()
        ]

    def _add(self, sample: str, name: str, kind: str, data: object) -> None:
        self.modifiers.setdefault(sample, []).append({"name": name, "type": kind, "data": data})

    def _add_factor(self, name: str, nuisance: Normalization | FreeNormalization) -> None:
        kind, data = "normfactor", None
        if isinstance(nuisance, Normalization):
            size = nuisance.uncertainty
            down, up = size if isinstance(size, tuple) else (1 / (1 + size) - 1, size)
            kind, data = "normsys", {"lo": 1 + down, "hi": 1 + up}
        for own in nuisance.samples or ():
            for sample in [f"signal_{j}" for j in self.bins] if own == SIGNAL else [own]:
                self._add(sample, name, kind, data)

    def _add_shape(self, name: str) -> None:
        up, down = map(self._by_sample, self.treatments.changes(name).both())
        for sample in {**up, **down}:
            shifts = [side.get(sample, 0) * self.predicted for side in (down, up)]
            if np.any(shifts):
                nominal = self.nominal.setdefault(sample, np.zeros(len(self.predicted)))
                low, high = (self._listed(nominal + shift) for shift in shifts)
                self._add(sample, name, "histosys", {"lo_data": low, "hi_data": high})

    def _variances(self) -> dict[str, Array]:
        channel = self.channel
        if not channel.mc_stat:
            return {}
        variances = dict(channel.background_variances)
        if channel.signal_variances is not None:
            # A staterror knows no correlation between bins, so this is the diagonal.
            sizes = dict.fromkeys(channel.backgrounds, 1.0)
            total = fluctuations(channel, self.truth, sizes)[None].diagonal()
            cells = channel.signal_variances.response
            events = np.abs(self.treatments.simulation.folding * self.truth)
            shares = np.where(cells.any(axis=1, keepdims=True), cells, events)
            shares = ratio(shares, shares.sum(axis=1, keepdims=True)) * total[:, None]
            variances |= {f"signal_{j}": own for j, own in zip(self.bins, shares.T, strict=True)}
        return variances

    def _by_sample(self, change: Change) -> dict[str, Array]:
        """Counts by the workspace's names, from a folding matrix and backgrounds."""
        counts: dict[str, Array] = {}
        for name, part in change.items():
            if name == SIGNAL:
                columns = zip(self.bins, (part * self.truth).T, strict=True)
                counts |= {f"signal_{j}": column for j, column in columns}
            else:
                counts[_SHIFTS if name == UNASSIGNED else name] = part
        return counts

    def _listed(self, counts: Array) -> Any:
        return counts[self.channel.unmasked].tolist()
