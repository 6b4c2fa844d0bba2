"""From histograms to a channel's arrays, one way: read, align, assign roles, check."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hist_eikos._types import Histogram
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import size_of
from hist_eikos.histograms.binned import Binned
from hist_eikos.histograms.open_bins import with_open_bins_of
from hist_eikos.inputs.arrays import (
    ChannelArrays,
    Members,
    Nuisance,
    Shape,
    Side,
    Signal,
    Unreduced,
)
from hist_eikos.inputs.data import read_data
from hist_eikos.inputs.fitted_flow import fitted_flow_note, with_fitted_flow
from hist_eikos.inputs.flat_truth import scaled_to_data
from hist_eikos.inputs.flow import flow_note, refuse_summed_ratios
from hist_eikos.inputs.frame import Frame, frame_of, on_frame, sliced
from hist_eikos.inputs.given import Given, ReadEnsemble, Sides, Simulated, check_size, read_given
from hist_eikos.inputs.levels import flat_contents
from hist_eikos.inputs.mask import read_mask
from hist_eikos.inputs.matrices import read_matrix, repaired
from hist_eikos.inputs.members import member_weights
from hist_eikos.inputs.roounfold import plain_signal, plain_variations
from hist_eikos.inputs.settings import Settings
from hist_eikos.inputs.signal import nominal_signal
from hist_eikos.inputs.systematics import Covariance, Declared
from hist_eikos.inputs.totals import with_totals
from hist_eikos.inputs.transposition import transposing_hint
from hist_eikos.inputs.varied import varied_side


@dataclass(frozen=True, eq=False)
class Reading:
    """A channel's arrays with the histograms behind them, which the findings look at too."""

    channel: ChannelArrays
    sets: dict[str, Unreduced]  # ensembles and covariances, which are not yet nuisances
    frame: Frame
    given: Given
    nominal: Simulated  # on the frame
    variations: list[tuple[Simulated, Side]]  # each on the frame, and as arrays
    probabilities: bool


def read_channel(
    data: Histogram,
    signal: Mapping[str, Histogram],
    background: Histogram,
    systematics: Mapping[str, Declared],
    settings: Settings,
) -> Reading:
    """Read everything, and refuse the impossible. ``signal`` holds the histograms by role."""
    signal, settings, notes = plain_signal(signal, settings)
    flow = settings.flow or "drop"
    systematics = plain_variations(systematics, flow)
    given = read_given(
        data, signal, background, systematics, settings.variation_axis, settings.treatments
    )
    frame = frame_of(given, settings.reco_axes, flow)
    frame = sliced(frame, settings.reco_bins, settings.truth_bins)
    frame = replace(frame, effective_area=settings.effective_area)
    if flow == "fit":
        frame = with_fitted_flow(frame, given)
        given = replace(given, data=with_open_bins_of(given.data, frame.reco))
    check_size(len(given.systematics) + size_of(frame.truth), "truth bins and systematics")
    aligned = on_frame(given.nominal, frame)
    nominal = aligned if settings.probabilities else with_totals(aligned, aligned.signal, frame)
    channel = _nominal_channel(given, nominal, frame, settings)
    histograms = [given.data, *nominal.histograms]
    channel = _with_remarks_of(channel, histograms)
    channel, sets, variations = _with_systematics(channel, given, aligned, frame, settings)
    notes += [fitted_flow_note(frame)] if flow == "fit" else []
    channel = channel.with_remarks(notes=[*notes, flow_note(histograms, flow), *given.notes])
    if not channel.has_truth:
        channel, sets = scaled_to_data(channel, sets)
    return Reading(channel, sets, frame, given, nominal, variations, settings.probabilities)


