"""Cut space by planes into cells that each hold about as many logged steps.

Steps are short near singular places, so cells become small there by themselves. A cell must not
span a thin wall, through which the guide would leak. So the planes of the walls that steps have
met are tried as cuts too, and one is taken if far fewer steps cross it.
"""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints, aligned
from robinmc.compiled.flat import item_at, put_at
from robinmc.compiled.jit import inline, kernel
from robinmc.compiled.vector import Vector, at_most, dot, load, norm, scratch, store, zero
from robinmc.pde.guide.steps import Log

_SAMPLES_IN_CELL = 120
_FEWEST_IN_CELL = 10
_SAMPLES_TO_JUDGE = 256
_WALLS_TRIED = (6, 64)
_TOGETHER = 256
# A wall's plane must be crossed this much less than the usual cut, for the samples that it parts.
_WALL_ADVANTAGE = 0.25
_CUTS = (0.0,) * 8

_places = scratch(np.int64, _TOGETHER)


def _side(under: int) -> int:
    """From the cuts of a node that a position is not above, as bits, to its child."""
    cut = 0
    for _ in range(3):
        cut = 2 * cut + 2 - (under >> cut & 1)
    return cut - 7


_SIDES = np.array([_side(under) for under in range(2 ** len(_CUTS))])


class Cells(NamedTuple):
    """A tree whose every node holds three levels of cuts, which are tested together."""

    like: tuple[float, ...]
    """Its length is the dimension."""
    planes: Floats
    """(node, the axes of a normal and then an offset, cut). Cut i is followed by 2i + 1 + side."""
    children: Ints
    """(node, its three sides as bits): a node's number, or ~cell."""


class _Cuts(NamedTuple):
    """The same tree with one cut to a node, as it is grown."""

    planes: Floats
    children: Ints


class _Samples(NamedTuple):
    """Steps that are put in the order of the tree as it grows."""

    like: tuple[float, ...]
    starts: Floats
    ends: Floats
    planes: Floats


def grow_cells(log: Log, count: int) -> tuple[Cells, int]:
    """About `count` cells, and their number."""
    total, dim = log.steps.starts.shape
    chosen = slice(None, None, max(round(total / (count * _SAMPLES_IN_CELL)), 1))
    columns = (log.steps.starts, log.steps.ends, log.planes)
    samples = _Samples((0.0,) * dim, *(np.array(column[chosen]) for column in columns))
    capacity = len(samples.starts) // _FEWEST_IN_CELL + 2
    cuts = _Cuts(np.zeros((capacity, dim + 1)), np.zeros((capacity, 2), np.int64))
    largest = max(int(1.45 * len(samples.starts) / count), 4 * _FEWEST_IN_CELL)
    leaves = _grow(samples, largest, cuts, np.empty((capacity, 4), np.int64))
    return Cells(samples.like, *_widened(cuts)), leaves


def locate(cells: Cells, positions: Floats, rows: Ints | None = None) -> Ints:
    """The cell of each position, or of those in some rows."""
    rows = np.arange(len(positions)) if rows is None else rows
    found = np.empty(len(rows), np.int64)
    _locate(cells, np.ascontiguousarray(positions), rows, found)
    return found


def sort_by_cell(homes: Ints, count: int) -> tuple[Ints, Ints]:
    """The order of `homes`, and where in it each of `count` cells begins and the last ends."""
    order, firsts = np.empty_like(homes), np.zeros(count + 2, np.int64)
    _sort(homes, order, firsts)
    return order, firsts[:-1]


@kernel
def _sort(homes: Ints, order: Ints, firsts: Ints) -> None:
    for cell in homes:
        put_at(firsts, cell + 2, item_at(firsts, cell + 2) + 1)
    for cell in range(2, len(firsts)):
        firsts[cell] += firsts[cell - 1]
    for index, cell in enumerate(homes):
        put_at(order, item_at(firsts, cell + 1), index)
        put_at(firsts, cell + 1, item_at(firsts, cell + 1) + 1)


def _widened(cuts: _Cuts) -> tuple[Floats, Ints]:
    planes, children, tops, count = [], [], cuts.children[0, :1], 1
    while len(tops):
        level, own = tops[:, None], []
        for _ in range(3):
            # A cell that comes early lies on both sides of any further cut.
            own.append(cuts.planes[level.clip(0)])
            sides = np.where(level[..., None] < 0, level[..., None], cuts.children[level.clip(0)])
            level = sides.reshape(len(tops), -1)
        planes.append(np.concatenate([*own, own[0]], axis=1).transpose(0, 2, 1))
        tops = level[level >= 0]
        level[level >= 0] = count + np.arange(len(tops))
        children.append(level)
        count += len(tops)
    return aligned(np.concatenate(planes)), np.concatenate(children)


@kernel
def _locate(cells: Cells, positions: Floats, rows: Ints, found: Ints) -> None:
    """A level at a time for many positions, since one descent is a chain of dependent loads."""
    places = _places()
    for first in range(0, len(found), _TOGETHER):
        busy = min(_TOGETHER, len(found) - first)
        for index in range(busy):
            put_at(places, index, first + index)
            put_at(found, first + index, ~0)
        while busy:
            for index in range(busy):
                place = item_at(places, index)
                position = load(positions, item_at(rows, place), cells.like)
                put_at(found, place, ~_child(cells, ~item_at(found, place), position))
            kept = 0
            for index in range(busy):
                place = item_at(places, index)
                put_at(places, kept, place)
                kept += item_at(found, place) < 0
            busy = kept


