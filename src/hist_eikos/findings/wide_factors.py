"""A background's log-normal factor is too wide for the line that the fit samples."""

from collections.abc import Iterator

import numpy as np

from hist_eikos.errors import InputWarning, listed
from hist_eikos.findings.evidence import Evidence
from hist_eikos.findings.finding import PRIOR, Finding
from hist_eikos.prediction.sample import Nuisances

_WIDE = np.log(2)  # the posterior width of a factor's logarithm
_MISSING = 0.03  # of an error; from there on, errors lie over 10% above those of quadrature


def check(fit: Evidence) -> Iterator[Finding]:
    """The line then takes the background below zero, and the yields make up for it."""
    linear, draws = fit.model.linear, fit.record.thinned
    if linear.left_out is None or not (curvature := linear.left_out.curvature).size:
        return
    at, shifts = Nuisances(draws.nuisances), draws.unexplained[:, : curvature.shape[1]]
    missing, named = np.zeros(len(curvature)), []
    for number, region in enumerate(fit.model.setup.prediction.regions):
        samples, rows = region.backgrounds, fit.combination.rows[number]
        if wide := [name for name, own in samples.items() if own.log_factor(at).std() > _WIDE]:
            lines = sum(linear.samples[number][name].at(draws.nuisances) for name in samples)
            missing[rows] = -(lines + shifts @ curvature[rows].T).clip(max=0).mean(axis=0)
            named += [name + fit.place([number]) for name in wide]
    missing *= fit.combination.background > 0
    if named and (lifted := np.abs(fit.effect_of(missing[:, None])[:, 0]) > _MISSING).any():
        yield Finding(
            f"The size of {listed(named, 3)} stays uncertain by over a factor of 2, which the fit "
            f"cannot follow. That shifts and widens {fit.named(lifted)}. Measure it in a control "
            "region, or give it a FreeNormalization in place of its Normalization.",
            InputWarning,
            PRIOR,
        )
