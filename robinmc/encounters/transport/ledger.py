"""The ledger of walks that only reflect, for a fixed time."""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats
from robinmc.compiled.jit import compiled_methods
from robinmc.compiled.vector import Vector, floor, load, store
from robinmc.walk.exit_times import ExitLaw
from robinmc.walk.walker import EXPIRED


@compiled_methods
class Spreading(NamedTuple):
    law: ExitLaw
    duration: float
    mirrors: Bools
    """The faces through which a walker passes into a mirrored copy of the image."""
    copies: Floats
    """(walker, axis): the number of the copy that it is in."""

    def has_room(self, walker: Any) -> bool:
        return True

    def width_cap(self, walker: Any, position: Vector) -> float:
        return np.inf

    def jump(
        self, geometry: Any, walker: Any, position: Vector, radius: float, clearance: float
    ) -> float:
        left = self.duration - walker.time
        walker.time += radius * radius * self.law.time(walker)
        if walker.time < self.duration:
            return radius
        walker.status = EXPIRED
        return radius * self.law.survivor_radius(walker, left / (radius * radius))

    def bounce(
        self, walker: Any, point: Vector, normal: Vector, face: int, local_time: float, rest: Vector
    ) -> bool:
        if self.mirrors[face]:
            copy = load(self.copies, walker.number, normal)
            is_odd = copy - 2.0 * floor(0.5 * copy)
            store(self.copies, walker.number, copy + normal * (1.0 - 2.0 * is_odd))
        return False

    def aim(self, walker: Any, position: Vector, jump: Vector) -> None:
        pass

    def absorb(self, walker: Any, point: Vector, normal: Vector, face: int) -> None:
        pass

    def settle(self, walker: Any, position: Vector) -> None:
        pass
