"""The seam between the walker and the equation: a buffer of places at which data is wanted.

The kernel notes each place with its weight. Python then evaluates the user's data on whole arrays,
so any callable works and nothing is compiled for it.
"""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import compiled_methods, kernel
from robinmc.compiled.vector import Vector, store
from robinmc.walk.bounces import MAX_BOUNCES
from robinmc.walk.protocols import BUNDLE

# An event's score is its weight times g, the Dirichlet value, the source or the initial value.
BOUNCE, CONTACT, ABSORPTION, SOURCE, INITIAL = range(5)
# These are for the guide, and have no data. A jump's vector is in the place of the normal. At a
# landing, `span` is the factor that roulette then puts on the weight.
JUMP, LANDING = 5, 6
# A walker's copies go from `q` to `span`, each with this weight. `face` seeds the new ones.
SPLIT = 7

BATCH = 32768
"""Events are scored when there are this many: few enough to stay in the cache."""
# For the steps that are under way when a batch is full. Rows that stay untouched cost no memory.
_SPARE = BUNDLE * (2 * MAX_BOUNCES + 16)

_NOTE = np.dtype(
    [
        ("kind", np.int32),
        ("walker", np.int32),
        ("face", np.int64),
        ("weight", np.float64),
        ("time", np.float64),
        ("q", np.float64),  # the factor of u in the condition or equation that holds here
        ("span", np.float64),  # the local time, kept until a varying q is known
    ],
    align=True,
)


@compiled_methods
class Events(NamedTuple):
    points: Floats
    normals: Floats
    notes: Any
    used: Ints
    """One number: how many events the buffer holds."""

    def note(
        self, kind: int, walker: Any, weight: float, point: Vector, normal: Vector, face: int
    ) -> Any:
        index = np.uint64(self.used[0])
        self.used[0] += 1
        store(self.points, index, point)
        store(self.normals, index, normal)
        entry = self.notes[index]
        entry.kind, entry.walker, entry.face = kind, walker.number, face
        entry.weight, entry.time = weight, walker.time
        return entry


def new_events(dim: int) -> Events:
    capacity = BATCH + _SPARE
    return Events(
        np.empty((capacity, dim)),
        np.empty((capacity, dim)),
        np.empty(capacity, _NOTE),
        np.zeros(1, int),
    )


def events_of(events: Events, first_kind: int, last_kind: int) -> Ints:
    """The rows of those of some kinds."""
    rows = np.empty(events.used[0], np.int64)
    return rows[: _list_kinds(events, first_kind, last_kind, rows)]


@kernel
def _list_kinds(events: Events, first_kind: int, last_kind: int, rows: Ints) -> int:
    count = 0
    for row in range(len(rows)):
        kind, rows[np.uint64(count)] = events.notes[row].kind, row
        count += (first_kind <= kind) & (kind <= last_kind)
    return count
