"""Every input under every prior, and every pair of inputs under the flat one, in all operations."""

from tests.benchmarks.running import both_cores, row
from tests.grid.inputs import INPUTS, PRIORS
from tests.grid.operations import OPERATIONS, analysis, applies, check, pairs


def failures_of(inputs, prior, operations=tuple(OPERATIONS)):
    """The number of cells in one row, and what went wrong in each that failed."""
    case, failures = analysis(inputs, prior), {}
    operations = [operation for operation in operations if applies(case, operation)]
    for operation in operations:
        try:
            check(case, operation)
        except Exception as error:
            failures[operation] = " ".join(repr(error).split())[:200]
    return len(operations), failures


def grid(_options):
    rows = [((name,), prior) for name in INPUTS for prior in PRIORS]
    rows += [(pair, "flat") for pair in pairs()]
    row("inputs", "prior", "operation", "failure", header=True)
    cells = failed = 0
    with both_cores() as pool:
        outcomes = pool.map(failures_of, *zip(*rows, strict=True))
        for (inputs, prior), (count, failures) in zip(rows, outcomes, strict=True):
            cells, failed = cells + count, failed + len(failures)
            for operation, failure in failures.items():
                row(" and ".join(inputs), prior, operation, failure)
    print(f"\n{failed} of {cells:,} cells failed.")
