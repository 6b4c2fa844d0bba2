"""The result under review, with the theories to hold it against."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hist_eikos._types import Array, Histogram
from hist_eikos.errors import InputError, unknown_name
from hist_eikos.histograms.axes import shape_of
from hist_eikos.inputs.arrays import ChannelArrays
from hist_eikos.prediction.combination import Combination
from hist_eikos.results.printing import parts_of
from hist_eikos.results.result import Result, record_of
from hist_eikos.results.theory import theory_shifts

_LABEL = "Theory"  # of one that is given alone
_CHECK_ESS = 2000  # gives a check's means to 2% of their errors


@dataclass(frozen=True)
class Theory:
    """Truth-level yields by observable, their covariances, and any simulated reco level."""

    truth: Mapping[str | None, Histogram]
    covariance: Mapping[str | None, Histogram]
    reco: Any = None


@dataclass(frozen=True, eq=False)
class Subject:
    """``result`` may be rebinned, or one observable's part. The checks are of the whole fit."""

    result: Result
    theories: Mapping[str, Theory]
    unit: str | None

    @cached_property
    def whole(self) -> Result:
        """All observables, on the fitted bins."""
        return Result(record_of(self.result), self.result.diagnostics)

    @property
    def combination(self) -> Combination:
        """The channels as they were fitted."""
        return record_of(self.result).model.combination

    def regions(self, *, is_validation: bool) -> dict[str, ChannelArrays]:
        """By name, the channels that were only predicted, or the others."""
        named = zip(self.combination.channel_names, self.combination.channels, strict=True)
        return {name: channel for name, channel in named if channel.is_validation == is_validation}

    def theories_of(self, observable: str | None) -> dict[str, Histogram]:
        """By label, those that predict it."""
        return {k: t.truth[observable] for k, t in self.theories.items() if observable in t.truth}

    def covariances_of(self, observable: str | None) -> dict[str, Histogram]:
        """By label, for those that have one."""
        own = {label: theory.covariance for label, theory in self.theories.items()}
        return {label: c[observable] for label, c in own.items() if observable in c}

    def by_observable(self, yields: Array) -> dict[str | None, Array]:
        """Yields on the fitted bins, as a study takes them."""
        observables = self.combination.observables
        return {name: yields[o.bins].reshape(shape_of(o.axes)) for name, o in observables.items()}

    def options(self, truth: Array) -> dict[str, Any]:
        """The fit's own, for refitting a known truth, at which any held bins are then held."""
        options, start = vars(self.result.options), record_of(self.result).trials[0]
        true = dict(zip(self.combination.labels("yields"), truth.tolist(), strict=True))
        fixed = {name: true.get(name, value) for name, value in options["fixed"].items()}
        options |= {"fixed": fixed, "ess": min(options["ess"], _CHECK_ESS), "progress": False}
        if not np.array_equal(start, self.combination.truth):
            options["trial"] = self.by_observable(start)
        return options


def read_theories(theory: Any, covariance: Any, result: Result) -> dict[str, Theory]:
    """Each on bins that the result can be compared on."""
    if not isinstance(theory, Mapping | None):
        theory = {_LABEL: theory}
        covariance = None if covariance is None else {_LABEL: covariance}
    theory, covariance = theory or {}, {} if covariance is None else covariance
    if not isinstance(covariance, Mapping):
        raise InputError("covariance must be a dict of matrices, by the labels of theory.")
    for label in covariance:
        if label not in theory:
            raise unknown_name("covariance", "theory", label, map(str, theory))
    parts, theories = parts_of(result), {}
    known = list(record_of(result).model.combination.observables)
    for label, given in theory.items():
        argument, of_matrix = f"theory[{label!r}]", f"covariance[{label!r}]"
        truth = _by_observable(getattr(given, "truth", given), argument, list(parts), known)
        own = _by_observable(covariance.get(label, {}), of_matrix, list(parts), list(truth))
        for name in filter(parts.__contains__, truth):
            try:
                parts[name].normalized.scale(truth[name])
            except InputError as error:
                raise InputError(f"{argument}: {error}") from None
            if name in own:
                theory_shifts(parts[name].yields.scale, truth[name], own[name], of_matrix)
        theories[str(label)] = Theory(truth, own, getattr(given, "reco", None))
    return theories


def _by_observable(
    given: Any, argument: str, shown: list[str | None], known: list[str | None]
) -> Mapping[str | None, Histogram]:
    if not isinstance(given, Mapping):
        if len(shown) > 1:
            raise InputError(f"{argument} must be a dict by observable, of {shown}.")
        return dict.fromkeys(shown, given)
    for name in given:
        if name not in known:
            raise unknown_name(argument, "observable", name, filter(None, known))
    return given
