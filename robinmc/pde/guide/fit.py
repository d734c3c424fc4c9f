"""Learn a guide from a log of steps: its cells, then φ, and then the controls."""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import kernel
from robinmc.compiled.vector import dot, load, store
from robinmc.pde.guide.cells import grow_cells, locate, sort_by_cell
from robinmc.pde.guide.controls import fit_controls
from robinmc.pde.guide.guide import Guide
from robinmc.pde.guide.shapes import (
    LANES,
    Frames,
    shape_rows,
)
from robinmc.pde.guide.solution import fit_solution
from robinmc.pde.guide.sorted_steps import SortedSteps
from robinmc.pde.guide.steps import Log
from robinmc.pde.guide.system import CellSystem
from robinmc.pde.guide.terms import term_count

_STEPS_IN_CELL = 800
# These bound the time and the memory of the system for φ.
_MOST_CELLS, _MOST_LINKS = 2200, 100_000


class Fit(NamedTuple):
    guide: Guide
    homes: Ints
    """The cell in which each step starts."""
    squares: Floats
    """For each cell, the sum of its steps' squared residuals."""
    system: CellSystem


def fit_guide(log: Log, linked_share: float) -> Fit:
    """`linked_share` is about the share of all pairs of cells that steps will join."""
    steps, dim = log.steps, log.steps.starts.shape[1]
    most = min(_MOST_CELLS, int(np.sqrt(_MOST_LINKS / linked_share)))
    cells, count = grow_cells(log, min(len(steps.starts) // _STEPS_IN_CELL + 1, most))
    homes, targets = locate(cells, steps.starts), locate(cells, steps.ends)
    known = SortedSteps(steps, homes, targets, *sort_by_cell(homes, count))
    frames, deviations = _frames(cells.like, known, count)
    shapes = np.zeros((count, shape_rows(dim), len(LANES)))
    guide = Guide(cells, frames, shapes, np.zeros((count, term_count(dim))))
    system = fit_solution(guide, known, deviations)
    return Fit(guide, homes, fit_controls(guide, known), system)


def _frames(like: tuple[float, ...], known: SortedSteps, count: int) -> tuple[Frames, Floats]:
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
    known: SortedSteps,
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
