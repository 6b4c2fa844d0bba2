"""The sizes and odds of ``SmoothPrior``'s parts. Stored results need theirs, so change none."""

from dataclasses import dataclass

import numpy as np

from hist_eikos._types import Array


@dataclass(frozen=True, eq=False)
class Recipe:
    """The *own shapes* are what the simulation's peaks, edges and ends give if they change."""

    rough: Array  # amplitudes of a random walk
    usual_rough: float  # beyond which they weigh less again
    smooth: Array  # amplitudes of a twice differentiable curve
    own_odds: dict[float, float]  # for each amplitude of the own shapes
    power: float  # to which the simulation is raised, less one
    shift: float  # of it along an axis
    widening: float = 0  # the same, by the second derivative
    ends: float = 0  # a power of the distance from an end of an axis, if no data see it
    blur: float = 0  # of the derivatives, which would magnify the noise of fine bins
    drift: float = 0  # the share of the own shapes' variance that changes along an axis
    growth: float = 0  # of the curve, for each factor e that the simulation lies below its peak
    own_beside_local: float = 0


RECIPES = {
    1: Recipe(
        rough=np.geomspace(0.005, 2, 7),
        usual_rough=0.2,
        smooth=np.geomspace(0.02, 8, 8),
        own_odds={0: 1, 1: 0.3},
        power=0.3,
        shift=0.035,
    ),
    2: Recipe(
        rough=np.geomspace(0.005, 2, 6),
        usual_rough=0.12,
        smooth=np.geomspace(0.03, 7, 6),
        own_odds={0: 1, 0.3: 1, 1: 1},
        power=0.4,
        shift=0.045,
        widening=0.002,
        ends=0.6,
        blur=0.015,
        drift=0.4,
        growth=0.5,
        own_beside_local=0.3,
    ),
}
