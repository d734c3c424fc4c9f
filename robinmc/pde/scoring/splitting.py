"""The part of the ledger that leads walkers to small spots and short pulses of the data.

Steps shrink with the distance from a spot, in space and in time, so that none is stepped over. And
a walker is split in two each time that what it stands to score there doubles, so that about as many
reach a spot as set out, however small it is. This is RESTART (Villén-Altamirano, 1991): a copy
ends when it falls back below the level at which it was made, and the original takes up its weight.
"""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import compiled_methods, inline
from robinmc.compiled.vector import Vector, zero
from robinmc.geometry.region import Region
from robinmc.pde.events import LANDING, SPLIT, Events
from robinmc.pde.scoring.trail import Trail
from robinmc.pde.spots.importance import OCTAVES, Targets
from robinmc.spots.nearness import Boxes, new_boxes
from robinmc.walk.protocols import Geometry
from robinmc.walk.random import MANTISSA_BITS, uniform
from robinmc.walk.walker import new_walkers

SPLITTING_FIELDS = (
    ("copies", np.float64),  # among how many its weight is shared: a power of 2
    ("made_at", np.float64),  # the number of copies under which it ends
    ("unit", np.float64),  # the worth at which it is first split, or 0 until known
    ("longest", np.float64),  # the time that its step may take
)

_SLOPE = 0.75
"""A jump is at most this share of the distance to a spot."""
# Splitting is cheap beside the long way to a spot, so more copies are made than keep their number.
_SURPLUS = 3.0
# A walker that is this many times √(4t) from a pulse which ends in the time t will not reach it.
_OUT_OF_REACH = 3.0
# An escape from a layer goes several widths along the wall, and cannot be cut short.
_LAYER_SHARE = 0.25

_TARGET = np.dtype(
    [
        ("opens", np.float64),
        ("closes", np.float64),
        ("step", np.float64),
        ("duration", np.float64),
        ("approach", np.float64),  # the time before it opens from which one step may go there
        ("on_wall", np.bool_),
    ],
    align=True,
)


@compiled_methods
class Splitting(NamedTuple):
    boxes: Boxes
    targets: Any
    worths: Floats
    first_octave: int
    unit: float
    """The worth at which a walker from afar is first split, or infinity."""
    needs_depth: bool
    """Whether a pulse covers a wall that is not flat, so that its box does not show the way."""
    layer_share: float
    """What a layer rule's width may be of the radius of a jump, or 0 if there is no such need."""

    def survey(self, time: float, position: Vector, depth: float) -> tuple[float, float, float]:
        """A walker's worth, and the radius and the time of its step. `depth` is from the walls."""
        worth, radius, longest = 0.0, np.inf, np.inf
        for index in range(len(self.targets)):
            target = self.targets[index]
            square = max(self.boxes.squared_gap(index, position), depth**2 * target.on_wall)
            ahead, left = target.opens - time, target.closes - time
            if left <= 0:
                continue
            left += target.duration if target.duration < np.inf else 0.0
            if square > 4 * _OUT_OF_REACH**2 * left:
                # A long step would draw its moment of contact from all its time, the pulse's too.
                longest = min(longest, left + target.duration)
                continue
            octave = self.first_octave - _exponent(max(square, 2 * len(position) * ahead))
            reached = 1 / (1 + square / (8 * left)) ** 3
            worth += self.worths[index, min(max(octave, 0), OCTAVES - 1)] * reached
            if ahead > 0.1 * min(target.duration, target.approach):
                longest = min(longest, ahead if ahead < target.approach else 0.75 * ahead)
            else:
                longest = min(longest, target.duration)
                radius = min(radius, max(target.step, _SLOPE * np.sqrt(square)))
        return worth, min(radius, np.sqrt(2 * len(position) * longest)), longest

    def before_jump(
        self, events: Events, trail: Trail, geometry: Geometry, walker: Any, position: Vector
    ) -> float:
        """Split a walker or end it, and return the largest radius for its jump."""
        worth, radius, longest = self.survey(walker.time, position, 0.0)
        if self.needs_depth and longest < np.inf:
            depth = geometry.nearest(position)[0]
            worth, radius, longest = self.survey(walker.time, position, depth)
        walker.longest = longest
        if trail.logged_steps:  # a guide learns from the steps of plain walks
            return radius
        if walker.unit == 0:
            walker.unit = max(self.unit, worth)
        ratio = worth / walker.unit
        wanted, copies = max(ratio * min(ratio**2, _SURPLUS), 1.0), walker.copies
        if wanted >= 2 * copies:
            walker.copies = _power_of_two(wanted)
            walker.weight *= copies / walker.copies
            walker.near_wall = False  # it stands for its copies only if it takes steps as they do
            entry = events.note(SPLIT, walker, walker.weight, position, zero(position), -1)
            entry.q, entry.span, entry.face = copies, walker.copies, int(uniform(walker) * 2.0**53)
        elif 1.5 * wanted < copies:  # with some hysteresis
            walker.copies = _power_of_two(1.5 * wanted)
            factor = copies / walker.copies * (walker.copies >= walker.made_at)
            if trail.is_kept:
                entry = events.note(LANDING, walker, walker.weight, position, zero(position), -1)
                entry.q, entry.span = 0.0, factor
            walker.weight *= factor  # roulette then ends one that has none
        return radius


