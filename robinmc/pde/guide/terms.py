"""The terms that a guide's control is a blend of, each of mean 0 over a sphere of jumps e.

They are eᵢ, placeᵢ·eⱼ, the harmonic quadratics in e, and what the harmonic cubics and quartics
about the cell's centre gain over the jump. They are found for a table of jumps, several at a time.
"""

from typing import Any

from robinmc.arrays import Floats, aligned_zeros
from robinmc.compiled.flat import item_at, load_at, put_at, store_at
from robinmc.compiled.jit import inline
from robinmc.compiled.vector import Vector, load, maximum, minimum, roots
from robinmc.pde.guide.shapes import LANES, Frames

COLUMNS = 72
"""The jumps in a table. With a power of two, rows would push each other from the cache."""

# A table has rows for the terms and a few spare ones, and then for what the terms are made from.
_WAY, _PLACE, _JUMP, _BENT, _TIP = range(36, 51, 3)
_LONGEST, _RADIUS, _GROWTH, _ROWS = range(51, 55)
# A fit is not carried far past the longest of its jumps.
_LONGEST_JUMP = 3.0


def new_table() -> Floats:
    table = aligned_zeros((_ROWS, COLUMNS), float)
    table[_LONGEST] = 1.0  # lest an unused column leave a NaN in a plane's third coordinates
    return table


@inline
def term_count(dim: int) -> int:
    return 12 if dim == 2 else 33


@inline
def enter_jump(
    table: Floats, column: int, frames: Frames, cell: int, start: Vector, e: Vector
) -> None:
    way, place = start - load(frames.centres, cell, start), frames.place(cell, start)
    for axis in range(len(e)):
        put_at(table, (_WAY + axis) * COLUMNS + column, way[axis])
        put_at(table, (_PLACE + axis) * COLUMNS + column, place[axis])
        put_at(table, (_JUMP + axis) * COLUMNS + column, e[axis])
    put_at(table, _LONGEST * COLUMNS + column, item_at(frames.lengths, 2 * cell))
    put_at(table, _RADIUS * COLUMNS + column, item_at(frames.lengths, 2 * cell + 1))


@inline
def fill_terms(table: Floats, count: int, dim: int) -> None:
    """For the first `count` columns."""
    for first in range(0, count, len(LANES)):
        _hold_back(table, first)
    for first in range(0, count, len(LANES)):
        place, e = _rows(table, _PLACE, first), _rows(table, _JUMP, first)
        low, growth = _low_terms(place, e, _rows(table, _BENT, first)), _row(table, _GROWTH, first)
        before, after = _harmonics(_rows(table, _WAY, first)), _harmonics(_rows(table, _TIP, first))
        lows, highs = (8, 4) if dim == 2 else (len(low), len(after))
        for term in range(lows):
            store_at(table, term * COLUMNS + first, low[term])
        for term in range(highs):
            store_at(table, (lows + term) * COLUMNS + first, (after[term] - before[term]) * growth)


@inline
def control_of(table: Floats, column: int, controls: Floats, cell: int, dim: int) -> float:
    # Three sums, so that each addition need not wait for the last.
    sums, count = (0.0, 0.0, 0.0), term_count(dim)
    for term in range(count):
        share = item_at(controls, cell * count + term) * item_at(table, term * COLUMNS + column)
        sums = (sums[1], sums[2], sums[0] + share)
    return sums[0] + sums[1] + sums[2]


@inline
def _hold_back(table: Floats, first: int) -> None:
    """Put jumps and places in their cell's units, and not far past those of its samples."""
    longest, radius = _row(table, _LONGEST, first), _row(table, _RADIUS, first)
    e, way, reach = _rows(table, _JUMP, first), _rows(table, _WAY, first), longest + radius / 2
    length, growth = maximum(_norm(e), longest), reach / longest
    bent = _scaled(e, 1 / length)
    way = _scaled(way, radius / (maximum(_norm(way), radius + 1e-100) * reach))
    step, stretch = _scaled(bent, longest / reach), minimum(length / longest, _LONGEST_JUMP)
    store_at(table, _GROWTH * COLUMNS + first, growth)
    for axis in range(3):
        store_at(table, (_JUMP + axis) * COLUMNS + first, bent[axis] * stretch)
        store_at(table, (_BENT + axis) * COLUMNS + first, bent[axis])
        store_at(table, (_WAY + axis) * COLUMNS + first, way[axis])
        store_at(table, (_TIP + axis) * COLUMNS + first, way[axis] + step[axis])


@inline
def _low_terms(place: Any, e: Any, bent: Any) -> Any:
    """A plane has the first eight."""
    (p, q, r), (x, y, z), (a, b, c) = place, e, bent
    return (
        x, y, p * x, q * x, p * y, q * y, 2 * a * y, b * y - a * x,
        z, r * x, r * y, p * z, q * z, r * z, 2 * a * z, 2 * b * z, c * z - a * x,
    )  # fmt: skip


@inline
def _harmonics(way: Any) -> Any:
    """Those of degree 3 and 4, up to about 1 on the unit sphere. A plane has the first four."""
    x, y, z = way
    across, zz = x * x + y * y, z * z
    # The real and imaginary parts of the powers of x + iy.
    c2, s2 = x * x - y * y, 2 * x * y
    c3, s3 = c2 * x - s2 * y, c2 * y + s2 * x
    f1, f2, f3 = 3 * zz - 0.75 * across, 4.5 * zz - 0.75 * across, z * (3.6 * zz - 2.7 * across)
    return (
        c3, s3, c2 * c2 - s2 * s2, 2 * c2 * s2,
        2.5 * z * c2, 2.5 * z * s2, 3 * z * c3, 3 * z * s3,
        f1 * x, f1 * y, f2 * c2, f2 * s2, f3 * x, f3 * y,
        z * (zz - 1.5 * across), zz * (zz - 3 * across) + 0.375 * across * across,
    )  # fmt: skip


@inline
def _row(table: Floats, row: int, first: int) -> Vector:
    return load_at(table, row * COLUMNS + first, LANES)


@inline
def _rows(table: Floats, row: int, first: int) -> Any:
    """Three coordinates, of which the last is 0 in a plane."""
    return _row(table, row, first), _row(table, row + 1, first), _row(table, row + 2, first)


@inline
def _scaled(way: Any, factor: Vector) -> Any:
    return way[0] * factor, way[1] * factor, way[2] * factor


@inline
def _norm(way: Any) -> Vector:
    return roots(way[0] * way[0] + way[1] * way[1] + way[2] * way[2])
