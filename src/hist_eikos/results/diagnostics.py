"""Whether a result can be trusted."""

from dataclasses import dataclass

from hist_eikos._report import Blocks, Report


@dataclass(frozen=True, repr=False)
class Diagnostics(Report):
    """The sampler's verdict, and all that the fit found worth saying.

    Attributes:
        converged: Whether every parameter reached the requested ``ess`` with R-hat under 1.01,
            no walker was stuck and no separate modes were found.
        ess: The smallest bulk effective sample size of any parameter.
        rhat: The largest rank-normalized split R-hat.
        steps: The steps that each walker took, burn-in included.
        findings: Sentences on convergence, on priors and bounds, and on the inputs.
    """

    converged: bool
    ess: float
    rhat: float
    steps: int
    findings: tuple[str, ...]

    def _blocks(self) -> Blocks:
        verdict = "Converged" if self.converged else "NOT CONVERGED, do not use these numbers"
        count = len(self.findings)
        remark = f", {count} finding{'s' * (count > 1)}" if count else ""
        return [
            f"{verdict}: effective sample size {self.ess:,.0f}, R-hat {self.rhat:.3f}{remark}",
            *(f"- {finding}" for finding in self.findings),
        ]
