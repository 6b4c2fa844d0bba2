"""Free factors: on the signal they are the yields, and on a background a FreeNormalization."""

from collections.abc import Iterator, Mapping

import numpy as np

from hist_eikos.errors import InputError
from hist_eikos.interchange.samples import Analysis, Sample


def check_signal_factors(analysis: Analysis, truth_bin: Mapping[str, int]) -> None:
    """Refuse a free factor on the signal that the yields cannot stand in for."""
    filled = [(r, s) for r in analysis.regions for s in r.samples if s.nominal.values.any()]
    scaled: dict[str, set[str]] = {}
    for _, sample in filled:
        if sample.name not in truth_bin:
            continue
        for name in sample.free_in_each_bin:
            raise InputError(
                f"{analysis.origins[name]}: {name} cannot be represented: it frees each bin of "
                f"the signal {sample.name}, which leaves nothing to measure. Remove it."
            )
        for name in sample.free:
            scaled.setdefault(name, set()).add(sample.name)
    for name, own in scaled.items():
        start = f"{analysis.origins[name]}: {name} cannot be represented: it is a free factor on"
        for region, sample in filled:
            if name in sample.free and sample.name not in truth_bin:
                raise InputError(
                    f"{start} both the signal {min(own)} and the background {sample.name}. Give "
                    f"{sample.name} a truth bin in signal, or a factor of its own."
                )
            if name not in sample.free and sample.name in own:
                raise InputError(
                    f"{start} the signal {sample.name}, but not in {region.name}, and a truth bin "
                    "has one yield in all channels. Put it in all of them, or in none."
                )


def check_starts(analysis: Analysis) -> None:
    """Refuse a free factor that subtracts its sample."""
    for sample in (sample for region in analysis.regions for sample in region.samples):
        for name, start in (sample.free | sample.free_in_each_bin).items():
            if np.min(start) < 0:
                raise InputError(
                    f"{analysis.origins[name]}: {name} cannot be represented: it starts below "
                    "zero, and free factors stay above. Put the sign in the sample itself."
                )


def starting_value(sample: Sample) -> float:
    """The product of a background's free factors at the start, as ours all start at 1."""
    return float(np.prod([value for value in sample.free.values() if value > 0]))


def split_by_bin(sample: Sample) -> Iterator[Sample]:
    """A background with a free factor in each bin, as one sample for each bin that it fills."""
    if not sample.free_in_each_bin:
        yield sample
        return
    values = sample.nominal.values
    for at in np.flatnonzero(values):
        part = sample.scaled(1.0 * (np.arange(len(values)) == at), f"{sample.name}[{at}]")
        part.free |= {f"{name}[{at}]": own[at] for name, own in sample.free_in_each_bin.items()}
        yield part
