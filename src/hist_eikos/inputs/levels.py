"""The truth and reco spectra: from their own histograms, their ratios, or the response."""

from collections.abc import Mapping

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.errors import InputError
from hist_eikos.histograms.binned import Binned, Flow
from hist_eikos.inputs.frame import Frame

# For each level: the ratio that can replace its spectrum, and the response's axis to sum over.
LEVELS = {"truth": ("efficiency", 0), "reco": ("acceptance", 1)}
Parts = Mapping[str, Binned]  # aligned histograms by role


def flat_contents(binned: Binned, flow: Flow) -> tuple[Array, Array | None]:
    """The values in range, and their variances if those are known."""
    inner = binned.in_range(flow).checked()
    variances = inner.variances()
    return inner.values.flatten(), None if variances is None else variances.flatten()


def is_given(parts: Parts, level: str) -> bool:
    """Whether a level comes as a histogram or as a ratio."""
    return level in parts or LEVELS[level][0] in parts


def check_roles(parts: Parts, where: str, *, probabilities: bool) -> None:
    """Refuse histograms that say the same thing twice."""
    for level, (fraction, _) in LEVELS.items():
        if level in parts and fraction in parts:
            raise InputError(f"{where}{level} and {fraction} say the same. Give only one.")
    if probabilities and "efficiency" in parts:
        raise InputError(
            f"{where}with probabilities=True the response already includes the efficiency. "
            "Multiply its columns by the efficiency, and leave that argument out."
        )


def given_level(
    parts: Parts, level: str, response: Array, flow: Flow
) -> tuple[Array, Array | None]:
    """The spectrum and variances of a level that :func:`is_given`."""
    if level in parts:
        return flat_contents(parts[level], flow)
    fraction, summed = LEVELS[level]
    binned = parts[fraction].in_range("drop")
    values, matched = binned.values, response.sum(axis=summed).reshape(binned.values.shape)
    binned.refuse(
        (matched != 0) & ~(np.isfinite(values) & (values > 0)),
        "is {}, although the response has events there",
        f"Give the response's projection divided by the {level} spectrum.",
    )
    binned.refuse(
        (matched != 0) & (values > 2), "is {:g}, far above 1", "Give a fraction, not percent."
    )
    return ratio(matched, np.nan_to_num(values)).flatten(), None


def projection(
    response: Binned, level: str, frame: Frame, flow: Flow
) -> tuple[Array, Array | None]:
    """The sum over the other level's axes, whose flow bins hold the misses or the fakes."""
    count = len(frame.reco)
    reco, truth = tuple(range(count)), tuple(range(count, len(response.axes)))
    kept, summed = (reco, truth) if level == "reco" else (truth, reco)
    part = response.in_range(flow, kept)
    variances = part.variances()
    spread = None if variances is None else variances.sum(axis=summed).flatten()
    return part.values.sum(axis=summed).flatten(), spread
