"""Which samples make up each truth bin, and what the simulation has there."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from hist_eikos._arguments import number
from hist_eikos._types import Array, Histogram
from hist_eikos.errors import InputError, listed, unknown_name
from hist_eikos.histograms.axes import Axes, category_axis
from hist_eikos.histograms.reading import read

SignalPatterns = Mapping[str, str | Sequence[str]]


@dataclass(frozen=True)
class TruthBins:
    """The arguments ``signal`` and ``truth``, checked."""

    patterns: dict[str, tuple[str, ...]]  # by label
    axes: Axes
    values: Array  # ones for signal strengths
    are_strengths: bool

    def assign(self, samples: Iterable[str]) -> dict[str, int]:
        """The truth bin of each signal sample."""
        names, labels = sorted(set(samples)), list(self.patterns)
        found: dict[str, int] = {}
        for at, (label, patterns) in enumerate(self.patterns.items()):
            for pattern in patterns:
                # A name may itself hold brackets.
                own = (
                    [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
                )
                if not own:
                    raise unknown_name(f"signal[{label!r}]", "sample", pattern, names)
                for name in own:
                    if found.setdefault(name, at) != at:
                        raise InputError(
                            f"signal: the sample {name} matches both {labels[found[name]]!r} and "
                            f"{label!r}. Narrow their patterns."
                        )
        return found


def truth_bins(signal: SignalPatterns, truth: Histogram) -> TruthBins:
    """The truth axis is that of ``truth`` if it has one, and otherwise holds the labels."""
    given: object = signal
    if not isinstance(given, Mapping) or not signal:
        raise InputError(
            "signal must be a dict from each truth bin's label to the pattern of its samples, "
            "such as {'low': 'ZH_low*', 'high': 'ZH_high*'}."
        )
    patterns = {str(label): _patterns(label, own) for label, own in signal.items()}
    labels = list(patterns)
    axes: Axes = (category_axis(labels, label="truth bin"),)
    if truth is None:
        return TruthBins(patterns, axes, np.ones(len(labels)), True)
    if isinstance(truth, Mapping):
        truth = _by_label({str(label): value for label, value in truth.items()}, labels)
    elif not (isinstance(truth, np.ndarray | list | tuple) and all(map(np.isscalar, truth))):
        binned = read(truth, "truth").in_range("drop")
        truth = binned.values.ravel().tolist()
        own = [str(label) for label in binned.axes[0].categories]
        if len(binned.axes) == 1 and set(own) == set(labels) and own != labels:
            truth = _by_label(dict(zip(own, truth, strict=True)), labels)
        else:
            axes = tuple(replace(axis, growth=False) for axis in binned.axes)
    if len(truth) != len(labels):
        raise InputError(
            f"truth has {len(truth)} bins, but signal has {len(labels)}: {listed(labels)}. Give "
            "both the same bins, in the same order."
        )
    values = [number(v, f"truth in bin {k!r}", least=0) for k, v in zip(labels, truth, strict=True)]
    return TruthBins(patterns, axes, np.array(values), False)


def _patterns(label: object, given: object) -> tuple[str, ...]:
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    patterns = tuple(given) if is_many and isinstance(given, Iterable) else (given,)
    if not patterns or not all(isinstance(pattern, str) for pattern in patterns):
        raise InputError(
            f"signal[{label!r}] must be a sample's name, a pattern such as 'ZH_*', or a list of "
            f"them; got {given!r}."
        )
    return tuple(map(str, patterns))


def _by_label(truth: Mapping[str, object], labels: Sequence[str]) -> list[object]:
    if truth.keys() != set(labels):
        raise InputError(
            f"truth has the labels {listed(list(truth))}, but signal has {listed(labels)}. Give "
            "both the same."
        )
    return [truth[label] for label in labels]
