"""The options of a fit, checked against its channels."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import TypedDict

import numpy as np

from hist_eikos._arguments import number, one_of, whole_number
from hist_eikos._types import Array, Histogram
from hist_eikos.channel.channel import Channels, arrays_to_fit
from hist_eikos.errors import InputError
from hist_eikos.fit.fixed import check_fixed, read_fixed
from hist_eikos.fit.memory import check_memory
from hist_eikos.fit.refusals import check_proper, check_size, check_smooth, check_truth_is_known
from hist_eikos.histograms.alignment import read_yields
from hist_eikos.inputs.split import Split
from hist_eikos.posterior.setup import Options, Setup, follows_signal
from hist_eikos.prediction.combination import Combination
from hist_eikos.prediction.parts import with_parts
from hist_eikos.priors.flat import FlatPrior
from hist_eikos.priors.prior import Prior
from hist_eikos.priors.regularization import Regularization

Seed = int | np.random.Generator | np.random.SeedSequence
_MOST_ITERATIONS = 100_000  # hours of fits, though a few bring the trial to rest


class FitOptions(TypedDict, total=False):
    """The options of :func:`unfold` that a study passes on."""

    prior: Prior | None
    regularization: Regularization | None
    trial: Histogram
    iterations: int
    fixed: Mapping[str, float] | None
    split: Mapping[str, Split] | None
    mc_stat: bool | None
    ess: float
    max_steps: int | None
    seed: Seed | None
    progress: bool | None


def set_up(
    channels: Channels,
    *,
    prior: Prior | None = None,
    regularization: Regularization | None = None,
    trial: Histogram = None,
    iterations: int = 1,
    fixed: Mapping[str, float] | None = None,
    split: Mapping[str, Split] | None = None,
    mc_stat: bool | None = None,
    ess: float = 10_000,
    max_steps: int | None = None,
    seed: Seed | None = None,
    progress: bool | None = None,
) -> Setup:
    """Check the options, before any sampling."""
    held = fixed if isinstance(fixed, Mapping) else ()
    combination = Combination(with_parts(arrays_to_fit(channels), split, held))
    if one_of(mc_stat, "mc_stat", (True, False, None)) is not None:
        combination = Combination([replace(c, mc_stat=bool(mc_stat)) for c in combination.channels])
    if not isinstance(prior, Prior | None):
        raise InputError(f"prior must be a FlatPrior, SmoothPrior or GaussianPrior; got {prior!r}.")
    if not isinstance(regularization, Regularization | None):
        raise InputError(
            f"regularization must be a Curvature or a Tikhonov; got {regularization!r}."
        )
    options = Options(
        prior or FlatPrior(),
        regularization,
        whole_number(iterations, "iterations", least=0, most=_MOST_ITERATIONS),
        read_fixed(fixed, combination),
        number(ess, "ess", least=1),
        None if max_steps is None else whole_number(max_steps, "max_steps", least=1),
        read_seed(seed),
    )
    start = combination.truth if trial is None else _read_trial(trial, combination)
    progress = one_of(progress, "progress", (True, False, None))
    setup = Setup(combination, options, start, follows_signal(options, combination), progress)
    check_fixed(setup)
    check_size(setup)
    check_memory(setup)
    check_smooth(setup)
    check_proper(setup)
    if trial is None:
        check_truth_is_known(setup)
    return setup


def read_seed(seed: Seed | None) -> int:
    """A seed as a plain number, which can be stored."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    return whole_number(seed, "seed", least=0)


def read_truth(source: Histogram, argument: str, combination: Combination) -> Array:
    """Yields for all truth bins, from a histogram, or a dict of them by observable."""
    observables = combination.observables
    if not isinstance(source, Mapping) and len(observables) == 1:
        source = dict.fromkeys(observables, source)
    if not isinstance(source, Mapping) or source.keys() != observables.keys():
        raise InputError(f"{argument} must have one histogram for each of {list(observables)}.")
    yields = np.concatenate(
        [read_yields(source[name], argument, o.axes, o.flow) for name, o in observables.items()]
    )
    combination.refuse_truth_bins(
        ~combination.filled & (yields != 0),
        f"{argument} has events in truth bins",
        "where the simulation has none, so they cannot be folded. Merge or empty those bins.",
    )
    return yields


def _read_trial(trial: Histogram, combination: Combination) -> Array:
    if isinstance(trial, Real):
        raise InputError("trial must be a truth-level histogram of yields, not a single number.")
    yields = read_truth(trial, "trial", combination)
    combination.refuse_truth_bins(
        combination.filled & (yields <= 0),
        "trial is not positive in bins",
        "but the parameters are ratios to it. Give a rough positive guess there.",
    )
    return yields
