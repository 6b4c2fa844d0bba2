"""The factor by which ``SmoothPrior`` is flat in the total signal."""

from dataclasses import replace

import numpy as np

from hist_eikos._types import Array
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.posterior.smoothness import Smoothness

_FLAT_REACH = 10.0  # times the reference's total, beyond which the prior falls off


def with_flat_total(flat: Posterior, trial: Array, smoothness: Smoothness) -> Posterior:
    """Multiply the prior by the total signal, as one more count that expects a share of it.

    A prior in the logarithm alone would put most of a faint signal's posterior at no signal.
    """
    events = np.abs(flat.linear[:, : len(trial)]).sum(axis=0)
    share = np.zeros(flat.size)
    share[: len(trial)] = events / (_FLAT_REACH * events @ (smoothness.reference / trial) or 1)
    if not share.any():
        return flat
    return replace(
        flat,
        counts=np.append(flat.counts, 1),
        offset=np.append(flat.offset, 0),
        linear=np.vstack([flat.linear, share]),
        kink=np.pad(flat.kink, ((0, 1), (0, 0))),
    )
