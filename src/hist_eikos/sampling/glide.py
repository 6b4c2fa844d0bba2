"""A Hamiltonian trajectory within the frames of a ``SmoothMap``.

The motion under a Gaussian is a rotation, and is solved exactly. Kicks supply the rest of the
force. Each part keeps the volume and can be reversed, so a rough force costs time only.
"""

import math
from dataclasses import dataclass

import numpy as np

from hist_eikos._types import Array
from hist_eikos.transport.force import Force
from hist_eikos.transport.smooth_map import Points, SmoothMap

_QUARTER = np.pi / 2  # of a turn, after which a Gaussian has forgotten its start
_MOST_KICKS = 32
_JITTER = 0.3  # the power of a uniform factor on each stride: short ones get out of stiff spots


@dataclass(frozen=True, eq=False)
class Glide:
    """``mean`` and ``scale`` are those of the Gaussian, for each normal that is not idle."""

    mean: Array
    scale: Array
    angle: float
    stride: float  # the angle between kicks

    @property
    def kicks(self) -> int:
        """Per trajectory."""
        return min(_MOST_KICKS, math.ceil(self.angle / self.stride))

    def __call__(
        self, transport: SmoothMap, old: Points, distances: Array, momenta: Array
    ) -> tuple[Points, Array]:
        """Where some points end, and the kinetic energy that they lose."""
        idle, kicks, dtype = transport.idle, self.kicks, transport.dtype
        uniform = 1 - np.square(1 - np.abs(distances))  # zeus's distances are triangular
        longest = min(self.stride, self.angle / kicks) * (1 + _JITTER)
        strides = (longest * np.sign(distances) * uniform**_JITTER)[:, None]
        # The idle normals only turn, so two products with their matrix serve the whole way.
        turn, spin = (
            (kicks * strides).clip(-_QUARTER, _QUARTER),
            transport.drift(old.frame, momenta),
        )
        mean, scale, stride, rate, centre, first, second, moving = (
            part.astype(dtype)
            for part in (
                *(self.mean[idle:], self.scale[idle:], strides, turn / kicks),
                *(old.frame.centre, old.drift, spin, momenta[:, idle:]),
            )
        )
        place = ((old.normals[:, idle:] - mean) / scale).astype(dtype)
        force = Force(transport, old.frame)
        for kick in range(kicks):
            place, moving = _turned(place, moving, stride if kick else stride / 2)
            angle = rate * (kick + 0.5)
            base = centre + np.cos(angle) * first + np.sin(angle) * second
            moving += stride * (scale * force(base, mean + scale * place) + place)
        place, moving = _turned(place, moving, stride / 2)
        normals, rest = _turned(old.normals[:, :idle], momenta[:, :idle], turn)
        new = transport.place(
            old.frame, np.hstack([normals, mean + scale * place]), _turned(old.drift, spin, turn)[0]
        )
        left = np.hstack([rest, moving], dtype=float)
        return new, (np.vecdot(momenta, momenta) - np.vecdot(left, left)) / 2


def _turned(place: Array, momenta: Array, angle: Array) -> tuple[Array, Array]:
    cos, sin = np.cos(angle), np.sin(angle)
    return cos * place + sin * momenta, cos * momenta - sin * place
