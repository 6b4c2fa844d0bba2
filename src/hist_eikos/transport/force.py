"""The gradient that guides a walker through a ``SmoothMap``."""

import numpy as np

from hist_eikos._types import Array
from hist_eikos.transport.shear import link
from hist_eikos.transport.smooth_map import Frame, SmoothMap


class Force:
    """That of the log density by the normals that are not idle, for some fixed frames."""

    def __init__(self, transport: SmoothMap, frame: Frame) -> None:
        self._guide, self._shear = transport.guide, transport.shear
        self._bins = transport.bins - transport.idle
        self._roots, self._widths = transport.rounded_cells(frame)
        self._excess = frame.excess.astype(transport.dtype)
        self._pull = frame.pull[:, transport.idle :].astype(transport.dtype)

    def __call__(self, base: Array, normals: Array) -> Array:
        """``base`` is the frame's centre plus the drift."""
        guide, roots, bins = self._guide, self._roots, self._bins
        bent, tape = self._shear.forward(normals[:, :bins], base, roots, self._widths)
        steps, gradient = base + roots.times(bent), -normals
        values, slopes = link(steps, self._shear.knee)
        excess = self._excess - values @ guide.folding.T
        if guide.plain.size:
            # For Gaussian counts the plain normals would be standard, whatever the yields.
            residual = (normals[:, bins:] + excess @ guide.plain) @ guide.plain.T - excess
            skew = self._poisson(residual) - residual
            gradient[:, bins:] -= skew @ guide.plain
            of_values = (excess - skew) @ guide.unabsorbed
        else:
            of_values = -self._poisson(-excess) @ guide.folding
        of_steps = of_values * slopes + steps @ guide.information - guide.slope
        of_bent = roots.times(of_steps, transposed=True) - bent - self._pull
        gradient[:, :bins] = self._shear.backward(of_bent, tape, roots, self._widths)
        return gradient

    def _poisson(self, residual: Array) -> Array:
        """The derivative of minus the log likelihood by the mean's excess over the counts."""
        guide = self._guide
        is_felt = (residual > guide.least_residual) | (guide.counts > 0)  # empty bins are clipped
        residual = np.maximum(residual, guide.least_residual)
        slope: Array = is_felt * residual / (guide.counts + guide.inverse_errors * residual)
        return slope
