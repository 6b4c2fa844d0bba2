"""A TEfficiency knows its total, which is the truth or reco spectrum itself.

Its ratio alone can mislead: an event that is reconstructed out of range usually counts as passed,
while for the response it is a miss.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import chi2

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.histograms.binned import Binned
from hist_eikos.inputs.frame import Frame
from hist_eikos.inputs.given import Simulated
from hist_eikos.inputs.levels import LEVELS, Parts, flat_contents, projection

_FLOAT32 = 1e-4  # the rounding of sums kept in single precision
_CHANCE = 1e-4  # of a warning about an independent sample that does agree


def with_totals(simulated: Simulated, nominal: Parts, frame: Frame) -> Simulated:
    """Each TEfficiency that holds the response's own events, replaced by its scaled total.

    ``nominal`` holds the aligned nominal histograms, before this replacement.
    """
    parts = dict(simulated.signal)
    for level, (role, _) in LEVELS.items():
        source = parts if "response" in parts else nominal
        if level in parts or role not in parts or role not in source:
            continue
        own, filled_with_response = parts[role], source[role]
        if own.total is None or (total := filled_with_response.total) is None:
            continue
        scale = _scale(filled_with_response, total, source["response"], level, frame)
        if scale is not None:
            # A varied ratio without a response changes the spectrum by its ratio to the nominal.
            factor = scale * ratio(filled_with_response.values, own.values, 1.0)
            parts[level] = _scaled(total, factor, parts.pop(role))
        elif "response" in parts and _disagrees(own, total, parts["response"], level, frame):
            warning = (
                f"{own.argument}: the passed events are not those of the response, so only their "
                "ratio is used. That is wrong if events outside the response's range count as "
                f"passed: then pass the total histogram, scaled like the response, as {level}."
            )
            parts[role] = replace(own, warnings=(*own.warnings, warning))
    return replace(simulated, signal=parts)


def _scaled(total: Binned, factor: Array, fraction: Binned) -> Binned:
    variances = total.variances()
    note = f"{fraction.argument}: its total histogram, scaled like the response, is the spectrum."
    return Binned(
        f"the total of {fraction.argument}",
        fraction.axes,
        factor * total.values,
        None if variances is None else factor**2 * variances,
        notes=(*fraction.notes, note),
    )


def _passed(fraction: Binned, total: Binned, frame: Frame) -> Array:
    counts = Binned(fraction.argument, fraction.axes, fraction.values * total.values, None)
    return flat_contents(counts, frame.flow)[0]


def _matched(response: Binned, level: str, frame: Frame) -> tuple[Array, Array | None]:
    return projection(response.in_range(frame.flow), level, frame, frame.flow)


def _scale(
    fraction: Binned, total: Binned, response: Binned, level: str, frame: Frame
) -> float | None:
    """The response's weight for one of the TEfficiency's events, if they are the same events."""
    passed, generated = _passed(fraction, total, frame), flat_contents(total, frame.flow)[0]
    matched, whole = (
        _matched(response, level, frame)[0],
        projection(response, level, frame, frame.flow)[0],
    )
    # The response's flow bins hold the events out of range, or all misses as in TUnfold's layout.
    for seen, counted in ((matched, passed), (whole, passed), (whole, generated)):
        scale = float(ratio(seen.sum(), counted.sum()))
        if scale > 0 and np.allclose(seen, scale * counted, rtol=_FLOAT32, atol=0):
            return scale
    return None


def _disagrees(fraction: Binned, total: Binned, response: Binned, level: str, frame: Frame) -> bool:
    """Whether the passed events differ from the matched ones as another sample's would not."""
    passed, (matched, variances) = _passed(fraction, total, frame), _matched(response, level, frame)
    generated, spread = flat_contents(total, frame.flow)
    used = (passed > 0) & (matched > 0)
    if used.sum() < 2:
        return False
    offsets = np.log(passed[used] / matched[used])
    if len(offsets) > 2 and np.count_nonzero(offsets - offsets.min() < _FLOAT32) > 1:
        return True  # the same events in some bins, and more in the others
    weight = ratio(generated if spread is None else spread, generated)
    noise = ratio(weight, passed) + ratio(matched if variances is None else variances, matched**2)
    precision = ratio(np.ones(len(offsets)), noise[used])
    mean = ratio(precision @ offsets, precision.sum())
    return bool(chi2.sf(precision @ (offsets - mean) ** 2, len(offsets) - 1) < _CHANCE)
