"""The ledger of this package: a sampled clock, and local time wall by wall."""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.compiled.jit import compiled_methods, inline
from robinmc.compiled.vector import Vector
from robinmc.encounters.tracking.chances import FIELDS as CHANCE_FIELDS
from robinmc.encounters.tracking.chances import (
    Chances,
    lose_in_bounce,
    lose_steadily,
    lose_to_infinity,
)
from robinmc.encounters.tracking.log import Log, is_full, note
from robinmc.encounters.tracking.moments import (
    bounce_hazard,
    reaction_lead,
    set_back,
    survivor_lead,
)
from robinmc.spots.nearness import Boxes
from robinmc.walk.protocols import Geometry, Trip
from robinmc.walk.random import uniform
from robinmc.walk.rules.far import return_time
from robinmc.walk.walker import ABSORBED, ESCAPED, EXPIRED, REACTED, RETIRED, WALKING

FIELDS = [
    ("end", np.float64),  # the time at which it expires
    ("earliest", np.float64),  # the time from which its local time must be right
    ("budget", np.float64),  # what is left of an exponential number, to be spent as ∫q dℓ
    ("local_time", np.float64),
    ("face", np.int64),  # where it stopped, if that was on a wall
    ("noted", np.int64),  # its entries in the log
    *CHANCE_FIELDS,
]

SHALLOWEST = 0.005
"""How deep a flight may cross a wall at the least, as a share of the local width."""
# A recorded walker takes short steps, so that its path looks like one, but only this many.
_SHORT_STEPS = 200_000
_FEW_COUNTERS = 8
# In radii of the walls' sphere. From further off, when a walker comes back says nothing of where.
# In the plane, the time of such a trip is only rough.
_HORIZON, _HORIZON_IN_PLANE = 1e3, 1e15


class Counters(NamedTuple):
    """Local time on sets of faces, which may overlap. The first few have thresholds."""

    starts: Ints
    of_face: Ints
    """Face f counts towards the counters `of_face[starts[f] : starts[f + 1]]`, in rising order."""
    amounts: Floats
    """Of shape (walkers, counters)."""
    limits: Floats
    """Of shape (walkers, counters with thresholds)."""