@inline
def _exponent(value: float) -> int:
    bits: Any = np.float64(value).view(np.int64)
    return int(bits >> MANTISSA_BITS)


@inline
def _power_of_two(value: float) -> float:
    """The largest that is no more than the value."""
    bits: Any = np.int64(_exponent(value) << MANTISSA_BITS)
    return float(bits.view(np.float64))


def new_splitting(
    found: Targets,
    region: Region,
    origin: Floats,
    scale: float,
    end_time: float,
    unit: float,
    has_layers: bool,
) -> Splitting:
    targets = np.zeros(len(found.targets), _TARGET)
    boxes = np.array([each.box for each in found.targets]).reshape(-1, 2, region.dim + 1)
    worths = np.array([each.worths for each in found.targets]).reshape(-1, OCTAVES)
    delay = end_time - found.end_time if max(end_time, found.end_time) < np.inf else 0.0
    targets["opens"], targets["closes"] = boxes[:, :, -1].T + delay
    targets["on_wall"] = [each.on_wall for each in found.targets]
    targets["duration"] = [each.duration for each in found.targets]
    # As on any Robin face, a jump is at most 2/q.
    steps = [min(each.step, 2 / (each.largest_q or 1e-300)) for each in found.targets]
    targets["step"] = np.where(targets["on_wall"], scale, 1.0) * steps
    levelled = found.distances[np.argmax(2 * worths >= worths[:, -1:], axis=1)]
    targets["approach"] = levelled**2 / (2 * region.dim)
    return Splitting(
        new_boxes(boxes, region, origin),
        targets,
        worths,
        _exponent(1.01 * found.farthest**2),
        float(unit),
        any(
            t.on_wall and t.duration < np.inf and np.ptp(t.box, axis=0)[:-1].all()
            for t in found.targets
        ),
        _LAYER_SHARE * bool(has_layers and found.targets),
    )


def copies_of(events: Events, rows: Ints, parents: Any) -> tuple[Any, Floats, Ints]:
    """The new walkers that some SPLIT events ask for, their positions, and their parents."""
    notes = events.notes[rows]
    counts = (notes["span"] / notes["q"]).astype(np.int64) - 1
    notes, rows = notes.repeat(counts), rows.repeat(counts)
    ranks = 1 + np.arange(len(rows)) - (np.cumsum(counts) - counts).repeat(counts)
    copies, streams = parents[notes["walker"]], new_walkers(np.uint64(0), notes["face"], ranks)
    for name in ("random0", "random1", "status"):
        copies[name] = streams[name]
    copies["weight"], copies["time"], copies["copies"] = (
        notes["weight"],
        notes["time"],
        notes["span"],
    )
    copies["made_at"] = notes["q"] * 2 ** np.frexp(ranks)[1]
    copies["steps"] = 1
    for name in ("near_wall", "exposure", "unsettled", "halt"):
        copies[name] = 0
    return copies, events.points[rows], notes["walker"].astype(np.int64)
