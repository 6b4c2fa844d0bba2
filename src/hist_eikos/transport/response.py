"""How the posterior mean under ``SmoothPrior`` follows the counts, without the noise of draws."""

import numpy as np
from scipy.special import softmax

from hist_eikos._types import Array
from hist_eikos.transport.cell_gaussians import CellGaussians
from hist_eikos.transport.laplace import integrated
from hist_eikos.transport.survey import Survey

_MARGIN = 10.0  # of the log weights of the cells that matter to a covariance


def response(survey: Survey, changes: Array) -> Array:
    """The change of the parameters for each column of changes of the counts.

    It holds the change of the cells' weights, and so of the smoothing's strength.
    """
    laplace, state = survey.laplace, survey.state
    white, errors = laplace.whitened(state), np.sqrt(laplace.mean(state))[:, None]
    design = white[:, :-1]
    slope = (white[:, -1] - design @ state.u) @ design
    cells = CellGaussians(survey, state.u, design.T @ design, slope, _MARGIN)
    weights = softmax(cells.log_evidence)
    apart = cells.centres - weights @ cells.centres
    covariance = (apart.T * weights) @ apart
    for weight, root in zip(weights, cells.roots, strict=True):
        covariance += weight * (root.T @ root)
    changes = np.pad(changes, ((0, len(errors) - len(changes)), (0, 0)))
    changes = integrated(changes / errors, laplace.shifts / errors)
    steps = covariance @ (design.T @ changes)
    return survey.changes(steps, (changes - design @ steps)[len(errors) :])
