"""How well a model describes the counts. That needs no draws, so it is known before sampling."""

from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from hist_eikos._types import Array
from hist_eikos.findings.evidence import LEAST_PVALUE
from hist_eikos.posterior.model import Model
from hist_eikos.propagation.goodness import Agreement
from hist_eikos.propagation.rank import rank


class Description:
    """``mean_counts`` are the likelihood's, somewhere in the bulk of the posterior."""

    def __init__(self, model: Model, mean_counts: Array) -> None:
        self.model, self.mean_counts = model, mean_counts

    @cached_property
    def agreement(self) -> Agreement | None:
        """The best fit at reco level; None if it is plain that some spectrum fits exactly."""
        posterior, mean = self.model.posterior, self.mean_counts
        counts = posterior.counts
        design = posterior.linear[:, ~self.model.constrained] / np.sqrt(counts + 1)[:, None]
        is_close = chdtrc(len(counts), np.sum((counts - mean) ** 2 / (mean + 1))) > LEAST_PVALUE
        if is_close and design.shape[1] >= len(counts) and rank(design.T) == len(counts):
            return None
        return Agreement(self)

    @cached_property
    def pvalue(self) -> float:
        """Of the fit at reco level; NaN with no degree of freedom."""
        rng = np.random.default_rng(self.model.setup.options.seed)
        return float("nan") if self.agreement is None else self.agreement.quick_pvalue(rng)

    @cached_property
    def is_bad_fit(self) -> bool:
        """Whether no spectrum fits. With no degree of freedom, only a bound can stop one."""
        if self.agreement is None or self.agreement.ndof:
            return self.pvalue < LEAST_PVALUE
        return bool(chdtrc(len(self.mean_counts), self.agreement.chi2) < LEAST_PVALUE)
