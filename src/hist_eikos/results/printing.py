"""What a printed result shows."""

from typing import TYPE_CHECKING

from hist_eikos._report import Blocks
from hist_eikos.results.spectrum import axes_of, width_note
from hist_eikos.results.tables import histogram_table
from hist_eikos.results.view import TRUTH_LEVEL

if TYPE_CHECKING:
    from hist_eikos.results.result import Result


def parts_of(result: "Result") -> dict[str | None, "Result"]:
    """Each observable's part."""
    return {name: result[name] for name in result.observables} or {None: result}


def spectrum_blocks(result: "Result") -> Blocks:
    """A table of each observable's bins, and their sum."""
    blocks: Blocks = []
    for name, part in parts_of(result).items():
        spectra: dict[str, object] = {
            quantity: getattr(part, quantity).hist for quantity in TRUTH_LEVEL
        }
        blocks += [f"Observable {name}"] if name else []
        blocks += [
            histogram_table(axes_of(part.yields), spectra),
            *width_note(part.absolute),
            *part.inclusive._blocks(),
        ]
    return blocks


def nuisance_blocks(result: "Result") -> Blocks:
    """The table of pulls, if there are any."""
    pulls = result.nuisances
    if not pulls.draws.size:
        return []
    return [histogram_table(axes_of(pulls), {"pull ± constraint": pulls.hist})]
