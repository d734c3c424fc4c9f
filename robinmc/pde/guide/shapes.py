"""The functions that a guide's φ is a blend of, in the coordinates of one cell."""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats
from robinmc.compiled.jit import compiled_methods, inline
from robinmc.compiled.vector import (
    Vector,
    dot,
    load,
    maximum,
    minimum,
    replaced,
    store,
    zero,
)

LANES = (0.0,) * 4
"""Blends are stored, and summed, in rows of this many."""

# A fit is not carried far past its samples, in their standard deviations.
FARTHEST_PLACE = 2.5


@compiled_methods
class Frames(NamedTuple):
    """For each cell, coordinates in which its logged starts have mean 0 and unit covariance."""

    centres: Floats
    axes: Floats
    """(cell, coordinate, axis)."""
    lengths: Floats
    """For each cell, its longest logged jump, and how far from its centre the starts may lie."""

    def turned(self, cell: int, way: Vector) -> Vector:
        result = way
        for axis in range(len(way)):
            result = replaced(result, axis, dot(load(self.axes, (cell, axis), way), way))
        return result

    def place(self, cell: int, position: Vector) -> Vector:
        place = self.turned(cell, position - load(self.centres, cell, position))
        return minimum(maximum(place, -FARTHEST_PLACE), FARTHEST_PLACE)


@inline
def shape_count(dim: int) -> int:
    return (dim + 1) * (dim + 2) // 2


@inline
def shape_rows(dim: int) -> int:
    return (shape_count(dim) + 3) // 4


@inline
def _put(rows: Any, index: int, value: float) -> int:
    rows[index >> 2, index & 3] = value
    return index + 1


@inline
def fill_shapes(place: Vector, mean_squares: Vector, rows: Any) -> None:
    """The polynomials up to degree 2 that φ is made of. The first is 1."""
    count = _put(rows, 0, 1.0)
    for i in range(len(place)):
        count = _put(rows, count, place[i])
        count = _put(rows, count, place[i] * place[i] - mean_squares[i])
        for j in range(i):
            count = _put(rows, count, place[i] * place[j])


@inline
def blend(factors: Floats, cell: int, functions: Any, rows: int) -> float:
    total = zero(LANES)
    for row in range(rows):
        total = total + load(factors, (cell, row), LANES) * load(functions, row, LANES)
    return dot(total, zero(LANES) + 1.0)


@inline
def add_multiple(sums: Floats, index: int, factor: float, functions: Any, rows: int) -> None:
    for row in range(rows):
        total = load(sums, (index, row), LANES) + factor * load(functions, row, LANES)
        store(sums, (index, row), total)


def workspace(count: int) -> Floats:
    """Room for this many sets of shapes."""
    return np.zeros((count, shape_rows(3), len(LANES)))
