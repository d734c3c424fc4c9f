"""A log of single steps, each of which is a sample of u(start) = E[score + survival·u(end)]."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import kernel
from robinmc.compiled.vector import load, store, zero
from robinmc.pde.events import ABSORPTION, JUMP, LANDING, Events


class Steps(NamedTuple):
    starts: Floats
    jumps: Floats
    """As drawn, before any wall turned them."""
    ends: Floats
    survivals: Floats
    """The factor on the weight: 0 if the walker was absorbed."""
    scores: Floats
    """For a weight of 1."""

    def take(self, chosen: Any) -> "Steps":
        return Steps(*(np.ascontiguousarray(column[chosen]) for column in self))


class Log(NamedTuple):
    steps: Steps
    planes: Floats
    """For each step, the normal and then the offset of a wall that it met, or 0."""


def join_logs(logs: Sequence[Log]) -> Log:
    columns = zip(*(log.steps for log in logs), strict=True)
    return Log(Steps(*map(np.concatenate, columns)), np.concatenate([log.planes for log in logs]))


class Recorder:
    """Makes a log of the events of walks that note every jump and landing."""

    def __init__(self, positions: Floats, most_steps: int) -> None:
        count, dim = positions.shape
        self._like = (0.0,) * dim
        # Each walker's step so far, with its weight at the start in the place of `survivals`.
        self._open, self._log = _blank_log(count, dim), _blank_log(count * most_steps, dim)
        self._open.steps.starts[:], self._open.steps.survivals[:] = positions, 1.0
        self._used = np.zeros(1, np.int64)

    def __call__(self, events: Events, scores: Floats) -> None:
        _record(self._like, events, scores, self._open, self._log, self._used)

    def log(self) -> Log:
        used = slice(self._used[0])
        return Log(self._log.steps.take(used), self._log.planes[used])


def _blank_log(count: int, dim: int) -> Log:
    vectors, numbers = np.zeros((3, count, dim)), np.zeros((2, count))
    return Log(Steps(*vectors, *numbers), np.zeros((count, dim + 1)))


@kernel
def _record(like: Any, events: Events, scores: Floats, now: Log, log: Log, used: Ints) -> None:
    dim = len(like)
    for event in range(events.used[0]):
        note = events.notes[event]
        walker, weight = note.walker, now.steps.survivals[note.walker]
        now.steps.scores[walker] += scores[event]
        if note.kind == JUMP:
            store(now.steps.jumps, walker, load(events.normals, event, like))
        elif note.kind <= ABSORPTION:
            now.planes[walker, dim] = 0.0
            for axis in range(dim):
                now.planes[walker, axis] = events.normals[event, axis]
                now.planes[walker, dim] += events.normals[event, axis] * events.points[event, axis]
        elif note.kind == LANDING:
            row, end = used[0], load(events.points, event, like)
            used[0] += weight != 0
            store(log.steps.starts, row, load(now.steps.starts, walker, like))
            store(log.steps.jumps, row, load(now.steps.jumps, walker, like))
            store(log.steps.ends, row, end)
            log.steps.survivals[row] = note.weight / weight
            log.steps.scores[row] = now.steps.scores[walker] / weight
            for column in range(dim + 1):
                log.planes[row, column], now.planes[walker, column] = now.planes[walker, column], 0
            store(now.steps.starts, walker, end)
            store(now.steps.jumps, walker, zero(like))
            now.steps.survivals[walker], now.steps.scores[walker] = note.weight * note.span, 0.0
