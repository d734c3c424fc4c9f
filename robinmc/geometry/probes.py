"""Ask any compiled geometry about many positions, from Python."""

from typing import Any

import numpy as np

from robinmc.arrays import Floats
from robinmc.compiled.jit import kernel
from robinmc.compiled.vector import load


def clearances(geometry: Any, positions: Floats) -> Floats:
    """For positions inside, a close lower bound on the distance to the walls."""
    rows = np.ascontiguousarray(positions).reshape(-1, positions.shape[-1])
    found = np.zeros(len(rows))
    _clearances(geometry, rows, found)
    return found.reshape(positions.shape[:-1])


def look_around(geometry: Any, positions: Floats, headings: Floats) -> tuple[Floats, Floats]:
    """The width at each position, and how much of it each heading can run without a wall."""
    widths, free = np.empty(len(positions)), np.empty((len(positions), len(headings)))
    _look_around(geometry, positions, headings, widths, free)
    return widths, free


@kernel
def _clearances(geometry: Any, positions: Floats, found: Floats) -> None:
    for index in range(len(positions)):
        position = load(positions, index, geometry.origin)
        if not geometry.has_lost(position):
            found[index] = geometry.nearest(position)[0]


@kernel
def _look_around(
    geometry: Any, positions: Floats, headings: Floats, widths: Floats, free: Floats
) -> None:
    for index in range(len(positions)):
        start = load(positions, index, geometry.origin)
        width, clearance, _ = geometry.reach(start)
        widths[index] = max(width, clearance)
        for look in range(len(headings)):
            distance, face, _ = geometry.first_hit(
                start, load(headings, look, start), widths[index]
            )
            free[index, look] = distance if face >= 0 else widths[index]
