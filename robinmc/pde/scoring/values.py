"""Evaluate a problem's data at the events of a walk."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.compiled.jit import kernel
from robinmc.data import Data
from robinmc.pde.events import CONTACT, INITIAL, JUMP, SOURCE, Events
from robinmc.pde.problem import CheckedProblem
from robinmc.pde.scoring.walls import attenuation

# A channel is a set of events that share their data. Channel 2 + i is the problem's wall i.
_OF_SOURCE, _OF_INITIAL, _FIRST_WALL = range(3)


@dataclass(frozen=True)
class _Channel:
    number: int
    data: Data
    q: Data | None = None
    factor: float = 1.0


class Scoring:
    """The data of one problem, arranged for scoring. The kernels' units have D = 1."""

    def __init__(self, problem: CheckedProblem) -> None:
        self._problem = problem
        channels = [_Channel(_OF_SOURCE, problem.source, factor=1 / problem.diffusivity)]
        if problem.initial is not None:
            channels.append(_Channel(_OF_INITIAL, problem.initial))
        insulated = _FIRST_WALL + len(problem.walls)
        self._of_face = np.full(len(problem.region.face_areas), insulated)
        for number, wall in enumerate(problem.walls, _FIRST_WALL):
            self._of_face[wall.faces] = number
            channels.append(_Channel(number, wall.g, wall.q if wall.q.constant is None else None))
        self._constants = np.zeros(insulated + 1)
        self._constants[_OF_INITIAL] = problem.infinity.value
        for channel in channels:
            self._constants[channel.number] = channel.factor * (channel.data.constant or 0.0)
        self._varying = [c for c in channels if c.data.constant is None or c.q is not None]

    def data_at(self, events: Events, origin: Floats, end_time: float, shift: float) -> Floats:
        """The datum of each event, with `shift` added to the source. Fills in a varying q."""
        count = events.used[0]
        channels, values = np.empty(count, np.int64), np.empty(count)
        _look_up(events, self._of_face, self._constants, shift, channels, values)
        for channel, chosen, places in self._places(events, channels, origin, end_time):
            if channel.data.constant is None:
                found = channel.data.evaluate(*places)
                _put(values, chosen, found, channel.factor)
            if channel.q is not None:
                events.notes["q"][chosen] = channel.q.evaluate(*places)
        return values

    def _places(
        self, events: Events, channels: Ints, origin: Floats, end_time: float
    ) -> Iterator[tuple[_Channel, Ints, tuple[Any, ...]]]:
        bounds = np.array(self._problem.region.extent)
        for channel in self._varying:
            chosen = np.flatnonzero(channels == channel.number)
            if not len(chosen):
                continue
            columns, faces = np.empty((2 * len(origin) + 1, len(chosen))), np.empty_like(chosen)
            _gather(events, chosen, origin, bounds, columns, faces)
            times = None
            if self._problem.initial is not None:
                # The walker runs backwards from the time that was asked for.
                times = np.maximum(end_time - columns[-1], 0.0) / self._problem.diffusivity
            points, normals = columns[: len(origin)].T, columns[len(origin) : -1].T
            on_wall = channel.number >= _FIRST_WALL
            yield (
                channel,
                chosen,
                (points, normals, times, faces) if on_wall else (points, None, times),
            )


@kernel
def _look_up(
    events: Events, of_face: Ints, constants: Floats, shift: float, channels: Ints, values: Floats
) -> None:
    for index in range(len(values)):
        note = events.notes[index]
        channel = (
            _OF_SOURCE
            if note.kind == SOURCE
            else _OF_INITIAL
            if note.kind == INITIAL
            else len(constants) - 1
            if note.kind >= JUMP
            else of_face[note.face]
        )
        channels[index] = channel
        values[index] = constants[channel] + (shift if note.kind == SOURCE else 0.0)


@kernel
def _put(values: Floats, chosen: Ints, found: Floats, factor: float) -> None:
    for index in range(len(chosen)):
        values[chosen[index]] += factor * found[index]


@kernel
def _gather(
    events: Events, chosen: Ints, origin: Floats, bounds: Floats, columns: Floats, faces: Ints
) -> None:
    dim = len(origin)
    for index in range(len(chosen)):
        event = np.uint64(chosen[index])
        for axis in range(dim):
            # An interpolator on the bounding box would refuse a point that rounding put outside.
            coordinate = events.points[event, axis] + origin[axis]
            columns[axis, index] = min(max(coordinate, bounds[0, axis]), bounds[1, axis])
            columns[dim + axis, index] = events.normals[event, axis]
        columns[2 * dim, index], faces[index] = events.notes[event].time, events.notes[event].face


@kernel
def apply_varying_q(events: Events, q_varies: Bools, walkers: Any, factors: Floats) -> None:
    """Give events and walkers the loss of weight that the kernel could not know.

    `factors` has a 1 for each walker, before and after.
    """
    for index in range(events.used[0]):
        note = events.notes[index]
        note.weight *= factors[note.walker]
        if note.kind <= CONTACT and q_varies[note.face]:
            share, survival = attenuation(note.kind, note.q * note.span)
            note.weight *= share
            factors[note.walker] *= survival
    for index in range(events.used[0]):
        number = events.notes[index].walker
        walkers[number].weight *= factors[number]
        walkers[number].exposure *= factors[number]
        walkers[number].unsettled = 0
        factors[number] = 1.0
