"""Learn a guide from a log of steps.

φ makes the residuals, score + survival·φ(end) − φ(start) − control, orthogonal to the
quadratics on every cell: least-squares temporal differences. That one sparse system carries the
level through necks and along fins. The control is then the regression of the rest on its terms.
"""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints, aligned_zeros
from robinmc.compiled.flat import item_at, load_at, prefetch, put_at, store_at
from robinmc.compiled.jit import compiled_methods, inline, kernel
from robinmc.compiled.vector import dot, load, minimum, scratch, store, zero
from robinmc.pde.guide.cells import grow_cells, locate, sort_by_cell
from robinmc.pde.guide.guide import Guide
from robinmc.pde.guide.shapes import (
    LANES,
    Frames,
    add_multiple,
    fill_shapes,
    shape_count,
    shape_rows,
    workspace,
)
from robinmc.pde.guide.steps import Log, Steps
from robinmc.pde.guide.system import CellSystem
from robinmc.pde.guide.terms import gather, store_terms, term_count

_STEPS_IN_CELL = 800
# These bound the time and the memory of the system for φ.
_MOST_CELLS, _MOST_LINKS = 2200, 100_000
_LONGEST_TAYLOR_STEP = 0.7
# In samples of the longest jump that show no change.
_RIDGE = 0.05
# Products are summed for this many terms with as many others at once, which fills the registers.
_TILE, _PAIRS = 3, 9
# The steps in a table of terms. With a power of two, its rows would share places in the cache.
_COLUMNS = 72
_HELD, _STEPS_AHEAD = 16, 12

_tile = scratch(np.float64, _PAIRS * len(LANES))


class Fit(NamedTuple):
    guide: Guide
    homes: Ints
    """The cell in which each step starts."""
    squares: Floats
    """For each cell, the sum of its steps' squared residuals."""
    system: CellSystem


@compiled_methods
class _Sorted(NamedTuple):
    """Steps, with the cells in which they start and end."""

    steps: Steps
    homes: Ints
    targets: Ints
    order: Ints
    """The steps cell by cell, so that each one's sums stay in the cache."""
    firsts: Ints
    """Where each cell begins in `order`, and where the last one ends."""

    def step_at(self, index: int, dim: int) -> int:
        """From `order`. One that comes a little later is sent for."""
        steps, later = (
            self.steps,
            item_at(self.order, min(index + _STEPS_AHEAD, len(self.order) - 1)),
        )
        for vectors in (steps.starts, steps.jumps, steps.ends):
            prefetch(vectors, dim * later)
            prefetch(vectors, dim * later + dim - 1)
        prefetch(steps.survivals, later)
        prefetch(steps.scores, later)
        prefetch(self.targets, later)
        return int(item_at(self.order, index))


