"""Refuse efficiencies and acceptances that no simulation could give."""

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Mask
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axes, bin_text
from hist_eikos.inputs.arrays import Signal
from hist_eikos.inputs.frame import Frame
from hist_eikos.inputs.levels import LEVELS

_SLIGHTLY_ABOVE = 1.2  # scale factors can lift a ratio this far above 1
_VARIED_ABOVE = 2.5  # a variation may also keep the nominal truth, and has no variances
_NEGATIVE_WEIGHTS = 4.0  # standard deviations by which they can lift it further
_ROUNDING = 1e-3


def refuse_bins(bad: Mask, axes: Axes, message: str, *values: Array) -> None:
    """Raise for the first bad bin. ``message`` is a pair of texts around it, split at ``@``."""
    if bad.any():
        index = int(bad.argmax())
        before, _, after = message.rpartition("@")
        detail = after.format(*(array[index] for array in values))
        raise InputError(f"{before}bin {index} ({bin_text(axes, index)}){detail}")


def looks_like_probabilities(response: Array) -> bool:
    """Whether the sums along one of the axes never pass 1."""
    largest = min(response.sum(axis=0).max(), response.sum(axis=1).max())
    return bool(0 < largest <= 1 + _ROUNDING)


def check_probabilities(response: Array, frame: Frame, argument: str) -> None:
    """Refuse probabilities that add up to more than 1."""
    total = response.sum(axis=0)
    refuse_bins(
        (total > 1.05) & (not frame.effective_area),
        frame.truth,
        f"{argument}: the probabilities of truth @ add up to {{:.4g}}. Divide each truth bin by "
        "its generated events, or leave out probabilities=True. If they are counts per unit of "
        "flux, pass effective_area=True in its place.",
        total,
    )


def check_signal(
    signal: Signal,
    variances: Signal | None,
    frame: Frame,
    where: str,
    nominal: Signal | None = None,
) -> None:
    """Refuse a nominal or varied signal whose corrections are impossible."""
    matched = signal.response.sum(axis=0)
    advice = "Negative weights dominate it: merge it with a neighbour, or simulate more events."
    refuse_bins(
        signal.truth < 0, frame.truth, f"{where}truth: @ is {{:.4g}}. {advice}", signal.truth
    )
    if nominal is None and not frame.effective_area:
        refuse_bins(
            matched < 0, frame.truth, f"response: truth @ sums to {{:.4g}}. {advice}", matched
        )
    for level, (name, summed) in LEVELS.items():
        if level == "truth" and frame.effective_area:
            continue
        matched, total = signal.response.sum(axis=summed), getattr(signal, level)
        allowed = (_SLIGHTLY_ABOVE if nominal is None else _VARIED_ABOVE) * total.clip(0)
        if variances is not None:
            unmatched = getattr(variances, level) - variances.response.sum(axis=summed)
            allowed = np.maximum(allowed, total + _NEGATIVE_WEIGHTS * np.sqrt(unmatched.clip(0)))
        if nominal is not None:
            allowed *= ratio(nominal.response.sum(axis=summed), getattr(nominal, level)).clip(1)
        impossible = matched > allowed.clip(0)
        if nominal is not None and level == "reco":
            # Negative weights can empty a sparse varied bin; only its reco value is used.
            impossible &= matched > 1e-3 * matched.sum()
        if level == "truth":
            impossible |= (total == 0) & (matched != 0)
        refuse_bins(
            impossible,
            frame.level(level),
            f"{where}the {name} is far above 1 in {level} @: the response holds {{:.6g}} events "
            f"there, and {level} only {{:.6g}}. Scale both to the same luminosity, and fill "
            f"{level} with all events of its selection, matched or not."
            + " If the response is in counts per unit of flux, pass effective_area=True."
            * (level == "truth" and nominal is None),
            matched,
            total,
        )
