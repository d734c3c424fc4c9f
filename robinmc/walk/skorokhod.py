"""The baselines `sim1` and `sim2`: the Skorokhod integral method and its variant.

In the layer a walker jumps a fixed dim·ε, and a jump that meets a wall adds √(πδ/2) to the local
time. `sim1` takes δ as the time of that jump, and leaves the walker on the wall. `sim2` reflects
it, and takes δ as the time until it has left the layer. Neither converges as ε goes to 0.
"""

from typing import Any, NamedTuple

import numpy as np

from robinmc.jit import compiled_methods
from robinmc.vector import Vector
from robinmc.walk.exit_times import ExitLaw
from robinmc.walk.mirror import fold
from robinmc.walk.protocols import Geometry, Ledger
from robinmc.walk.random import direction
from robinmc.walk.walker import REACTED

# A walker that is put on the wall is moved only this share of the way, to stay inside.
_ALMOST = 1 - 1e-6
# In a gap that is narrower than the layer, a walker might never leave it.
_MOST_JUMPS = 64


@compiled_methods
class Skorokhod(NamedTuple):
    law: ExitLaw
    reflects: bool
    """True for `sim2`."""

    def step(self, geometry: Geometry, ledger: Ledger, walker: Any, position: Vector) -> Vector:
        depth, face, normal, width = geometry.nearest(position)
        if width < 0:
            point = position + depth * normal
            ledger.absorb(walker, point, normal, face)
            return point
        width = min(width, ledger.width_cap(walker, position))
        heading = direction(walker, position)
        if depth >= width:
            return position + ledger.jump(geometry, walker, position, depth, depth) * heading

        radius = len(position) * width
        duration = radius**2 * self.law.time(walker)
        if geometry.first_hit(position, heading, radius)[1] < 0:
            spent = ledger.wait(walker, position, duration)
            return position + radius * np.sqrt(spent / duration) * heading

        point = position + depth * normal
        for jump in range(_MOST_JUMPS):
            position = fold(geometry, position, heading, radius)
            depth, new_face, new_normal, new_width = geometry.nearest(position)
            if new_width <= 0:
                break
            if jump == 0:
                point, normal, face = position + depth * new_normal, new_normal, new_face
            if not self.reflects:
                position = position + _ALMOST * depth * new_normal
            if not self.reflects or depth >= width:
                break
            heading = direction(walker, position)
            duration += radius**2 * self.law.time(walker)
        ledger.gather(walker, point, normal, face, np.sqrt(np.pi * duration / 2), duration)
        return point if walker.status == REACTED else position
