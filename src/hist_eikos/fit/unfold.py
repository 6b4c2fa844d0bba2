"""``unfold``: histograms in, a posterior out."""

from collections.abc import Mapping
from typing import Any

from hist_eikos._types import Histogram
from hist_eikos.bins.slices import Slices
from hist_eikos.channel.channel import Channel
from hist_eikos.errors import InputError
from hist_eikos.fit.options import Seed, set_up
from hist_eikos.fit.run import fit
from hist_eikos.histograms.binned import Flow
from hist_eikos.histograms.orientation import AxisKeys
from hist_eikos.inputs.data import DataErrors
from hist_eikos.inputs.patterns import Patterns
from hist_eikos.inputs.split import Split
from hist_eikos.inputs.systematics import Declared
from hist_eikos.priors.prior import Prior
from hist_eikos.priors.regularization import Regularization
from hist_eikos.results.result import Result


def unfold(
    data: Histogram,
    response: Histogram = None,
    *,
    truth: Histogram = None,
    reco: Histogram = None,
    efficiency: Histogram = None,
    acceptance: Histogram = None,
    background: Histogram = None,
    systematics: Mapping[str, Declared] | None = None,
    probabilities: bool | None = None,
    effective_area: bool | None = None,
    reco_axes: AxisKeys | None = None,
    truth_bins: Slices | None = None,
    reco_bins: Slices | None = None,
    flow: Flow | None = None,
    data_errors: DataErrors | None = None,
    data_covariance: Histogram = None,
    mask: Histogram = None,
    mc_stat: bool | None = None,
    variation_axis: str | None = None,
    smooth: Patterns | None = None,
    symmetrize: Patterns | None = None,
    luminosity: float | None = None,
    name: str | None = None,
    observable: str | None = None,
    prior: Prior | None = None,
    regularization: Regularization | None = None,
    trial: Histogram = None,
    iterations: int = 1,
    fixed: Mapping[str, float] | None = None,
    split: Mapping[str, Split] | None = None,
    ess: float = 10_000,
    max_steps: int | None = None,
    seed: Seed | None = None,
    progress: bool | None = None,
) -> Result:
    """Unfold by the Eikos method, sampling until the result can be trusted.

    The arguments up to ``observable`` make a :class:`Channel`, and None stands for its default.
    In their place, pass a channel, or a list of channels with independent events to combine.
    Of those arguments only ``mc_stat`` can then be given, and it overrides the channels' own.

    Args:
        data: The observed counts, a :class:`Channel`, or a list of channels.
        prior: The prior on the yields over the trial; by default ``FlatPrior()``. Where bins are
            narrower than the resolution, or hold few events, use ``SmoothPrior()``.
        regularization: :class:`Tikhonov` or :class:`Curvature`; by default none.
        trial: The first trial spectrum, as truth-level yields; by default the simulation's. With
            several observables, a dict of them.
        iterations: How often to replace the trial by a statistics-only posterior mean. The
            systematic shifts are computed at the trial, so the default of 1 makes them scale with
            what the data show. 0 keeps the first trial, and makes the shifts additive.
        fixed: Values at which to hold nuisances, or truth bins as in ``{"yields[0]": 120}``. Hold
            all nuisances, and set ``mc_stat=False``, for a fit with the data's statistics alone.
        split: A :class:`Split` for each systematic that is to have several nuisances, by its name
            or a pattern such as ``"JES*"``. The result's channels hold the parts.
        ess: The bulk effective sample size that every parameter must reach. The default gives
            means to 1% of their error, and errors to 0.7%.
        max_steps: The budget of steps per walker. By default 10,000, and fewer beyond 400
            parameters. A fit that cannot converge within it warns, and has ``converged`` false.
        seed: A whole number or a NumPy generator. The same seed gives the same draws.
        progress: Whether to show a progress bar. By default it appears after a second, in a
            terminal or a notebook.

    Raises:
        InputError: Before any sampling, if an argument is wrong or ambiguous.
    """
    inputs: dict[str, Any] = {
        "response": response,
        "truth": truth,
        "reco": reco,
        "efficiency": efficiency,
        "acceptance": acceptance,
        "background": background,
        "systematics": systematics,
        "probabilities": probabilities,
        "effective_area": effective_area,
        "reco_axes": reco_axes,
        "truth_bins": truth_bins,
        "reco_bins": reco_bins,
        "flow": flow,
        "data_errors": data_errors,
        "data_covariance": data_covariance,
        "mask": mask,
        "variation_axis": variation_axis,
        "smooth": smooth,
        "symmetrize": symmetrize,
        "luminosity": luminosity,
        "name": name,
        "observable": observable,
    }
    given = {key: value for key, value in inputs.items() if value is not None}
    members = data if isinstance(data, list | tuple) else [data]
    if members and not any(isinstance(member, Channel) for member in members):
        data = Channel(data, **given)
    elif given:
        raise InputError(
            f"{', '.join(given)} cannot be given with a Channel. Pass it to Channel(...)."
        )
    setup = set_up(
        data,
        prior=prior,
        regularization=regularization,
        trial=trial,
        iterations=iterations,
        fixed=fixed,
        split=split,
        mc_stat=mc_stat,
        ess=ess,
        max_steps=max_steps,
        seed=seed,
        progress=progress,
    )
    return fit(setup)
