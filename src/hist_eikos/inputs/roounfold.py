"""A RooUnfoldResponse as the arguments that it stands for, nominal or varied."""

from collections.abc import Mapping
from dataclasses import replace

from hist_eikos._types import Histogram
from hist_eikos.errors import InputError
from hist_eikos.histograms.binned import Flow
from hist_eikos.histograms.from_roounfold import RooUnfoldParts, is_roounfold, read_roounfold
from hist_eikos.inputs.given import ROLES
from hist_eikos.inputs.settings import Settings
from hist_eikos.inputs.systematics import Declared, Ensemble, Systematic, Variation


def plain_signal(
    signal: Mapping[str, Histogram], settings: Settings
) -> tuple[Mapping[str, Histogram], Settings, list[str]]:
    """The histograms by role, with the settings that a RooUnfoldResponse implies, and notes."""
    if not is_roounfold(signal.get("response")):
        return signal, settings, []
    response, truth, reco, uses_overflow = _parts(signal, "", settings.flow)
    if settings.probabilities or settings.reco_axes is not None:
        raise InputError(
            "response is a RooUnfoldResponse, which holds counts and knows its reco axes. Leave "
            "out probabilities, effective_area and reco_axes."
        )
    flow: Flow = settings.flow or ("fit" if uses_overflow else "drop")
    note = (
        "Read from a RooUnfoldResponse, with its misses in truth and its fakes in reco. Its "
        f"UseOverflow is {'on' if uses_overflow else 'off'}, and flow is {flow!r}."
    )
    settings = replace(settings, flow=flow, reco_axes=range(len(reco.axes)))
    return {"response": response, "truth": truth, "reco": reco}, settings, [note]


def plain_variations(systematics: Mapping[str, Declared], flow: Flow) -> dict[str, Declared]:
    """The systematics, with each RooUnfoldResponse as a variation of all three histograms."""

    def plain(side: Histogram, where: str) -> Histogram:
        variation = Variation(response=side) if is_roounfold(side) else side
        if not (isinstance(variation, Variation) and is_roounfold(variation.response)):
            return side
        signal = {role: own for role in ROLES if (own := getattr(variation, role)) is not None}
        response, truth, reco, _ = _parts(signal, f"{where}.", flow)
        return replace(variation, response=response, truth=truth, reco=reco)

    found = dict(systematics)
    for name, item in systematics.items():
        where = f"systematics[{name!r}]"
        if isinstance(item, Systematic):
            up, down = plain(item.up, f"{where}.up"), plain(item.down, f"{where}.down")
            found[name] = replace(item, up=up, down=down)
        elif isinstance(item, Ensemble) and not isinstance(given := item.members, str):
            labelled = given.items() if isinstance(given, Mapping) else enumerate(given)
            own = {key: plain(side, f"{where}.members[{key!r}]") for key, side in labelled}
            found[name] = replace(item, members=own)  # type: ignore[arg-type]
    return found


def _parts(signal: Mapping[str, Histogram], where: str, flow: Flow | None) -> RooUnfoldParts:
    parts = read_roounfold(signal["response"], f"{where}response")
    if others := [role for role in signal if role != "response"]:
        raise InputError(
            f"{where}response is a RooUnfoldResponse, which brings its own truth and reco. Leave "
            f"out {' and '.join(others)}."
        )
    if flow in ("sum", "fit") and not parts.has_flow:
        raise InputError(
            f"flow={flow!r} needs each axis's flow bins, which {where}response lacks: a "
            "RooUnfoldResponse in several variables mixes them. Use flow='drop'."
        )
    return parts
