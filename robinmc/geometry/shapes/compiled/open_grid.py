"""A grid of safe jumps over a square about the origin, which spares most steps a look at the walls.

In three dimensions a grid that fits in the cache would be too coarse to pay.
"""

from typing import Any

import numpy as np

from robinmc.arrays import Floats
from robinmc.compiled.jit import inline, kernel
from robinmc.compiled.vector import Vector, vector

_BITS = 8
_SIDE = 1 << _BITS
# The grid reaches past the point at which a walker counts as lost.
_CELLS_IN_HALF_SIDE = _SIDE / 2 - 0.1
# In half-diagonals of a cell: a jump loses one, so shorter ones are left to the exact distance.
_SHORTEST = 5.0


@inline
def cell_at(position: Vector, half_side: float) -> int:
    scaled = position * (_CELLS_IN_HALF_SIDE / half_side) + _SIDE / 2
    return (int(scaled[0]) << _BITS | int(scaled[1])) & (_SIDE**2 - 1)


def chart_open_radii(walls: Any, half_side: float) -> Floats:
    """For each cell, the radius of a jump that meets no wall; 0 near walls, and in their layers."""
    radii: Any = np.empty(_SIDE**2, np.float32)
    _chart(walls, half_side / _CELLS_IN_HALF_SIDE, radii)
    return radii


@kernel
def _chart(walls: Any, spacing: float, radii: Floats) -> None:
    half_diagonal = 0.7072 * spacing  # rounded up, for the sake of single precision
    for cell in range(len(radii)):
        row, column = divmod(cell, _SIDE)
        centre = (vector((float(row), float(column))) - (_SIDE - 1) / 2) * spacing
        depth, _, _, width = walls.nearest(centre)
        is_open = depth > max(width / 2, _SHORTEST * half_diagonal)
        radii[cell] = depth - half_diagonal if is_open else 0.0
