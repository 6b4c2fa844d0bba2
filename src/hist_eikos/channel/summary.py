"""What a printed channel says."""

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._report import Blocks, Table
from hist_eikos.channel.resolution import condition_number, membership, purity_and_stability
from hist_eikos.channel.variations import treatment_note, treatment_notes
from hist_eikos.errors import InputError, listed
from hist_eikos.histograms.axes import describe
from hist_eikos.inputs.arrays import UNASSIGNED, ChannelArrays, Component, Shape
from hist_eikos.inputs.data import check_prediction
from hist_eikos.inputs.systematics import FreeNormalization, Normalization, relative_changes
from hist_eikos.prediction.treatments import treatments_of


def summarize(channel: ChannelArrays) -> Blocks:
    """All that was understood of the inputs."""
    title = "Channel" if channel.truth_axes else "Control region"
    title = "Validation region" if channel.is_validation else title
    events = channel.data.sum() if channel.is_validation else channel.totals().data
    title += f" {channel.name}" if channel.name else ""
    title += f", observable {channel.observable}" if channel.observable else ""
    blocks: Blocks = [
        f"{title}: {events:.8g} data events ({_errors(channel)}), "
        f"luminosity {channel.luminosity:g}",
        *(f"Warning: {warning}" for warning in channel.warnings),
        f"Reco: {describe(channel.reco_axes)}",
    ]
    if channel.truth_axes:
        blocks += [f"Truth: {describe(channel.truth_axes)}", *_corrections(channel)]
    blocks += [*channel.notes, _samples(channel)]
    blocks += _unfitted(channel)
    if channel.nuisances:
        blocks.append(_nuisances(channel))
        blocks += treatment_notes(channel)
    return blocks


def _errors(channel: ChannelArrays) -> str:
    if (matrix := channel.data_covariance) is None:
        return "Poisson" if (channel.data_scale == 1).all() else "weighted"
    is_correlated = np.count_nonzero(matrix) > np.count_nonzero(matrix.diagonal())
    return f"Gaussian, {'correlated' if is_correlated else 'independent'} bins"


def _unfitted(channel: ChannelArrays) -> list[str]:
    if channel.is_validation:
        return ["All reco bins are masked: they are predicted, and not fitted."]
    lines, used = [], channel.unmasked
    if channel.masked:
        lines.append(
            f"Masked reco bins, not fitted: {listed(channel.masked)}. They hold another "
            f"{channel.data[~used].sum():.6g} data events, and count in the simulation's figures."
        )
    try:
        check_prediction(channel)
    except InputError as error:
        return [*lines, f"Cannot be fitted in these bins. {error}"]
    if empty := np.flatnonzero(used & (channel.signal.reco + channel.background == 0)).tolist():
        data = "data compatible with zero" if channel.data[empty].any() else "no data"
        lines.append(f"Reco bins with {data} and no prediction, not fitted: {listed(empty)}.")
    return lines


def _corrections(channel: ChannelArrays) -> list[str]:
    signal, filled = channel.signal, channel.signal.truth > 0
    if not signal.response.any():
        return ["The response is empty."]
    efficiency = ratio(signal.response.sum(axis=0), signal.truth)[filled]
    acceptance = ratio(signal.response.sum(axis=1), signal.reco)[signal.reco > 0]
    number = condition_number(channel)
    condition = f"{number:.3g}" if number < np.inf else "infinite (underdetermined)"
    lines = [
        f"{'Counts per unit of truth' if channel.effective_area else 'Efficiency'} "
        f"{efficiency.min():.3g} to {efficiency.max():.3g}, acceptance "
        f"{acceptance.min(initial=np.inf):.3g} to {acceptance.max(initial=0):.3g}, "
        f"condition number {condition}."
    ]
    if (members := membership(channel)) is not None and (
        shown := filled & members.any(axis=0)
    ).any():
        purity, stability = (part[shown] for part in purity_and_stability(signal.response, members))
        pure = f"purity {purity.min():.2f} to {purity.max():.2f}, " * channel.has_truth
        lines.append(
            f"{pure}stability {stability.min():.2f} to {stability.max():.2f}.".capitalize()
        )
    if not filled.all():
        lines.append(f"Empty truth bins, kept at zero: {listed(np.flatnonzero(~filled).tolist())}.")
    return lines


def _samples(channel: ChannelArrays) -> Table:
    def statistics(is_known: bool) -> str:
        if not channel.mc_stat:
            return "off (mc_stat=False)"
        return "included" if is_known else "not included (no sums of squared weights)"

    rows = [
        [name, f"{values.sum():.6g}", statistics(name in channel.background_variances)]
        for name, values in channel.backgrounds.items()
    ]
    if channel.truth_axes:
        known = channel.signal_variances is not None
        rows.insert(0, ["signal", f"{channel.signal.reco.sum():.6g}", statistics(known)])
    return Table(["sample", "events", "simulation statistics"], rows)


def _nuisances(channel: ChannelArrays) -> Table:
    rows: list[list[str]] = []
    treatments = treatments_of(channel)
    sets: dict[str, list[Component]] = {}
    for name, item in channel.nuisances.items():
        if isinstance(item, Component):
            sets.setdefault(item.source, []).append(item)
        else:
            rows.append(
                [name, *_nuisance(item), item.group or "", treatment_note(treatments, name)]
            )
    for name, (first, *others) in sets.items():
        members = f", {len(first.members)} members" * bool(first.members)
        kind = f"{first.kind}{members}, as {1 + len(others)} nuisance{'s' * bool(others)}"
        changes = ["prediction" if sample == UNASSIGNED else sample for sample in first.up]
        rows.append([name, kind, listed(changes), first.group or "", "as given"])
    return Table(["nuisance", "kind", "changes", "group", "used"], rows)


def _nuisance(item: Shape | Normalization | FreeNormalization) -> tuple[str, str]:
    if not isinstance(item, Shape):
        size = "free"
        if isinstance(item, Normalization):
            down, up = relative_changes(item)
            size = (
                f"{down:+.2%} / {up:+.2%}" if isinstance(item.uncertainty, tuple) else f"{up:.2%}"
            )
        return f"normalization, {size}", listed(item.samples or ())
    sides = [side for side in (item.up, item.down) if side is not None]
    changes = ["response"] * any(side.signal is not None for side in sides)
    changes += ["reco"] * any(side.reco is not None for side in sides)
    changes += dict.fromkeys(name for side in sides for name in side.backgrounds)
    return "two-sided" if len(sides) == 2 else "one-sided", listed(changes)
