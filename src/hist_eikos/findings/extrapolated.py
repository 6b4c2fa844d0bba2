"""Bins that ``SmoothPrior`` fills in from their neighbours, as the data hardly see them."""

from collections.abc import Iterator

import numpy as np

from hist_eikos.errors import listed
from hist_eikos.findings.evidence import Evidence
from hist_eikos.findings.finding import Finding

_SEEN = 3.0  # standard deviations of a bin's signal, were all else known
_PRIOR_SHARE = 0.5  # of a bin's precision


def check(fit: Evidence) -> Iterator[Finding]:
    """Most of these intervals cover, so there is no warning."""
    if not fit.model.setup.is_smooth or fit.is_bad_fit:
        return
    precision = fit.precision.diagonal()[fit.bins]
    is_faint = precision * fit.mean[fit.bins] ** 2 < _SEEN**2
    is_filled = precision * fit.ratios.var(axis=0) < _PRIOR_SHARE
    bins = np.flatnonzero(fit.model.sampled)[is_faint & is_filled]
    if len(bins):
        texts = fit.combination.bin_texts()
        runs = np.split(bins, np.flatnonzero(np.diff(bins) > 1) + 1)
        named = [" to ".join(texts[at] for at in np.unique(run[[0, -1]])) for run in runs]
        yield Finding(
            f"The interval rests on the prior in truth bin{'s' * (len(bins) > 1)} "
            f"{listed(named)}: the data hardly see the signal there, so it follows the other "
            "bins and the simulation's shape. It can miss if nature bends there. Merge such bins "
            "with result.rebin, or say so with the result.",
            None,
        )
