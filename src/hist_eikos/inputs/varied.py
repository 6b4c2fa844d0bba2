"""Step 3, assign roles: one side of a systematic. What it leaves out stays nominal."""

from hist_eikos._linalg import ratio
from hist_eikos.errors import InputError
from hist_eikos.inputs.arrays import ChannelArrays, Side, Signal
from hist_eikos.inputs.corrections import check_probabilities, check_signal
from hist_eikos.inputs.frame import Frame
from hist_eikos.inputs.given import Simulated
from hist_eikos.inputs.levels import check_roles, flat_contents, given_level, is_given, projection
from hist_eikos.inputs.probabilities import probability_variances, refuse_summed_probabilities


def varied_side(
    varied: Simulated, nominal: ChannelArrays, frame: Frame, *, probabilities: bool
) -> Side:
    """The arrays of aligned, varied histograms."""
    parts = varied.signal
    check_roles(parts, f"{varied.argument}: ", probabilities=probabilities)
    if not nominal.has_truth and parts.keys() - {"response"}:
        raise InputError(
            f"{varied.argument}: with probabilities or an effective area and no truth, only the "
            "response and the backgrounds can vary. Pass truth, or give the varied response."
        )
    samples = {name: flat_contents(b, frame.flow) for name, b in varied.backgrounds.items()}
    backgrounds = {name: values for name, (values, _) in samples.items()}
    signal, reco = None, None
    if "reco" in parts:
        samples["signal"] = flat_contents(parts["reco"], frame.flow)
    elif "response" in parts and not probabilities:
        samples["signal"] = projection(parts["response"], "reco", frame, frame.flow)
    if parts.keys() == {"reco"}:
        reco = samples["signal"][0]
    elif parts:
        signal = _varied_signal(varied, nominal.signal, frame, probabilities=probabilities)
    variances = {name: known for name, (_, known) in samples.items() if known is not None}
    if probabilities and signal is not None and "response" in parts and "reco" not in parts:
        cells = probability_variances(parts["response"], frame)
        variances |= {} if cells is None else {"signal": cells @ signal.truth**2}
    return Side(None if signal is None else signal.packed(), reco, backgrounds, variances)


def _varied_signal(
    varied: Simulated, nominal: Signal, frame: Frame, *, probabilities: bool
) -> Signal:
    parts, response, truth = varied.signal, nominal.response, nominal.truth
    if "response" in parts:
        response = frame.matrix(parts["response"].in_range(frame.flow).values)
    elif probabilities:
        response = ratio(response, nominal.truth)
    if is_given(parts, "truth"):
        truth = given_level(parts, "truth", response, frame.flow)[0]
    if probabilities:
        refuse_summed_probabilities(parts, frame)
        check_probabilities(response, frame, varied.argument)
        response = response * truth
    if is_given(parts, "reco"):
        reco = given_level(parts, "reco", response, frame.flow)[0]
    else:
        matched, before = response.sum(axis=1), nominal.response.sum(axis=1)
        reco = nominal.reco * ratio(matched, before, 1.0)
        if frame.effective_area:
            reco += (before <= 0) * (matched - before)
    signal = Signal(response, truth, reco)
    check_signal(signal, None, frame, f"{varied.argument}: ", nominal)
    return signal
