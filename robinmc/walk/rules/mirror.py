"""The `mirror` rule: an ordinary sphere jump, folded into the domain like a ray of light."""

from typing import Any, NamedTuple

from robinmc.compiled.jit import compiled_methods, inline
from robinmc.compiled.vector import Vector
from robinmc.walk.bounces import MAX_BOUNCES, rebound
from robinmc.walk.protocols import Geometry, Ledger
from robinmc.walk.random import direction


@compiled_methods
class Mirror(NamedTuple):
    name: int = 0  # numba needs a field

    def step(self, geometry: Geometry, ledger: Ledger, walker: Any, position: Vector) -> Vector:
        position, heading, length, clearance = self.launch(geometry, ledger, walker, position)
        if length <= clearance:
            return position + length * heading
        return fly(geometry, ledger, walker, position, heading, length)

    def launch(
        self, geometry: Geometry, ledger: Ledger, walker: Any, position: Vector
    ) -> tuple[Vector, Vector, float, float]:
        width, clearance, absorbing = geometry.reach(position, walker.shell)
        if absorbing >= 0:
            point, normal = geometry.foot(position, absorbing)
            ledger.absorb(walker, point, normal, absorbing)
            return point, normal, 0.0, 0.0
        radius = max(clearance, min(width, ledger.width_cap(walker, position)))
        length = ledger.jump(geometry, walker, position, radius, clearance)
        heading = direction(walker, position)
        ledger.aim(walker, position, length * heading)
        return position, heading, length, max(clearance, 0.0)


@compiled_methods
class _Unrecorded(NamedTuple):
    name: int = 0

    def bounce(
        self, walker: Any, point: Vector, normal: Vector, face: int, local_time: float, rest: Vector
    ) -> bool:
        return False


@inline
def fold(geometry: Geometry, position: Vector, heading: Vector, length: float) -> Vector:
    """Where a ray ends, reflected at every wall, with no note taken of its bounces."""
    return fly(geometry, _Unrecorded(0), 0, position, heading, length)


@inline
def fly(
    geometry: Geometry, ledger: Any, walker: Any, position: Vector, heading: Vector, length: float
) -> Vector:
    """Where a ray ends. Of the ledger, it needs only `bounce`."""
    for _ in range(MAX_BOUNCES):
        distance, face, normal = geometry.first_hit(position, heading, length)
        if face < 0:
            return position + length * heading
        position, length = position + distance * heading, length - distance
        stops, heading = rebound(ledger, walker, position, heading, length, face, normal)
        if stops:
            break
    return position
