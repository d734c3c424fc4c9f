"""The walker: its state, and the one loop that moves it."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import inline, kernel
from robinmc.compiled.vector import Vector, load, scratch, store
from robinmc.errors import AccuracyWarning
from robinmc.walk.protocols import Geometry, Ledger, Rule
from robinmc.walk.random import start_stream

WALKING = 0
EXPIRED = 1
"""Its time ran out."""
REACTED = 2
"""Its local time reached a threshold."""
ABSORBED = 3
RETIRED = 4
"""Its weight was too small to follow."""
LOST = 6
"""It was found outside the domain: a fault, which is always reported."""
ESCAPED = 7
"""It has left for infinity."""

_STATE = [
    ("random0", np.uint64),
    ("random1", np.uint64),
    ("number", np.int64),  # its place in the batch
    ("status", np.int64),
    ("steps", np.int64),
    ("time", np.float64),
    ("shell", np.float64),  # the thickest absorbing shell that suits its start, or 0 until known
]

# A few hundredths of a second, after which Python can react to Ctrl-C.
_STEPS_PER_CALL = 300_000
# Walkers take turns, so that the processor can start on one's step before another's is finished.
_LANES = 8
_lanes = scratch(np.uint64, _LANES)


def new_walkers(
    key: np.uint64, points: Ints, numbers: Ints, fields: Sequence[tuple[str, Any]] = ()
) -> Any:
    """One record for each (point, number), with its own random stream and a ledger's `fields`."""
    walkers = np.zeros(len(numbers), np.dtype([*_STATE, *fields], align=True))
    _start(walkers, key, points.astype(np.int64, copy=False), numbers.astype(np.int64, copy=False))
    return walkers


def walk(
    rule: Rule,
    geometry: Geometry,
    ledger: Ledger,
    walkers: Any,
    positions: Floats,
    between_calls: Callable[[], None],
) -> None:
    """Move walkers, and their `positions`, until all have stopped.

    `between_calls` runs after each call of the kernel, and must make room in the ledger.
    """
    first = 0
    while first < len(walkers):
        first = _advance(rule, geometry, ledger, walkers, positions, first)
        between_calls()


def report_lost(lost: int, total: int) -> None:
    """Tell the user of walkers that were found outside the domain."""
    if lost:
        warnings.warn(
            f"{lost} of {total} walkers were found outside the domain and stopped there, which"
            " biases the result in that proportion. Check the surface for faces that cross.",
            AccuracyWarning,
            stacklevel=3,
        )


@kernel
def _start(walkers: Any, key: np.uint64, points: Ints, numbers: Ints) -> None:
    for index in range(len(walkers)):
        walkers[index].number = index
        start_stream(walkers[index], key, points[index], numbers[index])


@kernel
def _advance(
    rule: Rule, geometry: Geometry, ledger: Ledger, walkers: Any, positions: Floats, first: int
) -> int:
    """Move the walkers from `first` on, and return the first one that has not yet stopped."""
    lanes, busy, waiting = _lanes(), 0, first
    for _ in range(_STEPS_PER_CALL // _LANES):
        while busy < _LANES and waiting < len(walkers):
            lanes[busy] = waiting
            busy += 1
            waiting += 1
        if busy == 0:
            break
        kept = 0
        for lane in range(busy):
            index = lanes[lane]
            walker = walkers[index]
            if walker.status == WALKING and ledger.has_room(walker):
                position = load(positions, index, geometry.origin)
                store(positions, index, _step(rule, geometry, ledger, walker, position))
                lanes[np.uint64(kept)] = index
                kept += walker.status == WALKING
        busy = kept
    while first < len(walkers) and walkers[first].status != WALKING:
        first += 1
    return first


@inline
def _step(rule: Rule, geometry: Geometry, ledger: Ledger, walker: Any, position: Vector) -> Vector:
    face = -1
    if walker.shell == 0:
        walker.shell, face = geometry.start_shell(position)
    if face < 0:
        position = rule.step(geometry, ledger, walker, position)
    else:
        position, normal = geometry.foot(position, face)
        ledger.absorb(walker, position, normal, face)
    if geometry.has_lost(position):
        walker.status = LOST
    ledger.settle(walker, position)
    walker.steps += 1
    return position
