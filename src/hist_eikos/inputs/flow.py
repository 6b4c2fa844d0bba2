"""What lay in the flow bins, and what cannot follow them into the edge bins."""

from collections.abc import Sequence

from hist_eikos.errors import InputError
from hist_eikos.histograms.binned import Binned, Flow
from hist_eikos.inputs.given import RATIOS
from hist_eikos.inputs.levels import LEVELS, Parts


def flow_note(histograms: Sequence[Binned], flow: Flow) -> str:
    """How many events the flow bins hold, and their fate."""
    contents = [
        f"{binned.argument} {outside:.6g}"
        for binned in histograms
        if binned.argument not in RATIOS and (outside := binned.outside())
    ]
    fate = "added to the edge bins" if flow == "sum" else "not fitted"
    which = "other flow bins" if flow == "fit" else "flow bins"
    if not contents:
        return f"{which.capitalize()} are empty."
    return f"In {which}, {fate}: {', '.join(contents)}."


def refuse_summed_ratios(parts: Parts, response: Binned, flow: Flow) -> None:
    """An efficiency or acceptance cannot follow the response's flow bins into the edge bins."""
    for level, (fraction, _) in LEVELS.items():
        if fraction in parts and flow == "sum" and response.outside():
            raise InputError(
                f"{parts[fraction].argument} is a ratio, whose flow bins cannot be summed. With "
                f"flow='sum', pass {level} instead."
            )
