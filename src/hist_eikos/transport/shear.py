"""Bend a Gaussian in ``u`` along the curved valley that blurred data leave.

The counts fix sums of yields, which are not linear in ``u``. A wiggle that they cannot see still
raises those sums, so the well measured directions must give way. Each stage is a Gauss-Newton step
for all directions beyond a cut, from the normals before that cut alone. That leaves the volume as
it is, and the best measured directions get the most steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hist_eikos._types import Array
from hist_eikos.transport.cell_gaussians import PerCell

_FLOOR = -40.0  # of the exponent, which keeps single precision clear of subnormal numbers


def link(steps: Array, knee: Array) -> tuple[Array, Array]:
    """The yields and their slopes, over those at the origin, for the sampler's guidance alone."""
    slopes = np.exp(np.maximum(np.minimum(steps, knee), _FLOOR))
    return slopes * (1 + np.maximum(steps - knee, 0)), slopes


@dataclass(frozen=True, eq=False)
class Shear:
    """The Gaussians take the link to be ``intercept + tangent * step``."""

    cuts: Sequence[int]
    knee: Array
    intercept: Array
    tangent: Array
    gain: Array  # the pull along each direction per excess of the link over that line

    def forward(
        self, normals: Array, base: Array, roots: PerCell, widths: Array
    ) -> tuple[Array, list[Array]]:
        """The bent normals, whose steps add to ``base``, and what :meth:`backward` needs."""
        bend, tape = np.zeros_like(normals), []
        for cut in self.cuts:
            bend[:, :cut] += normals[:, :cut]
            steps = base + roots.times(bend)
            bend[:, :cut] -= normals[:, :cut]
            values, slopes = link(steps, self.knee)
            excess = values - self.intercept - self.tangent * steps
            bend[:, cut:] = -(excess @ self.gain[:, cut:]) * widths[:, cut:]
            tape.append(self.tangent - slopes)
        return normals + bend, tape

    def backward(self, gradient: Array, tape: list[Array], roots: PerCell, widths: Array) -> Array:
        """From the gradient by the bent normals to that by the given ones."""
        of_bend = gradient.copy()
        for cut, slopes in zip(reversed(self.cuts), reversed(tape), strict=True):
            of_excess = (of_bend[:, cut:] * widths[:, cut:]) @ self.gain[:, cut:].T
            earlier = roots.times(of_excess * slopes, transposed=True)
            of_bend[:, cut:] = 0
            of_bend += earlier
            gradient[:, :cut] += earlier[:, :cut]
        return gradient