def fit_guide(log: Log, linked_share: float) -> Fit:
    """`linked_share` is about the share of all pairs of cells that steps will join."""
    steps, dim = log.steps, log.steps.starts.shape[1]
    most = min(_MOST_CELLS, int(np.sqrt(_MOST_LINKS / linked_share)))
    cells, count = grow_cells(log, min(len(steps.starts) // _STEPS_IN_CELL + 1, most))
    homes, targets = locate(cells, steps.starts), locate(cells, steps.ends)
    known = _Sorted(steps, homes, targets, *sort_by_cell(homes, count))
    frames, deviations = _frames(cells.like, known, count)
    shapes = np.zeros((count, shape_rows(dim), len(LANES)))
    guide = Guide(cells, frames, shapes, np.zeros((count, term_count(dim))))
    system = _fit_solution(guide, known, deviations)
    return Fit(guide, homes, _fit_controls(guide, known), system)


def _fit_solution(guide: Guide, known: _Sorted, deviations: Floats) -> CellSystem:
    count, shapes = len(guide.solution), shape_count(len(guide.cells.like))
    system, pushes = CellSystem(known.homes, known.targets, count), np.zeros_like(guide.solution)
    blocks = np.empty((system.links, shapes, shapes))
    row = aligned_zeros((count * shapes, *pushes.shape[1:]), float)
    links = system.firsts, system.columns
    _assemble(guide, known, deviations, links, workspace(3 * _HELD), row, blocks, pushes)
    system.factorise(blocks)
    solution = system.solve(pushes.reshape(count, -1)[:, :shapes])
    guide.solution.reshape(count, -1)[:, :shapes] = solution
    return system


def _fit_controls(guide: Guide, known: _Sorted) -> Floats:
    """Return each cell's sum of squared residuals."""
    count, terms = guide.controls.shape
    sums = np.zeros((count, terms + _TILE, terms + _TILE))
    _regress(guide, known, workspace(1), aligned_zeros((terms + _TILE, _COLUMNS), float), sums)
    grams, pulls = np.tril(sums[:, :terms, :terms]), sums[:, terms, :terms]
    grams += np.tril(grams, -1).transpose(0, 2, 1) + _RIDGE * np.eye(terms)
    guide.controls[:] = np.linalg.solve(grams, pulls[..., None])[..., 0]
    return np.maximum(sums[:, terms, terms] - (guide.controls * pulls).sum(axis=1), 0.0)


def _frames(like: tuple[float, ...], known: _Sorted, count: int) -> tuple[Frames, Floats]:
    """Also, the standard deviation of each cell's starts along each of its axes."""
    dim = len(like)
    sizes = np.bincount(known.homes, minlength=count)[:, None]
    centres, spreads = np.zeros((count, dim)), np.zeros((count, dim, dim))
    jumps = np.zeros((count, 2))
    _moments(like, known, 1 / sizes[:, 0], centres, spreads, jumps)
    variances, directions = np.linalg.eigh(spreads)
    least = 1e-6 * variances[:, -1:] + 1e-12 * jumps[:, :1] + 1e-200
    deviations = np.sqrt(np.maximum(variances, least))
    axes = np.ascontiguousarray(directions.transpose(0, 2, 1) / deviations[:, :, None])
    lengths = np.column_stack(
        [np.sqrt(jumps[:, 1]) + 1e-100, 2.5 * np.sqrt(variances.sum(axis=1).clip(0))]
    )
    return Frames(centres, axes, lengths), deviations


@kernel
def _moments(
    like: tuple[float, ...],
    known: _Sorted,
    shares: Floats,
    centres: Floats,
    spreads: Floats,
    jumps: Floats,
) -> None:
    """For each cell: its starts' mean and covariance, and its jumps' mean and largest square."""
    for step, cell in enumerate(known.homes):
        start, jump = load(known.steps.starts, step, like), load(known.steps.jumps, step, like)
        store(centres, cell, load(centres, cell, like) + shares[cell] * start)
        jumps[cell, 0] += shares[cell] * dot(jump, jump)
        jumps[cell, 1] = max(jumps[cell, 1], dot(jump, jump))
    for step, cell in enumerate(known.homes):
        way = load(known.steps.starts, step, like) - load(centres, cell, like)
        for axis in range(len(like)):
            row = load(spreads, (cell, axis), like) + shares[cell] * way[axis] * way
            store(spreads, (cell, axis), row)


@kernel
def _assemble(
    guide: Guide,
    known: _Sorted,
    deviations: Floats,
    links: tuple[Ints, Ints],
    work: Floats,
    row: Floats,
    blocks: Floats,
    pushes: Floats,
) -> None:
    """The blocks of the system for φ, and its right-hand side. `row` holds those of one cell."""
    dim, (firsts, columns) = len(guide.cells.like), links
    shapes, steps = shape_count(dim), known.steps
    for cell in range(len(pushes)):
        for first in range(known.firsts[cell], known.firsts[cell + 1], _HELD):
            held = range(min(_HELD, known.firsts[cell + 1] - first))
            for place in held:
                step = known.step_at(first + place, dim)
                _shapes_of_step(guide, known, step, cell, deviations, work[3 * place :])
            for place in held:
                step, tests = item_at(known.order, first + place), work[3 * place]
                target, survival = item_at(known.targets, step), item_at(steps.survivals, step)
                _add_block(row, cell, 1.0, tests, work[3 * place + 1], dim)
                _add_block(row, target, -survival, tests, work[3 * place + 2], dim)
                add_multiple(pushes, cell, item_at(steps.scores, step), tests, dim)
        for link in range(firsts[cell], firsts[cell + 1]):
            for test in range(shapes):
                sums = row[columns[link] * shapes + test]
                for shape in range(shapes):
                    blocks[link, test, shape] = item_at(sums, shape)
                    put_at(sums, shape, 0.0)


@inline
def _shapes_of_step(
    guide: Guide, known: _Sorted, step: int, cell: int, deviations: Floats, work: Floats
) -> None:
    """Those at its start, at the end of its free jump, and at its true end."""
    like, frames, steps = guide.cells.like, guide.frames, known.steps
    dim, ones, tests, free, ends = len(like), zero(like) + 1.0, work[0], work[1], work[2]
    target, jump = item_at(known.targets, step), load(steps.jumps, step, like)
    length = np.sqrt(dot(jump, jump) / dim) + 1e-100
    place = frames.place(cell, load(steps.starts, step, like))
    fill_shapes(place, ones, tests)
    # What φ gains over the free jump stands in for the control. A jump that is long beside the
    # cell, as across a fin, would add more noise than it takes, and is shortened for this.
    extents = load(deviations, cell, like)
    shares = minimum(extents * (_LONGEST_TAYLOR_STEP / length), 1.0)
    spread = shares * length / extents
    fill_shapes(place + frames.turned(cell, jump) * shares, ones + spread * spread, free)
    fill_shapes(frames.place(target, load(steps.ends, step, like)), ones, ends)


@inline
def _add_block(
    blocks: Floats, slot: int, factor: float, tests: Floats, others: Floats, dim: int
) -> None:
    for test in range(shape_count(dim)):
        weight = factor * item_at(tests, test)
        add_multiple(blocks, slot * shape_count(dim) + test, weight, others, dim)


@kernel
def _regress(guide: Guide, known: _Sorted, work: Floats, table: Floats, sums: Floats) -> None:
    """Each cell's sums of products of its terms and then of what steps gain on φ."""
    like, frames, steps = guide.cells.like, guide.frames, known.steps
    dim, terms, shapes = len(like), term_count(len(like)), work[0]
    for cell in range(len(sums)):
        for first in range(known.firsts[cell], known.firsts[cell + 1], _COLUMNS):
            count = min(_COLUMNS, known.firsts[cell + 1] - first)
            for column in range(count):
                step = known.step_at(first + column, dim)
                start, target = load(steps.starts, step, like), item_at(known.targets, step)
                end = frames.place(target, load(steps.ends, step, like))
                gain = item_at(steps.survivals, step) * guide.value_in(target, end, shapes)
                gain -= guide.value_in(cell, frames.place(cell, start), shapes)
                put_at(table, terms * _COLUMNS + column, gain + item_at(steps.scores, step))
            for column in range(0, count, len(LANES)):
                starts = gather(steps.starts, known.order, first + column, first + count - 1, dim)
                jumps = gather(steps.jumps, known.order, first + column, first + count - 1, dim)
                store_terms(table, column, frames, cell, starts, jumps, dim)
            table[: terms + 1, count:] = 0.0
            for row in range(0, terms + 1, _TILE):
                for other in range(0, row + 1, _TILE):
                    _add_products(table, row, other, sums[cell])


@inline
def _add_products(table: Floats, row: int, other: int, sums: Floats) -> None:
    """For a tile of pairs of rows."""
    tile, lanes = _tile(), len(LANES)
    for pair in range(_PAIRS):
        store_at(tile, lanes * pair, zero(LANES))
    for first in range(0, _COLUMNS, lanes):
        for pair in range(_PAIRS):
            one = load_at(table, (row + pair // _TILE) * _COLUMNS + first, LANES)
            two = load_at(table, (other + pair % _TILE) * _COLUMNS + first, LANES)
            store_at(tile, lanes * pair, load_at(tile, lanes * pair, LANES) + one * two)
    for pair in range(_PAIRS):
        total = dot(load_at(tile, lanes * pair, LANES), zero(LANES) + 1.0)
        sums[np.uint64(row + pair // _TILE), np.uint64(other + pair % _TILE)] += total
