"""Read pyhf's workspaces."""

from collections.abc import Iterator, Mapping
from typing import Any

from hist_eikos._types import Histogram
from hist_eikos.channel.channel import Channel
from hist_eikos.errors import InputError, listed, unknown_name
from hist_eikos.interchange.samples import Analysis, Region, Sample, Template, numbered_axis
from hist_eikos.interchange.translation import channels_of
from hist_eikos.interchange.truth_bins import SignalPatterns, truth_bins
from hist_eikos.interchange.workspace_modifiers import READERS, Modifier
from hist_eikos.interchange.workspace_schema import (
    Json,
    by_name,
    listing,
    loaded,
    measurement_of,
    member,
    numbers,
)
from hist_eikos.io.atomic import PathLike


def read_pyhf(
    workspace: PathLike | Mapping[str, Any],
    signal: SignalPatterns,
    truth: Histogram = None,
    *,
    measurement: str | None = None,
    mask: Mapping[str, Histogram] | None = None,
    smooth: bool | None = None,
    symmetrize: bool | None = None,
) -> list[Channel]:
    """Read a HistFactory workspace in pyhf's format, as one channel for each of its own.

    Print a channel to see what was read, and where our model departs from HistFactory's. This
    does not need pyhf.

    Args:
        workspace: The path of a JSON file, its dict, or a ``pyhf.Workspace``.
        signal: Each truth bin's label, in order, with the pattern or patterns of its samples. The
            yields take the place of their ``normfactor``. All other samples are backgrounds.
        truth: What the simulation has in each truth bin: a histogram, numbers in order, or a dict
            by label. Without it, the yields are signal strengths.
        measurement: The one whose parameter settings count; by default the first.
        mask: The ``mask`` of some channels, by their names.
        smooth: :class:`Systematic`'s option, for every ``histosys``.
        symmetrize: The same for ``symmetrize``.

    Raises:
        InputError: With the name and the place of whatever cannot be represented.
    """
    bins = truth_bins(signal, truth)
    analysis = _analysis(loaded(workspace), measurement)
    return channels_of(analysis, bins, mask, smooth=smooth, symmetrize=symmetrize)


def _analysis(workspace: Json, measurement: str | None) -> Analysis:
    config, notes = measurement_of(workspace, measurement)
    settings = by_name(config, "parameters", "workspace: the measurement")
    observations = by_name(workspace, "observations", "workspace")
    analysis, kinds = Analysis([], {}), dict[str, str]()
    for name, channel in by_name(workspace, "channels", "workspace").items():
        if name not in observations:
            raise unknown_name("workspace", "observation", name, observations)
        data = numbers(observations[name], "data", f"workspace: observation {name}")
        region = Region(
            name, numbered_axis(len(data)), data, [], ["Read from a workspace.", *notes]
        )
        used: dict[str, Modifier] = {}
        for label, entry in by_name(channel, "samples", f"workspace: channel {name}").items():
            where = f"workspace: channel {name}, sample {label}"
            sample = Sample(label, Template(numbers(entry, "data", where, len(data))))
            for modifier in _modifiers(entry, settings, where):
                _check_kind(modifier, kinds)
                READERS[modifier.entry["type"]](sample, modifier)
                analysis.origins.setdefault(modifier.name, where)
                used[modifier.name] = modifier
            sample.apply_shift()
            region.samples.append(sample)
        region.notes += _notes(used)
        analysis.regions.append(region)
    return analysis


def _modifiers(sample: Json, settings: Mapping[str, Json], where: str) -> Iterator[Modifier]:
    seen = set()
    for entry in listing(sample, "modifiers", where):
        name, kind = (str(member(entry, key, f"{where}: a modifier")) for key in ("name", "type"))
        if kind not in READERS:
            raise unknown_name(f"{where}, modifier {name}", "type", kind, READERS)
        if (name, kind) in seen:
            raise InputError(f"{where} has the {kind} {name} twice. Keep one.")
        seen.add((name, kind))
        yield Modifier(name, entry, settings.get(name, {}), f"{where}: the {kind} {name}")


def _check_kind(modifier: Modifier, kinds: dict[str, str]) -> None:
    """Only a normsys and a histosys can share a parameter, and a shapesys shares none."""
    kind, earlier = modifier.entry["type"], kinds.get(modifier.name)
    is_shareable = {kind, earlier} <= {"normsys", "histosys"} or kind == earlier != "shapesys"
    if earlier is not None and not is_shareable:
        raise InputError(f"{modifier.where} has the name of an earlier {earlier}. Rename it.")
    kinds[modifier.name] = kind


def _notes(used: Mapping[str, Modifier]) -> Iterator[str]:
    if held := [name for name, modifier in used.items() if modifier.is_fixed]:
        yield f"Fixed in the measurement, so no nuisances: {listed(held, 20)}."
    floating = {name: modifier for name, modifier in used.items() if not modifier.is_fixed}
    if bounded := [name for name, own in floating.items() if "bounds" in own.settings]:
        yield f"Unlike in pyhf, the measurement's bounds do not apply: {listed(bounded)}."
    texts = {
        "lumi": "Unlike in pyhf, {} is log-normal, with the same values at -1, 0 and +1.",
        "shapesys": "These shapesys count among the simulation's statistics (mc_stat): {}.",
        "shapefactor": "Each bin of a sample with a shapefactor is a sample, with its own free "
        "normalization: {}.",
    }
    for kind, text in texts.items():
        if names := [name for name, own in floating.items() if own.entry["type"] == kind]:
            yield text.format(listed(names))