def _nominal_channel(
    given: Given, nominal: Simulated, frame: Frame, settings: Settings
) -> ChannelArrays:
    masked = read_mask(settings.mask, frame.reco)
    data = read_data(given.data, settings.data_errors, settings.data_covariance, masked, frame.flow)
    counts = data.values
    signal, variances = Signal(np.zeros((len(counts), 0)), np.zeros(0), 0 * counts), None
    if nominal.signal:
        refuse_summed_ratios(nominal.signal, nominal.signal["response"], frame.flow)
        try:
            signal, variances = nominal_signal(
                nominal.signal, frame, probabilities=settings.probabilities
            )
        except InputError as error:
            hint = transposing_hint(given.nominal, frame, probabilities=settings.probabilities)
            raise InputError(f"{error}{hint}") from None
    samples = {name: flat_contents(b, frame.flow) for name, b in nominal.backgrounds.items()}
    return ChannelArrays(
        name=settings.name,
        observable=settings.observable,
        luminosity=settings.luminosity,
        flow=frame.flow,
        mc_stat=settings.mc_stat,
        has_truth=not (settings.probabilities and nominal.signal) or "truth" in nominal.signal,
        effective_area=frame.effective_area,
        quantity="flux" if frame.effective_area else "events",
        reco_axes=frame.reco,
        truth_axes=frame.truth,
        data=counts,
        data_scale=data.scale,
        data_covariance=data.covariance,
        masked=tuple(np.flatnonzero(masked).tolist()),
        signal=signal,
        signal_variances=variances,
        backgrounds={name: values for name, (values, _) in samples.items()},
        background_variances={name: v for name, (_, v) in samples.items() if v is not None},
        nuisances={},
        other_names=given.other_names,
        notes=(f"Response: {frame.orientation}.",) if nominal.signal else (),
        warnings=tuple(data.warnings),
    ).with_remarks(notes=data.notes)


def _with_remarks_of(channel: ChannelArrays, histograms: Sequence[Binned]) -> ChannelArrays:
    """The channel with what reading left out. The parts of one histogram all say the same."""
    notes = dict.fromkeys(note for binned in histograms for note in binned.notes)
    return channel.with_remarks(
        notes=[note for note in notes if note not in channel.notes],
        warnings=[warning for binned in histograms for warning in binned.warnings],
    )


def _with_systematics(
    channel: ChannelArrays, given: Given, nominal: Simulated, frame: Frame, settings: Settings
) -> tuple[ChannelArrays, dict[str, Unreduced], list[tuple[Simulated, Side]]]:
    response = nominal.signal.get("response")
    notes, variations = list[str](), list[tuple[Simulated, Side]]()

    def side_of(simulated: Simulated) -> Side:
        varied = on_frame(simulated, frame)
        if not settings.probabilities:
            varied = with_totals(varied, nominal.signal, frame)
        if response is not None:
            refuse_summed_ratios(varied.signal, response, frame.flow)
        side = varied_side(varied, channel, frame, probabilities=settings.probabilities)
        truth = (side.signal or channel.signal).truth
        if lost := np.flatnonzero((truth == 0) & (channel.signal.truth > 0)).tolist():
            notes.append(f"{varied.argument} has no events in truth bins {lost}: nominal there.")
        variations.append((varied, side))
        return side

    nuisances: dict[str, Nuisance] = {}
    sets: dict[str, Unreduced] = {}
    for name, item in given.systematics.items():
        if isinstance(item, Sides):
            up, down = (None if side is None else side_of(side) for side in (item.up, item.down))
            declared = item.declared
            nuisances[name] = Shape(up, down, declared.group, declared.smooth, declared.symmetrize)
        elif isinstance(item, ReadEnsemble):
            sides = {label: side_of(item.members[label]) for label in sorted(item.members)}
            weights = member_weights(item.declared.kind, list(sides))
            sets[name] = Members(item.declared.kind, sides, weights, item.declared.group)
        elif isinstance(item, Covariance):
            argument = f"systematics[{name!r}].matrix"
            matrix = read_matrix(item.matrix, argument, frame.reco, frame.flow)
            # A masked bin is still predicted, unless the matrix cannot say how well.
            used = channel.unmasked | np.isfinite(matrix).all()
            matrix, repairs, _ = repaired(matrix, argument, frame.reco, used, invertible=False)
            sets[name] = replace(item, matrix=matrix)
            notes += repairs
        else:
            nuisances[name] = item
    histograms = [binned for varied, _ in variations for binned in varied.histograms]
    channel = _with_remarks_of(replace(channel, nuisances=nuisances), histograms)
    return channel.with_remarks(notes=notes), sets, variations
