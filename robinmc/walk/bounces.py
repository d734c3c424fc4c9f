"""The reflection of a straight flight at a wall."""

from typing import Any

from robinmc.compiled.jit import inline
from robinmc.compiled.vector import Vector, dot

MAX_BOUNCES = 4096
"""A flight ends after this many bounces. Widths keep flights far below it, so only a ray that
grazes a curved wall gets there, and such a ray has next to no local time left to gather."""


@inline
def rebound(
    ledger: Any, walker: Any, point: Vector, heading: Vector, rest: float, face: int, normal: Vector
) -> tuple[bool, Vector]:
    """Meet a wall with `rest` still to fly: whether the walker stops, and else its new heading."""
    incidence = dot(heading, normal)
    # Skorokhod's equation: the local time is the push that puts the end point back inside.
    stops = ledger.bounce(walker, point, normal, face, 2 * abs(incidence) * rest, rest * heading)
    return stops, heading - 2 * incidence * normal
