"""What a spectrum's axis and slices are called."""

import math
from collections.abc import Sequence
from typing import Any

from hist_eikos.histograms.labels import Variable, per_units
from hist_eikos.inputs.arrays import Quantity
from hist_eikos.plot._text import embeddable

_PLAIN = {"prediction": "Predicted events", "nuisances": "Posterior"}
_SYMBOLS = {"events": r"\sigma", "flux": r"\Phi", "strength": r"\mu"}
_YIELDS = {
    "events": "Unfolded events",
    "flux": r"Unfolded $\Phi$",
    "strength": r"Signal strength $\mu$",
}


def quantity_label(
    quantity: str, kind: Quantity, measured: Sequence[Variable], unit: str | None
) -> str:
    """The y label. ``kind`` is what the yields are, and ``unit`` that of the inclusive value."""
    if quantity == "yields" or (quantity, kind) == ("absolute", "strength"):
        return _YIELDS[kind]
    if quantity not in ("absolute", "normalized"):
        return _PLAIN.get(quantity, quantity)
    # A category has no width to divide by.
    names = [f"({v.name})" if " " in v.name else v.name for v in measured if not v.is_category]
    order, letter = f"^{len(names)}" * (len(names) > 1), _SYMBOLS[kind]
    prefix = rf"(1/{letter})\;" * (quantity == "normalized")
    if names:
        symbol = rf"${prefix}\mathrm{{d}}{order}{letter}$ / " + " ".join(f"d{n}" for n in names)
    else:
        total = r"\Sigma\," * (kind == "strength") + letter
        symbol = rf"${letter}_i\,/\,{total}$" if prefix else f"${letter}$"
    whole = per_units(embeddable(unit) if unit and not prefix else "1", measured)
    if whole == "1":
        return symbol
    # An absolute cross-section of unknown unit is not a pure number per GeV.
    return f"{symbol} [{whole if unit or prefix else 'per ' + whole.removeprefix('1/')}]"


def bin_title(variable: Variable, cell: Any) -> str:
    """One bin of an axis, given as its edges or its category."""
    if isinstance(cell, tuple):
        low, high = sorted(cell)
        if math.isinf(low) != math.isinf(high):
            bound = rf"$\geq$ {low:g}" if math.isinf(high) else f"$<$ {high:g}"
            return f"{variable.name} {bound} {variable.unit}".rstrip() + " (integrated)"
        return rf"{low:g} $\leq$ {variable.name} $<$ {high:g} {variable.unit}".rstrip()
    return f"{variable.label} = {embeddable(str(cell))}"
