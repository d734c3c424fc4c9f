"""A buffer in which kernels note places along a walk, for Python to read between calls."""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import inline
from robinmc.compiled.vector import Vector, store
from robinmc.walk.bounces import MAX_BOUNCES
from robinmc.walk.protocols import BUNDLE

_ENTRY = np.dtype(
    [
        ("walker", np.int64),
        ("face", np.int64),
        ("time", np.float64),
        ("duration", np.float64),
        ("local_time", np.float64),
    ],
    align=True,
)
# For the steps that are under way when the log is full.
_SPARE = BUNDLE * (MAX_BOUNCES + 2)
_CAPACITY = 65_536


class Log(NamedTuple):
    """Entries in the order in which they happened."""

    entries: Any
    points: Floats
    normals: Floats
    filled: Ints
    """The number of entries, in an array of one so that kernels can change it."""


def new_log(dim: int, used: bool) -> Log:
    """An empty log, which has no room at all unless it is `used`."""
    size = _CAPACITY + _SPARE if used else 0
    vectors = np.empty((2, size, dim))
    return Log(np.empty(size, _ENTRY), vectors[0], vectors[1], np.zeros(1, np.int64))


def take(log: Log) -> tuple[Any, Floats, Floats]:
    """Empty the log, and return its entries, points and normals, walker by walker."""
    order = np.argsort(log.entries["walker"][: log.filled[0]], kind="stable")
    log.filled[0] = 0
    return log.entries[order], log.points[order], log.normals[order]


@inline
def is_full(log: Log) -> bool:
    """Whether another step might not fit."""
    return log.filled[0] >= _CAPACITY


@inline
def note(
    log: Log,
    walker: Any,
    point: Vector,
    normal: Vector,
    face: int,
    local_time: float,
    duration: float,
) -> None:
    """Note a contact that took the walker's last `duration`, or with face -1 just a place."""
    index = log.filled[0]
    log.filled[0] = index + 1
    entry = log.entries[index]
    entry.walker = walker.number
    entry.face = face
    entry.time = walker.time
    entry.duration = duration
    entry.local_time = local_time
    store(log.points, index, point)
    store(log.normals, index, normal)
    walker.noted += 1