@compiled_methods
class EncounterLedger(NamedTuple):
    exit_law: Any
    counters: Counters
    chances: Chances
    reactivity: Floats
    """For each face, a constant q that is paid from the budget, and not from the chances."""
    varying: Bools
    """The faces whose q varies. Their contacts are logged, and Python decides who reacted."""
    spots: Boxes
    """Those of q. A width is at most `spot_slope` of the way to one, or else its `spot_widths`."""
    spot_widths: Floats
    spot_slope: float
    depths: Floats
    """For each face, how deep a flight may cross it for the sake of its q, unless that is swept."""
    least_depth: float
    depth_share: float
    """The same in units of 1/q, for the largest value of a sweep that is still live."""
    log: Log
    logging: bool
    look_ahead: bool
    """Whether a walker may go on before Python has seen its logged contacts."""
    recorded: int
    """The paths of this many walkers, the first of the batch, are logged."""
    recorded_step: float
    widest: float
    age_share: float
    """A width is at most this share of √time: laws in time and place are smooth on that scale."""
    blur: float
    """The clearance that a geometry gives may fall short by about this much."""
    wants_law: bool
    """Whether the law of the local time matters, besides the thresholds."""
    lump_share: float
    """If so, how deep a flight may cross a wall, as a share of the local time so far."""

    def has_room(self, walker: Any) -> bool:
        if not self.logging:
            return True
        # A walker with logged contacts may have reacted already, so it does not run far ahead.
        ahead = 8 + walker.steps // 16 if self.look_ahead else 1
        return (walker.number < self.recorded or walker.noted < ahead) and not is_full(self.log)

    def width_cap(self, walker: Any, position: Vector) -> float:
        cap = min(self.widest, _longest_step(self, walker), _age_cap(self, walker))
        for index in range(len(self.spot_widths)):
            gap = np.sqrt(self.spots.squared_gap(index, position))
            cap = min(cap, max(self.spot_widths[index], self.spot_slope * gap))
        return cap

    def jump(
        self, geometry: Geometry, walker: Any, position: Vector, radius: float, clearance: float
    ) -> float:
        if radius > clearance:
            radius = _folded_radius(self, geometry, walker, position, radius, clearance)
        radius = min(radius, _longest_step(self, walker))
        arrival = walker.time + radius * radius * self.exit_law.time(walker)
        if arrival < walker.end:
            walker.time = arrival
            return radius
        left = walker.end - walker.time
        walker.time, walker.status = walker.end, EXPIRED
        if left <= 0:
            return 0.0
        return radius * self.exit_law.survivor_radius(walker, left / (radius * radius))

    def aim(self, walker: Any, position: Vector, jump: Vector) -> None:
        pass

    def bounce(
        self, walker: Any, point: Vector, normal: Vector, face: int, local_time: float, rest: Vector
    ) -> bool:
        if _logs_contact(self, walker, face):
            note(self.log, walker, point, normal, face, local_time, 0.0)
        q = rate = self.reactivity[face]
        if q > 0 and local_time > 0:
            rate = bounce_hazard(q, local_time) / local_time
        gathered = min(local_time, _room(self, walker, face, rate))
        _count(self, walker, face, gathered, rate)
        lose_in_bounce(self.chances, walker, face, gathered)
        if gathered == local_time:
            if q > 0:
                walker.time = set_back(walker.time, survivor_lead(q, local_time))
            return False
        walker.time = set_back(walker.time, reaction_lead(q, local_time))
        walker.status, walker.face = REACTED, face
        return True

    def absorb(self, walker: Any, point: Vector, normal: Vector, face: int) -> None:
        walker.status, walker.face = ABSORBED, face

    def samples_places(self) -> bool:
        return False

    def wait(self, walker: Any, position: Vector, duration: float) -> float:
        left = walker.end - walker.time
        if duration < left:
            walker.time += duration
            return duration
        walker.time, walker.status = walker.end, EXPIRED
        return left

    def gather_anywhere(self, walker: Any, face: int, local_time: float, duration: float) -> bool:
        q = self.reactivity[face]
        stops = _room(self, walker, face, q) < local_time or walker.end - walker.time < duration
        if stops or _logs_contact(self, walker, face):
            return False
        walker.time += duration
        _count(self, walker, face, local_time, q)
        lose_steadily(self.chances, walker, face, local_time, duration)
        return True

    def contact_share(self, walker: Any, face: int, local_time: float, duration: float) -> float:
        room, left = _room(self, walker, face, self.reactivity[face]), walker.end - walker.time
        if room >= local_time and left >= duration:
            return 0.5
        return min(_share(room, local_time), _share(left, duration))

    def gather(
        self,
        walker: Any,
        point: Vector,
        normal: Vector,
        face: int,
        local_time: float,
        duration: float,
        place: Vector,
    ) -> None:
        q = self.reactivity[face]
        room, left = _room(self, walker, face, q), walker.end - walker.time
        if room >= local_time and left >= duration:
            walker.time += duration
        elif _share(room, local_time) < _share(left, duration):
            local_time, duration = room, duration * room / local_time
            walker.time += duration
            walker.status, walker.face = REACTED, face
        else:
            local_time, duration = local_time * left / duration, left
            walker.time, walker.status = walker.end, EXPIRED
        _count(self, walker, face, local_time, q)
        lose_steadily(self.chances, walker, face, local_time, duration)
        if _logs_contact(self, walker, face):
            note(self.log, walker, point, normal, face, local_time, duration)

    def horizon(self, walker: Any, radius: float, dim: int) -> float:
        if walker.end < np.inf:
            return np.inf
        if len(self.chances.edges) == 1:  # all losses are booked together, whenever they come
            return 0.0
        return radius * (_HORIZON_IN_PLANE if dim == 2 else _HORIZON)

    def stray(self, walker: Any, position: Vector, trip: Trip) -> None:
        if len(position) == 3 and walker.live > 0:
            lose_to_infinity(walker, trip.share)
        elif len(position) == 3 and uniform(walker) > trip.share:
            walker.time, walker.status = np.inf, ESCAPED
        if len(self.chances.edges) != 1:
            walker.time += return_time(walker, trip, len(position))

    def settle(self, walker: Any, position: Vector) -> None:
        if self.logging and walker.number < self.recorded and walker.status == WALKING:
            note(self.log, walker, position, position, -1, 0.0, 0.0)
        if walker.live:
            self.chances.steps[walker.live] += 1
        if walker.live <= self.chances.fewest and walker.status == WALKING:
            walker.status = RETIRED


