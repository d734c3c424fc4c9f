"""Learn a guide from a log of steps.

φ makes the residuals, score + survival·φ(end) − φ(start) − control, orthogonal to the linear
functions on every cell: least-squares temporal differences. That one sparse system carries the
level through necks and along fins. The control is then the regression of the rest on its terms.
"""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import kernel
from robinmc.compiled.vector import dot, load, store
from robinmc.pde.guide.cells import grow_cells, locate
from robinmc.pde.guide.guide import MOST_TERMS, Frames, Guide, new_terms
from robinmc.pde.guide.steps import Log, Steps
from robinmc.pde.guide.system import CellSystem

_STEPS_IN_CELL = 500
_MOST_CELLS = 1400
_PASSES = 2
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
    guide = Guide(cells, frames, np.zeros((count, dim + 1)), np.zeros((count, MOST_TERMS)))

    system = CellSystem(known.homes, known.targets, count, dim + 1)
    grams = np.zeros((count, MOST_TERMS, MOST_TERMS))
    _assemble(guide, known, damping, system.slots, system.blocks, grams)
    system.factorise()
    inverses = np.linalg.inv(grams + _RIDGE * np.eye(MOST_TERMS))
    residuals = np.empty(len(known.homes))

    def sums() -> tuple[Floats, Floats]:
        of_places, of_terms = np.zeros_like(guide.solution), np.zeros_like(guide.controls)
        _residuals(guide, known, residuals, of_places, of_terms)
        return of_places, of_terms

    for _ in range(_PASSES):
        guide.solution[:] += system.solve(sums()[0])
        pull = sums()[1] - _RIDGE * guide.controls
        guide.controls[:] += np.einsum("cij,cj->ci", inverses, pull)
    sums()
    return Fit(guide, known.homes, residuals, system)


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
    damping = np.minimum(2 * deviations / np.sqrt(jumps[:, :1] / dim + 1e-200), 1.0)
    return Frames(centres, axes, 1 / np.sqrt(jumps[:, 1] + 1e-200)), damping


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
    guide: Guide, known: _Sorted, damping: Floats, slots: Ints, blocks: Floats, grams: Floats
) -> None:
    """The matrix of the system for φ, and each cell's products of terms."""
    like, frames, terms = guide.cells.like, guide.frames, new_terms()
    dim, steps = len(like), known.steps
    terms[:] = 0.0
    for step, cell in enumerate(known.homes):
        target, jump = known.targets[step], load(steps.jumps, step, like)
        place = frames.place(cell, load(steps.starts, step, like))
        ahead = place + frames.turned(cell, jump) * load(damping, cell, like)
        landed = frames.place(target, load(steps.ends, step, like))
        for slot, slopes, factor in (
            (slots[cell, cell], ahead, 1.0),
            (slots[cell, target], landed, -steps.survivals[step]),
        ):
            for row in range(dim + 1):
                test = factor * (place[row] if row < dim else 1.0)
                store(blocks, (slot, row), load(blocks, (slot, row), like) + test * slopes)
                blocks[np.uint64(slot), row, dim] += test
        for row in range(frames.fill_terms(cell, place, jump, terms)):
            for column in range(MOST_TERMS):
                grams[np.uint64(cell), row, column] += terms[row] * terms[column]


@kernel
def _residuals(
    guide: Guide, known: _Sorted, residuals: Floats, of_places: Floats, of_terms: Floats
) -> None:
    """Each step's residual, and each cell's sums of them times its linear functions and terms."""
    like, steps, terms = guide.cells.like, known.steps, new_terms()
    terms[:] = 0.0
    for step, cell in enumerate(known.homes):
        start, end = load(steps.starts, step, like), load(steps.ends, step, like)
        onward = steps.survivals[step] * guide.value_in(known.targets[step], end)
        control = guide.control_in(cell, start, load(steps.jumps, step, like), terms)
        residual = steps.scores[step] + onward - guide.value_in(cell, start) - control
        residuals[step] = residual
        place = guide.frames.place(cell, start)
        store(of_places, cell, load(of_places, cell, like) + residual * place)
        of_places[np.uint64(cell), len(like)] += residual
        for term in range(MOST_TERMS):
            of_terms[np.uint64(cell), term] += residual * terms[term]
