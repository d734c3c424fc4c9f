"""Learn a guide from a log of steps.

φ makes the residuals, score + survival·φ(end) − φ(start) − control, orthogonal to the linear
functions on every cell: least-squares temporal differences. That one sparse system carries the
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
_MOST_CELLS = 2200
_PASSES = 1
_DAMP = 0.7
# In samples of the longest jump that show no change.
_RIDGE = 0.05


class Fit(NamedTuple):
    guide: Guide
    homes: Ints
    """The cell in which each step starts."""
    residuals: Floats
    system: CellSystem


class _Sorted(NamedTuple):
    """Steps, with the cells in which they start and end."""

    steps: Steps
    homes: Ints
    targets: Ints


def fit_guide(log: Log) -> Fit:
    steps, dim = log.steps, log.steps.starts.shape[1]
    cells, count = grow_cells(log, min(len(steps.starts) // _STEPS_IN_CELL + 1, _MOST_CELLS))
    known = _Sorted(steps, locate(cells, steps.starts), locate(cells, steps.ends))
    frames, damping = _frames(cells.like, known, count)
    shapes, terms = shape_count(dim), term_rows(dim) * len(LANES)
    solution, controls = (
        np.zeros((count, rows(dim), len(LANES))) for rows in (shape_rows, term_rows)
    )
    guide, work = Guide(cells, frames, solution, controls), workspace(3)

    system = CellSystem(known.homes, known.targets, count)
    blocks = np.zeros((system.links * shapes, *solution.shape[1:]))
    grams = np.zeros((count * terms, *controls.shape[1:]))
    _assemble(guide, known, damping, system.slots, work, blocks, grams)
    system.factorise(blocks.reshape(system.links, shapes, -1)[:, :, :shapes].copy())
    grams = np.tril(grams.reshape(count, terms, terms))
    grams += np.tril(grams, -1).transpose(0, 2, 1) + _RIDGE * np.eye(terms)
    solution, controls = solution.reshape(count, -1)[:, :shapes], controls.reshape(count, -1)
    for _ in range(_PASSES):
        solution += system.solve(_sums(guide, known)[1][:, :shapes])
        residuals, _, pulls = _sums(guide, known)
        controls += np.linalg.solve(grams, (pulls - _RIDGE * controls)[:, :, None])[:, :, 0]
    return Fit(guide, known.homes, _sums(guide, known)[0], system)


def _sums(guide: Guide, known: _Sorted) -> tuple[Floats, Floats, Floats]:
    """Each step's residual, and each cell's sums of them times its shapes and its terms."""
    residuals, count = np.empty(len(known.homes)), len(guide.solution)
    of_shapes, of_terms = np.zeros_like(guide.solution), np.zeros_like(guide.controls)
    _residuals(guide, known, workspace(3), residuals, of_shapes, of_terms)
    return residuals, of_shapes.reshape(count, -1), of_terms.reshape(count, -1)


def _frames(like: tuple[float, ...], known: _Sorted, count: int) -> tuple[Frames, Floats]:
    """Also, for each coordinate, how much of φ's own slope serves as a first control.

    All of it does where jumps are short beside the cell. Where they are long, as across a fin, it
    would add more noise to the system than it takes.
    """
    dim = len(like)
    sizes = np.bincount(known.homes, minlength=count)[:, None]
    centres, spreads = np.zeros((count, dim)), np.zeros((count, dim, dim))
    jumps = np.zeros((count, 2))
    _moments(like, known, 1 / sizes[:, 0], centres, spreads, jumps)
    variances, directions = np.linalg.eigh(spreads)
    least = 1e-6 * variances[:, -1:] + 1e-12 * jumps[:, :1] + 1e-200
    deviations = np.sqrt(np.maximum(variances, least))
    axes = np.ascontiguousarray(directions.transpose(0, 2, 1) / deviations[:, :, None])
    lengths = np.column_stack([np.sqrt(jumps[:, 1]) + 1e-100, 2.5 * np.sqrt(variances.sum(axis=1).clip(0))])
    return Frames(centres, axes, lengths), np.stack([_DAMP * deviations, 1 / deviations], axis=1)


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
    damping: Floats,
    slots: Ints,
    work: Floats,
    blocks: Floats,
    grams: Floats,
) -> None:
    """The blocks of the system for φ, and the lower half of each cell's products of terms."""
    like, frames, steps = guide.cells.like, guide.frames, known.steps
    dim, ones, tests, others, terms = len(like), zero(like) + 1.0, work[0], work[1], work[2]
    for step, cell in enumerate(known.homes):
        target, jump = known.targets[step], load(steps.jumps, step, like)
        start, length = load(steps.starts, step, like), np.sqrt(dot(jump, jump) / dim) + 1e-100
        place = frames.place(cell, start)
        fill_shapes(place, ones, tests)
        # φ where the damped jump leads, less its mean over the sphere, stands in for the control.
        shares = minimum(load(damping, (cell, 0), like) / length, 1.0)
        spread = shares * load(damping, (cell, 1), like) * length
        fill_shapes(place + frames.turned(cell, jump) * shares, ones + spread * spread, others)
        _add_block(blocks, slots[cell, cell], 1.0, tests, others, dim)
        fill_shapes(frames.place(target, load(steps.ends, step, like)), ones, others)
        _add_block(blocks, slots[cell, target], -steps.survivals[step], tests, others, dim)
        fill_terms(frames, cell, start, place, jump, terms)
        for row in range(term_rows(dim)):
            for lane in range(len(LANES)):
                index = (cell * term_rows(dim) + row) * len(LANES) + lane
                add_multiple(grams, index, terms[row, lane], terms, row + 1)


@inline
def _add_block(
    blocks: Floats, slot: int, factor: float, tests: Floats, others: Floats, dim: int
) -> None:
    for test in range(shape_count(dim)):
        weight = factor * tests[test >> 2, test & 3]
        add_multiple(blocks, slot * shape_count(dim) + test, weight, others, shape_rows(dim))


@kernel
def _residuals(
    guide: Guide,
    known: _Sorted,
    work: Floats,
    residuals: Floats,
    of_shapes: Floats,
    of_terms: Floats,
) -> None:
    like, frames, steps = guide.cells.like, guide.frames, known.steps
    shapes, landed, terms = work[0], work[1], work[2]
    for step, cell in enumerate(known.homes):
        target, start = known.targets[step], load(steps.starts, step, like)
        place = frames.place(cell, start)
        onward = guide.value_in(target, frames.place(target, load(steps.ends, step, like)), landed)
        change = steps.survivals[step] * onward - guide.value_in(cell, place, shapes)
        control = guide.control_in(cell, start, place, load(steps.jumps, step, like), terms)
        residuals[step] = residual = steps.scores[step] + change - control
        add_multiple(of_shapes, cell, residual, shapes, shape_rows(len(like)))
        add_multiple(of_terms, cell, residual, terms, term_rows(len(like)))
