"""The walker: its state, and the loops that move it."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.flat import item_at, put_at
from robinmc.compiled.jit import compiled_methods, inline, kernel
from robinmc.compiled.vector import Vector, load, scratch, store, zero
from robinmc.errors import AccuracyWarning
from robinmc.walk.bounces import MAX_BOUNCES, rebound
from robinmc.walk.protocols import (
    BUNDLE,
    BundleGeometry,
    FlightRule,
    Geometry,
    Ledger,
    Lookout,
    Rays,
    Rule,
)
from robinmc.walk.random import start_stream

WALKING = 0
EXPIRED = 1
"""Its time ran out."""
REACTED = 2
"""Its local time reached a threshold."""
ABSORBED = 3
RETIRED = 4
"""Its weight was too small to follow."""
HALTED = 5
"""It waits to be sent on."""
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
_bundle = scratch(np.int64, BUNDLE)


@compiled_methods
class _NoLookout(NamedTuple):
    name: int = 0  # numba needs a field

    def expect(self, position: Vector) -> None:
        pass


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
    first, advance = 0, partial(_advance, getattr(geometry, "lookout", _NoLookout()))
    if hasattr(rule, "launch") and hasattr(geometry, "trace"):
        advance = partial(_advance_bundles, _new_rays(len(geometry.origin)))
    while first < len(walkers):
        first = advance(rule, geometry, ledger, walkers, positions, first)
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


def _new_rays(dim: int) -> Rays:
    starts, headings = np.empty((2, BUNDLE, dim))
    lengths, clearances, distances = np.empty((3, BUNDLE))
    return Rays(starts, headings, lengths, clearances, np.empty(BUNDLE, np.int64), distances)


@kernel
def _start(walkers: Any, key: np.uint64, points: Ints, numbers: Ints) -> None:
    for index in range(len(walkers)):
        walkers[index].number = index
        start_stream(walkers[index], key, points[index], numbers[index])


@kernel
def _advance(
    lookout: Lookout,
    rule: Rule,
    geometry: Geometry,
    ledger: Ledger,
    walkers: Any,
    positions: Floats,
    first: int,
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
        for lane in range(busy):
            lookout.expect(load(positions, lanes[lane], geometry.origin))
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
    return _first_walking(walkers, first)


@kernel
def _advance_bundles(
    rays: Rays,
    rule: FlightRule,
    geometry: BundleGeometry,
    ledger: Ledger,
    walkers: Any,
    positions: Floats,
    first: int,
) -> int:
    """`_advance`, with the same walks. In a round, each walker of a bundle flies one leg."""
    ready, flying, bounces = _bundle(), _bundle(), _bundle()
    landed, count, waiting, steps = 0, 0, first, 0
    while True:
        while count + landed < BUNDLE and waiting < len(walkers):
            put_at(ready, landed, waiting)
            landed += walkers[waiting].status == WALKING
            waiting += 1
        for place in range(landed):
            index = item_at(ready, place)
            walker = walkers[np.uint64(index)]
            if ledger.has_room(walker):
                position = load(positions, index, geometry.origin)
                _aim(rays, count, _launch(rule, geometry, ledger, walker, position))
                put_at(flying, count, index)
                put_at(bounces, count, 0)
                count += 1
        if count == 0 and waiting == len(walkers):
            return _first_walking(walkers, first)
        geometry.trace(rays, count)
        landed, kept = 0, 0
        for ray in range(count):
            index, bounced = item_at(flying, ray), item_at(bounces, ray) + 1
            walker = walkers[np.uint64(index)]
            ends, position, heading, rest = _fly_leg(geometry, ledger, walker, rays, ray)
            if ends or bounced == MAX_BOUNCES:
                _finish(geometry, ledger, walker, position)
                store(positions, index, position)
                put_at(ready, landed, index)
                landed += walker.status == WALKING
            else:
                _aim(rays, kept, (position, heading, rest, 0.0))
                put_at(flying, kept, index)
                put_at(bounces, kept, bounced)
                kept += 1
        steps, count = steps + count, kept
        if steps > _STEPS_PER_CALL:
            landed, waiting = 0, len(walkers)


@inline
def _first_walking(walkers: Any, first: int) -> int:
    while first < len(walkers) and walkers[first].status != WALKING:
        first += 1
    return first


@inline
def _step(rule: Rule, geometry: Geometry, ledger: Ledger, walker: Any, position: Vector) -> Vector:
    absorbed, position = _begin(geometry, ledger, walker, position)
    if not absorbed:
        position = rule.step(geometry, ledger, walker, position)
    _finish(geometry, ledger, walker, position)
    return position


@inline
def _launch(
    rule: FlightRule, geometry: Geometry, ledger: Ledger, walker: Any, position: Vector
) -> Any:
    absorbed, position = _begin(geometry, ledger, walker, position)
    if absorbed:
        return position, zero(position), 0.0, 0.0
    return rule.launch(geometry, ledger, walker, position)


@inline
def _aim(rays: Rays, ray: int, flight: tuple[Vector, Vector, float, float]) -> None:
    start, heading, length, clearance = flight
    store(rays.starts, ray, start)
    store(rays.headings, ray, heading)
    put_at(rays.lengths, ray, length)
    put_at(rays.clearances, ray, clearance)


@inline
def _fly_leg(
    geometry: BundleGeometry, ledger: Ledger, walker: Any, rays: Rays, ray: int
) -> tuple[bool, Vector, Vector, float]:
    """Follow a traced ray: whether the flight ends, where it is, and its heading and rest."""
    position, length = load(rays.starts, ray, geometry.origin), item_at(rays.lengths, ray)
    heading, face = load(rays.headings, ray, position), item_at(rays.faces, ray)
    if face < 0:
        return True, position + length * heading, heading, 0.0
    distance, normal = geometry.contact(rays, ray)
    position, length = position + distance * heading, length - distance
    stops, heading = rebound(ledger, walker, position, heading, length, face, normal)
    return stops, position, heading, length


@inline
def _begin(geometry: Geometry, ledger: Ledger, walker: Any, position: Vector) -> tuple[bool, Any]:
    """Before a first step, find the walker's shell, and absorb one that starts on such a face."""
    face = -1
    if walker.shell == 0:
        walker.shell, face = geometry.start_shell(position)
    if face >= 0:
        position, normal = geometry.foot(position, face)
        ledger.absorb(walker, position, normal, face)
    return face >= 0, position


@inline
def _finish(geometry: Geometry, ledger: Ledger, walker: Any, position: Vector) -> None:
    if geometry.has_lost(position):
        walker.status = LOST
    ledger.settle(walker, position)
    walker.steps += 1
