"""What a source just under a Robin wall adds to the loss at a bounce.

A bounce infers the value on the wall from that at the flight's end, as if the profile between them
were a line. A source bends it. Counting that in makes a folded jump exact for every profile that
varies only across the wall, so a source in a skin thinner than the jump has no first-order error.
"""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats
from robinmc.compiled.jit import compiled_methods, inline
from robinmc.compiled.vector import Vector, norm
from robinmc.walk.protocols import Geometry
from robinmc.walk.random import direction, uniform
from robinmc.walk.rules.mirror import fly

SKIN_FIELDS = (
    ("ray_weight", np.float64),  # what the bounces of a trial ray have left of a weight of 1
    ("ray_loss", np.float64),  # what they took, each times the square of its incidence
)


@compiled_methods
class _Losses(NamedTuple):
    q: Floats
    beyond: float
    """How much longer a whole flight is than this ray."""

    def bounce(
        self, walker: Any, point: Vector, normal: Vector, face: int, local_time: float, rest: Vector
    ) -> bool:
        if local_time > 0:
            incidence = local_time / (2 * norm(rest))
            half = self.q[face] * (local_time / 2 + incidence * self.beyond)
            lost = walker.ray_weight * 2 * half / (1 + half)
            walker.ray_weight -= lost
            walker.ray_loss += incidence**2 * lost
        return False


@inline
def sample_skin(
    geometry: Geometry, q: Floats, walker: Any, position: Vector, radius: float, clearance: float
) -> tuple[Vector, float]:
    """A place on a folded jump, and the time for which the source there is lost to the walls."""
    # A place bends the profile in proportion to the length of the flight beyond it.
    beyond = (radius - clearance) * np.sqrt(uniform(walker))
    walker.ray_weight, walker.ray_loss = 1.0, 0.0
    heading = direction(walker, position)
    place = fly(geometry, _Losses(q, beyond), walker, position, heading, radius - beyond)
    return place, walker.ray_loss * (radius - clearance) ** 2 / 2
