"""What the ROOT and HEPData writers share."""

from hist_eikos.errors import ConvergenceWarning, warn
from hist_eikos.results.result import Result, record_of


def exported_parts(result: Result) -> list[tuple[str | None, Result]]:
    """Each observable's part, named only if there are several. Warns of unconverged numbers."""
    record_of(result)
    if not result.diagnostics.converged:
        warn(
            "This result did not converge: do not publish the exported numbers.", ConvergenceWarning
        )
    if len(result.observables) > 1:
        return [(name, result[name]) for name in result.observables]
    return [(None, result)]
