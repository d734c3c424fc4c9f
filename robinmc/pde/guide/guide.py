"""The guide as walks use it: in each cell, a quadratic solution φ and a control for every jump.

A jump is drawn uniformly on a sphere before any wall is met. The control is a blend of terms whose
mean over that sphere is 0, so subtracting it adds no bias, however poor the guide is.
"""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.flat import item_at
from robinmc.compiled.jit import compiled_methods, kernel
from robinmc.compiled.vector import Vector, load, zero
from robinmc.pde.events import JUMP, LANDING, Events, events_of
from robinmc.pde.guide.cells import Cells, locate
from robinmc.pde.guide.shapes import Frames, blend, fill_shapes, shape_rows, workspace
from robinmc.pde.guide.terms import COLUMNS, control_of, enter_jump, fill_terms, new_table


@compiled_methods
class Guide(NamedTuple):
    cells: Cells
    frames: Frames
    solution: Floats
    """For each cell, the factors of the shapes in φ."""
    controls: Floats
    """For each cell, the factors of the terms in the control."""

    def value_in(self, cell: int, place: Vector, shapes: Any) -> float:
        fill_shapes(place, zero(place) + 1.0, shapes)
        return blend(self.solution, cell, shapes, shape_rows(len(place)))


def add_corrections(guide: Guide, events: Events, scores: Floats) -> None:
    """Add to each walker's score what the guide makes of its jumps and its roulette."""
    jumps, landings = events_of(events, JUMP, JUMP), events_of(events, LANDING, LANDING)
    _add_controls(
        guide, events, jumps, locate(guide.cells, events.points, jumps), new_table(), scores
    )
    homes = locate(guide.cells, events.points, landings)
    _add_roulette(guide, events, landings, homes, workspace(1), scores)


def guess(guide: Guide, positions: Floats) -> Floats:
    """φ."""
    values, positions = np.empty(len(positions)), np.ascontiguousarray(positions)
    _guess(guide, positions, locate(guide.cells, positions), workspace(1), values)
    return values


@kernel
def _add_controls(
    guide: Guide, events: Events, jumps: Ints, homes: Ints, table: Floats, scores: Floats
) -> None:
    like = guide.cells.like
    for first in range(0, len(jumps), COLUMNS):
        count = min(COLUMNS, len(jumps) - first)
        for column in range(count):
            event, cell = item_at(jumps, first + column), item_at(homes, first + column)
            start, jump = load(events.points, event, like), load(events.normals, event, like)
            enter_jump(table, column, guide.frames, cell, start, jump)
        fill_terms(table, count, len(like))
        for column in range(count):
            event, cell = item_at(jumps, first + column), item_at(homes, first + column)
            note = events.notes[np.uint64(event)]
            control = control_of(table, column, guide.controls, cell, len(like))
            scores[np.uint32(note.walker)] -= note.weight * control


@kernel
def _add_roulette(
    guide: Guide, events: Events, landings: Ints, homes: Ints, work: Floats, scores: Floats
) -> None:
    """The weight that roulette takes, or gives, would have gone on to score about φ."""
    for index, cell in enumerate(homes):
        note = events.notes[landings[index]]
        place = guide.frames.place(cell, load(events.points, landings[index], guide.cells.like))
        scores[note.walker] += note.weight * (1 - note.span) * guide.value_in(cell, place, work[0])


@kernel
def _guess(guide: Guide, positions: Floats, homes: Ints, work: Floats, values: Floats) -> None:
    for index, cell in enumerate(homes):
        place = guide.frames.place(cell, load(positions, index, guide.cells.like))
        values[index] = guide.value_in(cell, place, work[0])
