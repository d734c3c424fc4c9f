"""Learn a guide from a log of steps.

φ makes the residuals, score + survival·φ(end) − φ(start) − control, orthogonal to the
quadratics on every cell: least-squares temporal differences. That one sparse system carries the
level through necks and along fins. The control is then the regression of the rest on its terms.
"""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import inline, kernel
from robinmc.compiled.vector import dot, load, minimum, store, zero
from robinmc.pde.guide.cells import grow_cells, locate
from robinmc.pde.guide.guide import Guide
from robinmc.pde.guide.steps import Log, Steps
from robinmc.pde.guide.system import CellSystem
from robinmc.pde.guide.terms import (
    LANES,
    Frames,
    add_multiple,
    fill_shapes,
    fill_terms,
    shape_count,
    shape_rows,
    term_rows,
    workspace,
)

_STEPS_IN_CELL = 800
# These bound the time and the memory of the system for φ.
_MOST_CELLS, _MOST_LINKS = 2200, 100_000
_LONGEST_TAYLOR_STEP = 0.7
# In samples of the longest jump that show no change.
_RIDGE = 0.05
_HELD = 8


class Fit(NamedTuple):
    guide: Guide
    homes: Ints
    """The cell in which each step starts."""
    squares: Floats
    """For each cell, the sum of its steps' squared residuals."""
    system: CellSystem


class _Sorted(NamedTuple):
    """Steps, with the cells in which they start and end."""

    steps: Steps
    homes: Ints
    targets: Ints


def fit_guide(log: Log, linked_share: float) -> Fit:
    """`linked_share` is about the share of all pairs of cells that steps will join."""
    steps = log.steps
    most = min(_MOST_CELLS, int(np.sqrt(_MOST_LINKS / linked_share)))
    cells, count = grow_cells(log, min(len(steps.starts) // _STEPS_IN_CELL + 1, most))
    known = _Sorted(steps, locate(cells, steps.starts), locate(cells, steps.ends))
    frames, deviations = _frames(cells.like, known, count)
    shapes, terms = (
        np.zeros((count, rows(len(cells.like)), len(LANES))) for rows in (shape_rows, term_rows)
    )
    guide = Guide(cells, frames, shapes, terms)
    system = _fit_solution(guide, known, deviations)
    return Fit(guide, known.homes, _fit_controls(guide, known), system)


def _fit_solution(guide: Guide, known: _Sorted, deviations: Floats) -> CellSystem:
    count, shapes = len(guide.solution), shape_count(len(guide.cells.like))
    system, pushes = CellSystem(known.homes, known.targets, count), np.zeros_like(guide.solution)
    blocks = np.zeros((system.links * shapes, *pushes.shape[1:]))
    _assemble(guide, known, deviations, system.slots, workspace(2), blocks, pushes)
    system.factorise(blocks.reshape(system.links, shapes, -1)[:, :, :shapes].copy())
    solution = system.solve(pushes.reshape(count, -1)[:, :shapes])
    guide.solution.reshape(count, -1)[:, :shapes] = solution
    return system


def _fit_controls(guide: Guide, known: _Sorted) -> Floats:
    """Return each cell's sum of squared residuals."""
    count, terms = len(guide.controls), guide.controls[0].size
    grams, pulls = (
        np.zeros((count * terms, *guide.controls.shape[1:])),
        np.zeros_like(guide.controls),
    )
    squares = np.zeros(count)
    # Cell by cell, so that each one's sums stay in the cache. Short integers sort fastest.
    order = np.argsort(known.homes.astype(np.uint16), kind="stable")
    _regress(guide, known, order, workspace(_HELD + 1), grams, pulls, squares)
    grams, pulls = np.tril(grams.reshape(count, terms, terms)), pulls.reshape(count, terms, 1)
    grams += np.tril(grams, -1).transpose(0, 2, 1) + _RIDGE * np.eye(terms)
    controls = np.linalg.solve(grams, pulls)
    guide.controls[:] = controls.reshape(guide.controls.shape)
    return np.maximum(squares - (controls * pulls).sum(axis=(1, 2)), 0.0)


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
    slots: Ints,
    work: Floats,
    blocks: Floats,
    pushes: Floats,
) -> None:
    """The blocks of the system for φ, and its right-hand side."""
    like, frames, steps = guide.cells.like, guide.frames, known.steps
    dim, ones, tests, others = len(like), zero(like) + 1.0, work[0], work[1]
    for step, cell in enumerate(known.homes):
        target, jump = known.targets[step], load(steps.jumps, step, like)
        start, length = load(steps.starts, step, like), np.sqrt(dot(jump, jump) / dim) + 1e-100
        place = frames.place(cell, start)
        fill_shapes(place, ones, tests)
        # What φ gains over the free jump stands in for the control. A jump that is long beside the
        # cell, as across a fin, would add more noise than it takes, and is shortened for this.
        extents = load(deviations, cell, like)
        shares = minimum(extents * (_LONGEST_TAYLOR_STEP / length), 1.0)
        spread = shares * length / extents
        fill_shapes(place + frames.turned(cell, jump) * shares, ones + spread * spread, others)
        _add_block(blocks, slots[cell, cell], 1.0, tests, others, dim)
        fill_shapes(frames.place(target, load(steps.ends, step, like)), ones, others)
        _add_block(blocks, slots[cell, target], -steps.survivals[step], tests, others, dim)
        add_multiple(pushes, cell, steps.scores[step], tests, shape_rows(dim))


@inline
def _add_block(
    blocks: Floats, slot: int, factor: float, tests: Floats, others: Floats, dim: int
) -> None:
    for test in range(shape_count(dim)):
        weight = factor * tests[test >> 2, test & 3]
        add_multiple(blocks, slot * shape_count(dim) + test, weight, others, shape_rows(dim))


@kernel
def _regress(
    guide: Guide,
    known: _Sorted,
    order: Ints,
    work: Floats,
    grams: Floats,
    pulls: Floats,
    squares: Floats,
) -> None:
    """Each cell's sums of products of its terms and of what steps gain on φ; the lower half."""
    like, frames, steps = guide.cells.like, guide.frames, known.steps
    shapes, rows, held = work[_HELD], term_rows(len(like)), 0
    for index, step in enumerate(order):
        cell, target, terms = known.homes[step], known.targets[step], work[held]
        start, end = load(steps.starts, step, like), load(steps.ends, step, like)
        place = frames.place(cell, start)
        onward = steps.survivals[step] * guide.value_in(target, frames.place(target, end), shapes)
        gain = steps.scores[step] + onward - guide.value_in(cell, place, shapes)
        fill_terms(frames, cell, start, place, load(steps.jumps, step, like), terms)
        squares[cell] += gain**2
        add_multiple(pulls, cell, gain, terms, rows)
        held += 1
        if held == _HELD or index + 1 == len(order) or known.homes[order[index + 1]] != cell:
            work[held:_HELD] = 0.0
            _add_products(grams, cell, work, rows)
            held = 0


@inline
def _add_products(grams: Floats, cell: int, held: Floats, rows: int) -> None:
    """Those of several steps at once, so that each sum is fetched less often."""
    for row in range(rows):
        for column in range(row + 1):
            for lane in range(len(LANES)):
                place = ((cell * rows + row) * len(LANES) + lane, column)
                total = load(grams, place, LANES)
                for step in range(_HELD):
                    total = total + held[step, row, lane] * load(held, (step, column), LANES)
                store(grams, place, total)
