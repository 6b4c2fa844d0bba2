"""A square response, read the other way round."""

from hist_eikos.errors import InputError
from hist_eikos.inputs.arrays import Signal
from hist_eikos.inputs.frame import Frame, on_frame
from hist_eikos.inputs.given import Simulated
from hist_eikos.inputs.signal import nominal_signal

WithVariances = tuple[Signal, Signal | None]


def other_way(nominal: Simulated, frame: Frame, *, probabilities: bool) -> WithVariances | None:
    """The signal of the histograms as given, if it is possible with the response transposed."""
    if (other := frame.transposed()) is None:
        return None
    try:
        return nominal_signal(on_frame(nominal, other).signal, other, probabilities=probabilities)
    except InputError:
        return None


def transposing_argument(frame: Frame) -> str:
    """What a user passes to have it read so."""
    return f"reco_axes={list(frame.orientation.truth)}"


def transposing_hint(nominal: Simulated, frame: Frame, *, probabilities: bool) -> str:
    """An addition to the refusal of impossible corrections."""
    if other_way(nominal, frame, probabilities=probabilities) is None:
        return ""
    return (
        " The corrections would be possible with the response the other way round (transposed): "
        f"if so, pass {transposing_argument(frame)}."
    )
