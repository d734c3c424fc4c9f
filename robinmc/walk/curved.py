"""The `curved` rule: the escape from a layer, with every principal curvature of the wall."""

from typing import Any, NamedTuple, Protocol

from robinmc.jit import compiled_methods, inline
from robinmc.vector import Vector, dot
from robinmc.walk.escape import Layer, Spot, layer_step
from robinmc.walk.protocols import Geometry, Ledger
from robinmc.walk.random import gaussian

# Other walls are at least 2.5 widths from where an escape begins.
_CLEAR_WIDTHS = 2.5
_GAUSS_NODE = 0.15**0.5


class SmoothGeometry(Geometry, Protocol):
    """A geometry that knows its curvatures. Each `point` is on a wall."""

    def bends(self, point: Vector, normal: Vector, face: int) -> tuple[float, float]:
        """One principal curvature, and that of every other direction; positive where convex."""

    def wander(
        self, point: Vector, normal: Vector, face: int, depth: float, time: float, noise: Vector
    ) -> tuple[Vector, Vector, int]:
        """Diffuse on the parallel surface at a depth, driven by a standard normal vector.

        Return the point, normal and face of the wall above the end.
        """

    def absorbs(self, face: int) -> bool:
        """Whether a face stops a walker at its first touch."""

    def holds(self, position: Vector) -> bool:
        """Whether a position in the layer of one wall is clear of all others."""


@compiled_methods
class Curved(NamedTuple):
    name: int = 0  # numba needs a field

    def step(self, geometry: Any, ledger: Ledger, walker: Any, position: Vector) -> Vector:
        return layer_step(self, geometry, ledger, walker, position)

    def layer(self, geometry: SmoothGeometry, spot: Spot, width: float) -> Layer:
        point = spot.position + spot.depth * spot.normal
        first, other = geometry.bends(point, spot.normal, spot.face)
        return curved_layer(spot.depth, width, first, other, len(point) - 2)

    def sidestep(
        self, geometry: SmoothGeometry, walker: Any, spot: Spot, depth: float, time: float
    ) -> Spot:
        point = spot.position + spot.depth * spot.normal
        noise = gaussian(walker, point)
        point, normal, face = geometry.wander(point, spot.normal, spot.face, depth, time, noise)
        return Spot(point, 0.0, normal, face)

    def lift(self, geometry: SmoothGeometry, entry: Spot, spot: Spot, depth: float) -> Vector:
        position = spot.position - depth * spot.normal
        moved = position - entry.position
        if dot(moved, moved) > (_CLEAR_WIDTHS * depth) ** 2 and not geometry.holds(position):
            # Refusing the move, rather than shortening it, keeps an even density even.
            return entry.position + (entry.depth - depth) * entry.normal
        return position

    def is_absorbed(self, geometry: SmoothGeometry, spot: Spot) -> bool:
        return geometry.absorbs(spot.face)


@inline
def curved_layer(depth: float, width: float, first: float, other: float, others: int) -> Layer:
    """The layer under a wall with the curvature `first`, and `others` more equal to `other`."""
    whole = _resistance(width, first, other, others)
    middle_first = first / (1 - first * width / 2)
    middle_other = other / (1 - other * width / 2)
    total = middle_first + others * middle_other
    potential = total**2 / 4 - (middle_first**2 + others * middle_other**2) / 2
    return Layer(_resistance(depth, first, other, others) / whole, whole, potential)


@inline
def _resistance(depth: float, first: float, other: float, others: int) -> float:
    """s(y) = ∫₀ʸ dη / ∏(1 − κη), by the three-point Gauss rule."""
    near = _area(depth * (0.5 - _GAUSS_NODE), first, other, others)
    middle = _area(depth * 0.5, first, other, others)
    far = _area(depth * (0.5 + _GAUSS_NODE), first, other, others)
    return depth * (5 * middle * (near + far) + 8 * near * far) / (18 * near * middle * far)


@inline
def _area(depth: float, first: float, other: float, others: int) -> float:
    """The area of the parallel surface at a depth, for a unit of the wall's."""
    area = 1 - first * depth
    for _ in range(others):
        area *= 1 - other * depth
    return area
