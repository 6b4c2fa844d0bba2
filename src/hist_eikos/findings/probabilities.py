"""What a response of probabilities holds that cannot be used."""

from collections.abc import Iterator

from hist_eikos.errors import InputWarning
from hist_eikos.findings.finding import Finding
from hist_eikos.inputs.levels import is_given
from hist_eikos.inputs.probabilities import are_of_counts, has_truth_flow, stored_cells
from hist_eikos.inputs.reader import Reading


def check(reading: Reading) -> Iterator[Finding]:
    """Look at its variances, and at its truth flow bins."""
    parts, frame = reading.nominal.signal, reading.frame
    if not (reading.probabilities and parts):
        return
    values, stored = stored_cells(parts["response"], frame)
    is_doubtful = stored is not None and not frame.effective_area and are_of_counts(values, stored)
    if reading.channel.mc_stat and is_doubtful:
        yield Finding(
            "response: its variances are too large for probabilities, as if only its values had "
            "been divided, so the simulation's statistics are not included. Divide them by the "
            "square of each truth bin's events, or pass mc_stat=False.",
            InputWarning,
        )
    if has_truth_flow(parts["response"], frame) and not is_given(parts, "reco"):
        yield Finding(
            "response: the probabilities in its truth flow bins are not used, so events from "
            "outside the truth range count as signal within it. Pass reco or acceptance.",
            InputWarning,
        )
