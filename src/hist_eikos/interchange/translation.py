"""From regions of samples with modifiers to channels. Cards and workspaces both come this way."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Histogram
from hist_eikos.channel.channel import Channel, arrays_of, channel_of
from hist_eikos.errors import InputError, listed, unknown_name
from hist_eikos.histograms.axes import Axes, bin_text, shape_of
from hist_eikos.histograms.binned import Binned
from hist_eikos.inputs.given import IMPACT_ROWS
from hist_eikos.inputs.systematics import (
    Declared,
    FreeNormalization,
    Normalization,
    Systematic,
    Variation,
)
from hist_eikos.interchange.free_factors import (
    check_signal_factors,
    check_starts,
    split_by_bin,
    starting_value,
)
from hist_eikos.interchange.samples import Analysis, Region, Sample, Template
from hist_eikos.interchange.truth_bins import TruthBins
from hist_eikos.prediction.sample import MOST_FACTOR


class _Stated(Binned):
    """A histogram whose variances the model states, so that nothing is guessed from its values."""

    def variances(self) -> Array | None:
        return self.sumw2


def channels_of(
    analysis: Analysis,
    bins: TruthBins,
    mask: Mapping[str, Histogram] | None,
    *,
    smooth: bool | None,
    symmetrize: bool | None,
) -> list[Channel]:
    """One channel for each region. Those without signal are control regions."""
    names = [region.name for region in analysis.regions]
    if not isinstance(mask, Mapping | None):
        raise InputError("mask must be a dict from a channel's name to a boolean for each bin.")
    for name in (mask or {}).keys() - set(names):
        raise unknown_name("mask", "channel", name, names)
    truth_bin = bins.assign(s.name for region in analysis.regions for s in region.samples)
    check_signal_factors(analysis, truth_bin)
    check_starts(analysis)
    _check_signal_is_on(analysis, truth_bin)
    options = {"smooth": smooth, "symmetrize": symmetrize}
    options = {key: value for key, value in options.items() if value is not None}
    channels = []
    for region in analysis.regions:
        translation = _Translation(region, bins, truth_bin, analysis.groups, options)
        try:
            channels.append(translation.channel((mask or {}).get(region.name)))
        except InputError as error:
            raise InputError(f"{region.name}: {error}") from None
    return channels


def _check_signal_is_on(analysis: Analysis, truth_bin: Mapping[str, int]) -> None:
    for sample in (sample for region in analysis.regions for sample in region.samples):
        if sample.name in truth_bin and not np.any(sample.constant):
            raise InputError(
                f"signal: the sample {sample.name} has a factor that is held at zero. Let it float."
            )


@dataclass
class _Translation:
    """One region on its way to a channel."""

    region: Region
    bins: TruthBins
    truth_bin: Mapping[str, int]  # of each signal sample
    groups: Mapping[str, str]
    options: Mapping[str, Any]  # of the systematics that change a shape

    def __post_init__(self) -> None:
        self.axes = (self.region.axis,)
        self.signal: list[Sample] = []
        self.backgrounds: list[Sample] = []
        for sample in self.region.samples:
            if sample.name in self.truth_bin:
                self.signal.append(sample.scaled(sample.constant))
                continue
            for part in split_by_bin(sample):
                name = "signal (as simulated)" if part.name == "signal" else part.name
                self.backgrounds.append(part.scaled(part.constant * starting_value(part), name))
        if not any(sample.nominal.values.any() for sample in self.signal):
            self.signal = []
        self.samples = [*self.signal, *self.backgrounds]

    def channel(self, mask: Histogram) -> Channel:
        region, bins = self.region, self.bins
        signal: dict[str, Any] = {}
        if self.signal:
            signal = {
                "response": self._response([sample.nominal for sample in self.signal]),
                "truth": _binned("truth", bins.axes, Template(bins.values)),
                "effective_area": True,
                "reco_axes": 0,
            }
        systematics = dict(self._systematics())
        channel = Channel(
            self._reco("data", Template(region.data)),
            background={s.name: self._reco(s.name, s.nominal) for s in self.backgrounds},
            systematics=systematics,
            data_errors="poisson",
            mask=mask,
            name=region.name,
            **signal,
        )
        (arrays,) = arrays_of(channel)
        return channel_of(
            replace(
                arrays,
                quantity="strength" if bins.are_strengths else "events",
                has_own_statistics=True,
                notes=(*region.notes, *self._notes(systematics)),
            )
        )

    def _reco(self, argument: str, template: Template) -> Binned:
        return _binned(argument, self.axes, template)

    def _response(self, templates: Sequence[Template]) -> Binned:
        """The signal's counts per unit of each truth bin."""
        truth = self.bins.values
        values, variances = np.zeros((2, self.region.axis.size, len(truth)))
        for sample, template in zip(self.signal, templates, strict=True):
            values[:, self.truth_bin[sample.name]] += template.values
            if template.variances is not None:
                variances[:, self.truth_bin[sample.name]] += template.variances
        for at in np.flatnonzero((truth == 0) & values.any(axis=0)).tolist():
            raise InputError(
                f"truth is zero in bin {at} ({bin_text(self.bins.axes, at)}), whose samples hold "
                "events. Give what the simulation generated there."
            )
        counts = Template(values, variances if variances.any() else None)
        axes = (self.region.axis, *self.bins.axes)
        return _binned("signal", axes, counts.scaled(ratio(np.ones(len(truth)), truth)))

    def _systematics(self) -> Iterator[tuple[str, Declared]]:
        """Sorted, so that the order of a card's lines does not change the draws."""
        constrained: dict[str, list[Sample]] = {}
        for sample in self.samples:
            for name in {*sample.factors, *sample.shapes}:
                constrained.setdefault(name, []).append(sample)
        filled = [sample for sample in self.backgrounds if sample.nominal.values.any()]
        for name in sorted({name for sample in filled for name in sample.free}.union(constrained)):
            group = self.groups.get(name)
            group = f"{group} (group)" if group in IMPACT_ROWS else group
            if name in constrained:
                yield name, self._constrained(name, constrained[name], group)
            else:
                freed = [sample.name for sample in filled if name in sample.free]
                yield name, FreeNormalization(freed, group=group)

    def _constrained(self, name: str, samples: Sequence[Sample], group: str | None) -> Declared:
        backgrounds = [sample for sample in samples if sample.name not in self.truth_bin]
        in_signal = len(samples) - len(backgrounds)
        has_shape = any(name in sample.shapes for sample in samples)
        factors = {sample.factors.get(name, (1.0, 1.0)) for sample in samples}
        if not has_shape and len(factors) == 1 and in_signal in (0, len(self.signal)):
            ((down, up),) = factors
            names = ["signal"] * bool(in_signal) + [sample.name for sample in backgrounds]
            return Normalization((down - 1, up - 1), names, group=group)

        def variation(side: int) -> Variation:
            def varied(sample: Sample) -> Template:
                template = sample.varied(name, side)
                return template if has_shape else Template(template.values)

            return Variation(
                response=self._response(list(map(varied, self.signal))) if in_signal else None,
                background={s.name: self._reco(s.name, varied(s)) for s in backgrounds},
            )

        options = self.options if has_shape else {"smooth": False, "symmetrize": False}
        return Systematic(variation(1), variation(0), group=group, **options)

    def _is_bent(self, name: str) -> bool:
        """Whether a factor that differs between samples is too large to be wholly exponential."""
        sides = [sample.factors.get(name, (1.0, 1.0)) for sample in self.samples]
        return bool(np.abs(np.log(sides)).max() > np.log(MOST_FACTOR))

    def _notes(self, systematics: Mapping[str, Declared]) -> Iterator[str]:
        for at, label in enumerate(self.bins.patterns):
            if own := [s.name for s in self.signal if self.truth_bin[s.name] == at]:
                yield f"Truth bin {label}: {listed(own)}."
        if replaced := sorted({name for sample in self.signal for name in sample.free}):
            yield f"The yields take the place of the free factors {listed(replaced)}."
        started = {k: v for s in self.backgrounds for k, v in s.free.items() if 0 < v != 1}
        if texts := [f"{name} of {value:g}" for name, value in sorted(started.items())]:
            yield f"Free factors are in units of their initial values: {listed(texts, 20)}."
        shapes = {name for sample in self.samples for name in sample.shapes}
        if shapes:
            yield (
                "Unlike in the source, shapes follow a parabola through their three histograms, "
                "and the fit takes their noise out unless smooth and symmetrize are False."
            )
        varied = (name for name, item in systematics.items() if isinstance(item, Systematic))
        if uneven := [name for name in varied if name not in shapes and self._is_bent(name)]:
            yield (
                f"Unlike in the source, the part of a factor that lies beyond {MOST_FACTOR:g} "
                f"follows a parabola through its values at -1, 0 and +1: {listed(uneven)}."
            )
        if any(sample.nominal.variances is not None for sample in self.samples):
            yield (
                "Unlike in the source, the uncertainties of single bins are all Gaussian, however "
                "few their events, and follow each sample's fitted size."
            )


def _binned(argument: str, axes: Axes, template: Template) -> Binned:
    shape, (values, variances) = shape_of(axes), template
    squares = None if variances is None else variances.reshape(shape)
    return _Stated(argument, axes, values.reshape(shape), squares, stores_variances=True)
