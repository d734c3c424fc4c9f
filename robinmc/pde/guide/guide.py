"""The guide as walks use it: in each cell, a linear solution φ and a control for every jump.

A jump is drawn uniformly on a sphere before any wall is met. The control is a blend of terms whose
mean over that sphere is 0, so subtracting it adds no bias, however poor the guide is.
"""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats
from robinmc.compiled.jit import compiled_methods, inline, kernel
from robinmc.compiled.vector import Vector, dot, load, maximum, minimum, norm, replaced, scratch
from robinmc.pde.events import JUMP, LANDING, Events
from robinmc.pde.guide.cells import Cells

MOST_TERMS = 20
"""Those of three dimensions, rounded up to whole lanes."""
new_terms = scratch(np.float64, MOST_TERMS)

# A fit is not carried far past its samples: in their standard deviations, and their longest jumps.
_FARTHEST_PLACE = 3.0
_LONGEST_JUMP = 3.0


@compiled_methods
class Frames(NamedTuple):
    """For each cell, coordinates in which its logged starts have mean 0 and unit covariance."""

    centres: Floats
    axes: Floats
    """(cell, coordinate, axis)."""
    per_jump: Floats
    """One over the longest logged jump."""

    def turned(self, cell: int, way: Vector) -> Vector:
        result = way
        for axis in range(len(way)):
            result = replaced(result, axis, dot(load(self.axes, (cell, axis), way), way))
        return result

    def place(self, cell: int, position: Vector) -> Vector:
        place = self.turned(cell, position - load(self.centres, cell, position))
        return minimum(maximum(place, -_FARTHEST_PLACE), _FARTHEST_PLACE)

    def fill_terms(self, cell: int, place: Vector, jump: Vector, terms: Any) -> int:
        """Write the terms eᵢ, placeᵢ·eⱼ and the traceless eᵢeⱼ, and return how many they are."""
        dim, e = len(jump), jump * self.per_jump[np.uint64(cell)]
        bent, squared = e, dot(e, e)
        if squared > 1:
            bent = e / squared
            e = e * min(_LONGEST_JUMP / norm(e), 1.0)
        count = 0
        for j in range(dim):
            terms[count] = e[j]
            for i in range(dim):
                terms[count + 1 + i] = place[i] * e[j]
            for i in range(j):
                terms[count + 1 + dim + i] = 2 * bent[i] * e[j]
            count += 1 + dim + j
        for j in range(1, dim):
            terms[count + j - 1] = bent[j] * e[j] - bent[0] * e[0]
        return count + dim - 1


@compiled_methods
class Guide(NamedTuple):
    cells: Cells
    frames: Frames
    solution: Floats
    """For each cell, the slopes of φ in its frame, and then φ at its centre."""
    controls: Floats
    """For each cell, the factors of the terms."""

    def value_in(self, cell: int, position: Vector) -> float:
        slopes = load(self.solution, cell, position)
        level = self.solution[np.uint64(cell), len(position)]
        return level + dot(slopes, self.frames.place(cell, position))

    def control_in(self, cell: int, position: Vector, jump: Vector, terms: Any) -> float:
        total = 0.0
        for term in range(
            self.frames.fill_terms(cell, self.frames.place(cell, position), jump, terms)
        ):
            total += self.controls[np.uint64(cell), term] * terms[term]
        return total


@inline
def _correction(guide: Guide, events: Events, event: int, terms: Any) -> float:
    note, position = events.notes[event], load(events.points, event, guide.cells.like)
    cell = guide.cells.cell_at(position)
    if note.kind == JUMP:
        jump = load(events.normals, event, position)
        return -note.weight * guide.control_in(cell, position, jump, terms)
    # The weight that roulette takes, or gives, would have gone on to score about φ.
    return note.weight * (1 - note.span) * guide.value_in(cell, position)


@kernel
def add_corrections(guide: Guide, events: Events, scores: Floats) -> None:
    """Add to each walker's score what the guide makes of its jumps and its roulette."""
    terms = new_terms()
    for event in range(events.used[0]):
        note = events.notes[event]
        if note.kind == JUMP or note.kind == LANDING:
            scores[note.walker] += _correction(guide, events, event, terms)


def guess(guide: Guide, positions: Floats) -> Floats:
    """φ."""
    values = np.empty(len(positions))
    _guess(guide, np.ascontiguousarray(positions), values)
    return values


@kernel
def _guess(guide: Guide, positions: Floats, values: Floats) -> None:
    for index in range(len(values)):
        position = load(positions, index, guide.cells.like)
        values[index] = guide.value_in(guide.cells.cell_at(position), position)
