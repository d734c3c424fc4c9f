"""The steps outside a sphere that holds all the walls, where a walker escapes or comes back."""

from typing import Any, NamedTuple

import numpy as np

from robinmc.compiled.jit import compiled_methods, inline
from robinmc.compiled.vector import Vector, dot, vector
from robinmc.walk.protocols import Ledger, Trip
from robinmc.walk.random import direction, exponential, on_circle, uniform
from robinmc.walk.walker import WALKING

# A walker that has just come back must get on with ordinary steps.
_BEYOND = 1.02
_LONGEST = 1e300


@compiled_methods
class Far(NamedTuple):
    near: Any
    """The rule for all other steps."""
    center: tuple[float, ...]
    """Relative to the geometry's origin."""
    radius: float

    def step(self, geometry: Any, ledger: Ledger, walker: Any, position: Vector) -> Vector:
        offset = position - vector(self.center)
        squared = dot(offset, offset)
        if squared > (_BEYOND * self.radius) ** 2:
            radius = max(self.radius, ledger.horizon(walker, self.radius, len(position)))
            if squared > (_BEYOND * radius) ** 2:
                distance = np.sqrt(squared)
                way, share = _way_back(walker, offset / distance, radius / distance)
                ledger.stray(walker, position, Trip(distance, radius, share))
                if walker.status != WALKING:
                    return position
                return vector(self.center) + radius * way
        moved: Vector = self.near.step(geometry, ledger, walker, position)
        return moved


@inline
def _way_back(walker: Any, axis: Vector, ratio: float) -> tuple[Vector, float]:
    """Where a walker at `axis / ratio` first meets the unit sphere, and `Trip.share`.

    Poisson's kernel is drawn by bending a uniform direction towards the axis.
    """
    heading = direction(walker, axis)
    v, square = dot(heading, axis), ratio * ratio
    if len(axis) == 2:
        cosine = (v * (1 + square) + 2 * ratio) / (1 + 2 * ratio * v + square)
        share = 2 * ratio * (1 + cosine) / (1 + ratio) ** 2
    else:
        top = 2 * v * (1 + square) + ratio * (3 + v * v + square * (v * v - 1))
        cosine, share = top / (2 * (1 + ratio * v) ** 2), ratio
    stretch = np.sqrt(max(1 - cosine * cosine, 0.0) / max(1 - v * v, 1e-300))
    way = cosine * axis + min(stretch, 1e6) * (heading - v * axis)
    return way / np.sqrt(dot(way, way)), share


@inline
def return_time(walker: Any, trip: Trip, dim: int) -> float:
    """How long a trip takes, given that the walker comes back.

    In 3D this is Lévy's law, which is exact. In 2D it has the true tail, 1/ln(t), and is right
    only within a factor of a few: a ledger must leave it to times that are of no interest.
    """
    if dim == 2:
        spread = np.expm1(min(np.log(trip.distance / trip.radius) / uniform(walker), 300.0))
        return float(min((trip.radius * spread) ** 2 / np.pi, _LONGEST))
    normal_squared = 2 * exponential(walker) * on_circle(walker)[0] ** 2
    return float(min((trip.distance - trip.radius) ** 2 / (2 * normal_squared), _LONGEST))