@inline
def _child(cells: Cells, node: int, position: Vector) -> int:
    heights = zero(_CUTS)
    for axis in range(len(position)):
        heights = heights + position[axis] * load(cells.planes, (node, axis), _CUTS)
    under = at_most(heights, load(cells.planes, (node, len(position)), _CUTS))
    return int(item_at(cells.children, len(_CUTS) * node + item_at(_SIDES, under)))


@kernel
def _grow(samples: _Samples, largest: int, cuts: _Cuts, pending: Ints) -> int:
    """Return the number of cells. Node 0 is only a stem, whose first child is the root."""
    nodes, leaves, top = 1, 0, _push(pending, 0, 0, len(samples.starts), 0, 0)
    while top:
        top -= 1
        first, last = pending[top, 0], pending[top, 1]
        parent, side = pending[top, 2], pending[top, 3]
        normal, offset, is_wall = _best_cut(samples, first, last)
        middle = first
        if is_wall or last - first > largest:
            middle = _partition(samples, first, last, normal, offset)
        if min(middle - first, last - middle) < _FEWEST_IN_CELL:
            cuts.children[parent, side] = ~leaves
            leaves += 1
            continue
        store(cuts.planes, nodes, normal)
        cuts.planes[nodes, len(normal)], cuts.children[parent, side] = offset, nodes
        top = _push(pending, _push(pending, top, middle, last, nodes, 1), first, middle, nodes, 0)
        nodes += 1
    return leaves


@inline
def _push(pending: Ints, top: int, first: int, last: int, parent: int, side: int) -> int:
    pending[top, 0], pending[top, 1], pending[top, 2], pending[top, 3] = first, last, parent, side
    return top + 1


@inline
def _best_cut(samples: _Samples, first: int, last: int) -> tuple[Vector, float, bool]:
    rows = range(first, last, 1 + (last - first) // _SAMPLES_TO_JUDGE)
    normal, spread = _longest_axis(samples, rows)
    # Many walks have one start, which rounding must not put on the other side when it is located.
    offset = _middle(samples, rows, normal) + 1e-12 * norm(load(samples.starts, first, normal))
    least, is_wall = _WALL_ADVANTAGE * _leakage(samples, rows, normal, offset), False
    # A wall that is missed high in the tree leaves slivers, with too few samples to be cut off.
    row, attempts = first, min(_WALLS_TRIED[0] + (last - first) // 100, _WALLS_TRIED[1])
    for attempt in range(attempts):
        row = max(row, first + attempt * (last - first) // attempts)
        while row < last and norm(load(samples.planes, row, normal)) == 0:
            row += 1
        if row < last:
            outwards = load(samples.planes, row, normal)
            beyond = samples.planes[row, len(normal)] + 1e-6 * spread
            leakage = _leakage(samples, rows, outwards, beyond)
            if leakage < least:
                normal, offset, least, is_wall = outwards, beyond, leakage, True
            row += 1
    return normal, offset, is_wall


@inline
def _longest_axis(samples: _Samples, rows: Any) -> tuple[Vector, float]:
    """The direction in which the starts spread most, by the power method, and how far they do."""
    centre = zero(samples.like)
    for row in rows:
        centre = centre + load(samples.starts, row, centre)
    centre = centre / len(rows)
    axis, spread = load(samples.starts, rows.start, centre) - centre + 1e-100, 0.0
    for _ in range(5):
        axis, image = axis / norm(axis), zero(centre)
        for row in rows:
            way = load(samples.starts, row, centre) - centre
            image = image + way * dot(way, axis)
        axis, spread = image + 1e-100, np.sqrt(norm(image) / len(rows))
    return axis / norm(axis), spread


@inline
def _middle(samples: _Samples, rows: Any, normal: Vector) -> float:
    """An offset that leaves a good share of the starts on each side: their mean, if that does."""
    lower, upper, offset = -np.inf, np.inf, 0.0
    for _ in range(6):
        total, count, above = 0.0, 0, 0
        for row in rows:
            height = dot(load(samples.starts, row, normal), normal)
            if lower < height <= upper:
                total, count = total + height, count + 1
        offset = total / max(count, 1)
        for row in rows:
            above += dot(load(samples.starts, row, normal), normal) > offset
        if 0.3 * len(rows) <= above <= 0.7 * len(rows):
            break
        lower, upper = (offset, upper) if 2 * above > len(rows) else (lower, offset)
    return offset


@inline
def _leakage(samples: _Samples, rows: Any, normal: Vector, offset: float) -> float:
    """The steps that cross a plane, over the starts on its emptier side."""
    above, crossings = 0, 0
    for row in rows:
        side = dot(load(samples.starts, row, normal), normal) > offset
        above += side
        crossings += side != (dot(load(samples.ends, row, normal), normal) > offset)
    fewer = min(above, len(rows) - above)
    return (crossings + 0.5) / fewer if fewer >= _FEWEST_IN_CELL else np.inf


@inline
def _partition(samples: _Samples, first: int, last: int, normal: Vector, offset: float) -> int:
    """Put the samples under a plane first, and return where the others begin."""
    middle = first
    for row in range(first, last):
        if dot(load(samples.starts, row, normal), normal) <= offset:
            for table in (samples.starts, samples.ends, samples.planes):
                for column in range(table.shape[1]):
                    table[row, column], table[middle, column] = (
                        table[middle, column],
                        table[row, column],
                    )
            middle += 1
    return middle
