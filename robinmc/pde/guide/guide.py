"""The guide as walks use it: in each cell, a quadratic solution φ and a control for every jump.

A jump is drawn uniformly on a sphere before any wall is met. The control is a blend of terms whose
mean over that sphere is 0, so subtracting it adds no bias, however poor the guide is.
"""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import compiled_methods, kernel
from robinmc.compiled.vector import Vector, load, zero
from robinmc.pde.events import JUMP, Events
from robinmc.pde.guide.cells import Cells, locate
from robinmc.pde.guide.terms import (
    Frames,
    blend,
    fill_shapes,
    fill_terms,
    shape_rows,
    term_rows,
    workspace,
)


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

    def control_in(
        self, cell: int, position: Vector, place: Vector, jump: Vector, terms: Any
    ) -> float:
        fill_terms(self.frames, cell, position, place, jump, terms)
        return blend(self.controls, cell, terms, term_rows(len(place)))


def add_corrections(guide: Guide, events: Events, scores: Floats) -> None:
    """Add to each walker's score what the guide makes of its jumps and its roulette."""
    chosen = np.flatnonzero(events.notes["kind"][: events.used[0]] >= JUMP)
    homes = locate(guide.cells, events.points.take(chosen, axis=0))
    _correct(guide, events, chosen, homes, workspace(2), scores)


def guess(guide: Guide, positions: Floats) -> Floats:
    """φ."""
    values, positions = np.empty(len(positions)), np.ascontiguousarray(positions)
    _guess(guide, positions, locate(guide.cells, positions), workspace(1), values)
    return values


@kernel
def _correct(
    guide: Guide, events: Events, chosen: Ints, homes: Ints, work: Floats, scores: Floats
) -> None:
    like, shapes, terms = guide.cells.like, work[0], work[1]
    for index in range(len(chosen)):
        event, cell = np.uint64(chosen[index]), homes[index]
        note, position = events.notes[event], load(events.points, event, like)
        place, jump = guide.frames.place(cell, position), load(events.normals, event, like)
        if note.kind == JUMP:
            change = -guide.control_in(cell, position, place, jump, terms)
        else:  # the weight that roulette takes, or gives, would have gone on to score about φ
            change = (1 - note.span) * guide.value_in(cell, place, shapes)
        scores[note.walker] += note.weight * change


@kernel
def _guess(guide: Guide, positions: Floats, homes: Ints, work: Floats, values: Floats) -> None:
    for index, cell in enumerate(homes):
        place = guide.frames.place(cell, load(positions, index, guide.cells.like))
        values[index] = guide.value_in(cell, place, work[0])
