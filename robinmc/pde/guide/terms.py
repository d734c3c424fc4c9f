"""The functions that a guide is a blend of, in the coordinates of one cell."""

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
    norm,
    replaced,
    store,
    vector,
    zero,
)

LANES = (0.0,) * 4
"""Blends are stored, and summed, in rows of this many."""

# A fit is not carried far past its samples: in their standard deviations, and their longest jumps.
_FARTHEST_PLACE = 2.5
_LONGEST_JUMP = 3.0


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
        return minimum(maximum(place, -_FARTHEST_PLACE), _FARTHEST_PLACE)


@inline
def shape_count(dim: int) -> int:
    return (dim + 1) * (dim + 2) // 2


@inline
def shape_rows(dim: int) -> int:
    return (shape_count(dim) + 3) // 4


@inline
def term_rows(dim: int) -> int:
    return 3 if dim == 2 else 9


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
def fill_terms(
    frames: Frames, cell: int, position: Vector, place: Vector, jump: Vector, rows: Any
) -> None:
    """The terms of the control, each of mean 0 over a sphere of jumps e.

    They are eᵢ, placeᵢ·eⱼ, the harmonic quadratics in e, and what the harmonic cubics and quartics
    about the cell's centre gain over the jump.
    """
    longest, radius = frames.lengths[np.uint64(cell), 0], frames.lengths[np.uint64(cell), 1]
    e, way = jump / longest, position - load(frames.centres, cell, position)
    bent, squared = e, dot(e, e)
    if squared > 1:
        e, bent = e * min(_LONGEST_JUMP / np.sqrt(squared), 1.0), e / np.sqrt(squared)
    if dot(way, way) > radius**2:
        way = way * (radius / norm(way))
    count = 0
    for j in range(len(e)):
        count = _put(rows, count, e[j])
        for i in range(len(e)):
            count = _put(rows, count, place[i] * e[j])
        for i in range(j):
            count = _put(rows, count, 2 * bent[i] * e[j])
        if j:
            count = _put(rows, count, bent[j] * e[j] - bent[0] * e[0])
    reach = longest + radius / 2
    gains = (_harmonics((way + longest * bent) / reach) - _harmonics(way / reach)) * (
        reach / longest
    )
    for index in range(4 if len(e) == 2 else 16):
        count = _put(rows, count, gains[index])


@inline
def _harmonics(way: Vector) -> Vector:
    """Those of degree 3 and 4, up to about 1 on the unit sphere. A plane has the first four."""
    x, y, z = way[0], way[1], way[len(way) - 1]
    across, zz = x * x + y * y, z * z
    # The real and imaginary parts of the powers of x + iy.
    c2, s2 = x * x - y * y, 2 * x * y
    c3, s3 = c2 * x - s2 * y, c2 * y + s2 * x
    f1, f2, f3 = 3 * zz - 0.75 * across, 4.5 * zz - 0.75 * across, z * (3.6 * zz - 2.7 * across)
    return vector(
        (
            c3, s3, c2 * c2 - s2 * s2, 2 * c2 * s2,
            2.5 * z * c2, 2.5 * z * s2, 3 * z * c3, 3 * z * s3,
            f1 * x, f1 * y, f2 * c2, f2 * s2, f3 * x, f3 * y,
            z * (zz - 1.5 * across), zz * (zz - 3 * across) + 0.375 * across * across,
        )
    )  # fmt: skip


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
    """Room for this many sets of shapes or terms."""
    return np.zeros((count, term_rows(3), len(LANES)))
