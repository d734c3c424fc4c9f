"""Let every ledger see the smooth surface, by scaling the local time of each bounce."""

from typing import Any, NamedTuple

from robinmc.compiled.jit import compiled_methods
from robinmc.compiled.vector import Vector


@compiled_methods
class Smoothed(NamedTuple):
    """The `mirror` rule, on a geometry that has an `area_factor`."""

    mirror: Any

    def step(self, geometry: Any, ledger: Any, walker: Any, position: Vector) -> Vector:
        return self.mirror.step(geometry, _Scaled(geometry, ledger), walker, position)


@compiled_methods
class _Scaled(NamedTuple):
    """All that `mirror` asks of a ledger."""

    geometry: Any
    ledger: Any

    def bounce(
        self, walker: Any, point: Vector, normal: Vector, face: int, local_time: float, rest: Vector
    ) -> Any:
        local_time *= self.geometry.area_factor(point, normal)
        return self.ledger.bounce(walker, point, normal, face, local_time, rest)

    def width_cap(self, walker: Any, position: Vector) -> Any:
        return self.ledger.width_cap(walker, position)

    def jump(
        self, geometry: Any, walker: Any, position: Vector, radius: float, clearance: float
    ) -> Any:
        return self.ledger.jump(geometry, walker, position, radius, clearance)

    def aim(self, walker: Any, position: Vector, jump: Vector) -> None:
        self.ledger.aim(walker, position, jump)

    def absorb(self, walker: Any, point: Vector, normal: Vector, face: int) -> None:
        self.ledger.absorb(walker, point, normal, face)