@inline
def _age_cap(ledger: EncounterLedger, walker: Any) -> float:
    return float(ledger.age_share * np.sqrt(max(walker.time, walker.earliest)))


@inline
def _share(available: float, wanted: float) -> float:
    return available / wanted if available < wanted else 1.0


@inline
def _logs_contact(ledger: EncounterLedger, walker: Any, face: int) -> bool:
    return ledger.logging and (ledger.varying[face] or walker.number < ledger.recorded)


@inline
def _longest_step(ledger: EncounterLedger, walker: Any) -> float:
    short = walker.number < ledger.recorded and walker.steps < _SHORT_STEPS
    return ledger.recorded_step if short else np.inf


@inline
def _room(ledger: EncounterLedger, walker: Any, face: int, q: float) -> float:
    """The local time that the walker can gather on a face before it reacts."""
    room = max(walker.budget, 0.0) / q if q > 0 else np.inf
    counters, row = ledger.counters, walker.number
    if counters.limits.shape[1]:
        for index in range(counters.starts[face], counters.starts[face + 1]):
            counter = counters.of_face[index]
            if counter < counters.limits.shape[1]:
                room = min(room, counters.limits[row, counter] - counters.amounts[row, counter])
    return max(room, 0.0)


@inline
def _count(ledger: EncounterLedger, walker: Any, face: int, local_time: float, q: float) -> None:
    walker.local_time += local_time
    walker.budget -= q * local_time
    counters = ledger.counters
    for index in range(counters.starts[face], counters.starts[face + 1]):
        counters.amounts[walker.number, counters.of_face[index]] += local_time


@inline
def _folded_radius(
    ledger: EncounterLedger,
    geometry: Geometry,
    walker: Any,
    position: Vector,
    width: float,
    clearance: float,
) -> float:
    """Shorten a jump that may cross a wall, where its lump of local time would show.

    A flight that ends a depth d behind a wall gathers 2d. That is right on average, but the law is
    right only if 2d is small beside the local time so far, and beside what is left to a threshold.
    """
    counters = ledger.counters
    overall = ledger.lump_share * walker.local_time if ledger.wants_law else np.inf
    chances = ledger.chances
    swept = ledger.depth_share / chances.values[walker.live - 1] if walker.live else np.inf
    # A young walker's jumps are so short that the true distance may allow a far longer one.
    young = _age_cap(ledger, walker) <= width < ledger.blur
    if counters.amounts.shape[1] <= _FEW_COUNTERS and not young:
        least = min(overall, ledger.least_depth, swept)
        for counter in range(counters.amounts.shape[1]):
            least = min(least, _depth(ledger, walker.number, counter))
        if max(clearance, 0.0) + least >= width:
            return width
    distance, face, _, _ = geometry.nearest(position, walker.shell)
    if distance >= width:
        return distance
    depth = min(overall, swept if walker.live and chances.swept[face] else ledger.depths[face])
    for index in range(counters.starts[face], counters.starts[face + 1]):
        depth = min(depth, _depth(ledger, walker.number, counters.of_face[index]))
    return min(width, max(distance, clearance) + max(depth, SHALLOWEST * width))


@inline
def _depth(ledger: EncounterLedger, row: int, counter: int) -> float:
    """How deep a flight may cross the faces of one counter."""
    amount = ledger.counters.amounts[row, counter]
    depth = ledger.lump_share * amount if ledger.wants_law else np.inf
    if counter < ledger.counters.limits.shape[1]:
        depth = min(depth, (ledger.counters.limits[row, counter] - amount) / 2)
    return depth
