"""The ledger of the Feynman–Kac formula: each walker carries w = exp(−decay·t − ∫q dℓ).

It is made of parts, each with one concern. They differ from problem to problem in their values and
not in their types, so that one compiled walker serves all problems.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from robinmc.compiled.jit import compiled_methods, inline
from robinmc.compiled.vector import Vector, zero
from robinmc.pde.events import ABSORPTION, BATCH, CONTACT, INITIAL, Events
from robinmc.pde.scoring.clock import Clock, TimedData
from robinmc.pde.scoring.remote import Remote
from robinmc.pde.scoring.skin import SKIN_FIELDS
from robinmc.pde.scoring.source import Source
from robinmc.pde.scoring.splitting import SPLITTING_FIELDS, Splitting
from robinmc.pde.scoring.trail import Trail
from robinmc.pde.scoring.walls import Walls
from robinmc.walk.protocols import Geometry, Trip
from robinmc.walk.random import exponential, uniform
from robinmc.walk.walker import ABSORBED, EXPIRED, HALTED, RETIRED, WALKING

WALKER_FIELDS = (
    ("weight", np.float64),
    ("exposure", np.float64),  # ∫w dt since it was last noted
    ("near_wall", np.bool_),  # whether it started with a wall in reach
    ("unsettled", np.int64),  # contacts with a varying q that the weight does not yet reflect
    ("touch_time", np.float64),  # when its step meets the wall, if the data depends on time
    ("weight_before", np.float64),  # at the start of its jump
    ("importance", np.float64),  # what its weight is multiplied by, for roulette
    ("halt", np.int64),  # if not 0, the count of steps at which it halts
    *SKIN_FIELDS,
    *SPLITTING_FIELDS,
)

_GENTLE_STEPS = 12


@compiled_methods
class Weights(NamedTuple):
    events: Events
    clock: Clock
    timed_data: TimedData
    walls: Walls
    source: Source
    trail: Trail
    remote: Remote
    splitting: Splitting
    has_initial_value: bool
    least_weight: float
    """A walker whose weight falls below this is retired, or has it raised to twice this."""

    def has_room(self, walker: Any) -> bool:
        # A walker waits for Python to evaluate q before it runs far past its own end.
        return bool(self.events.used[0] < BATCH and walker.unsettled < 4 + walker.steps // 32)

    def width_cap(self, walker: Any, position: Vector) -> float:
        cap = self.timed_data.widest_now(walker)
        if self.splitting.layer_share > 0:
            radius = self.splitting.survey(walker.time, position, 0.0)[1]
            cap = min(cap, self.splitting.layer_share * radius)
        return cap

    def jump(
        self, geometry: Geometry, walker: Any, position: Vector, radius: float, clearance: float
    ) -> float:
        if len(self.splitting.targets):
            radius = min(
                radius,
                self.splitting.before_jump(self.events, self.trail, geometry, walker, position),
            )
        clock, walker.weight_before = self.clock, walker.weight
        radius = min(radius, clock.largest_radius)
        if walker.steps < _GENTLE_STEPS:
            radius = _gentle(walker, radius, clearance)
        if self.source.varies:
            self.source.visit_ball(
                self.events, clock, self.walls.q, geometry, walker, position, radius, clearance
            )
        if radius > clearance:
            self.timed_data.draw_touch(clock, walker, radius, len(position))
        return clock.cross_sphere(walker, radius, len(position))

    def aim(self, walker: Any, position: Vector, jump: Vector) -> None:
        self.trail.note_jump(self.events, walker, position, jump)

    def bounce(
        self, walker: Any, point: Vector, normal: Vector, face: int, local_time: float, rest: Vector
    ) -> bool:
        self.walls.reflect(self.events, self.source, walker, point, normal, face, local_time, rest)
        return False

    def absorb(self, walker: Any, point: Vector, normal: Vector, face: int) -> None:
        self.events.note(ABSORPTION, walker, walker.weight, point, normal, face).q = 1.0
        walker.status = ABSORBED

    def dwell(self, walker: Any, position: Vector, duration: float) -> None:
        exposure = self.clock.spend(walker, duration)
        if self.source.varies:
            share = uniform(walker) if self.timed_data.matters else 0.0
            self.source.note_visit(self.events, walker, exposure, position).time -= share * duration

    def samples_places(self) -> bool:
        return self.source.varies

    def wait(self, walker: Any, position: Vector, duration: float) -> float:
        if duration >= self.clock.end_time - walker.time:
            duration, walker.status = self.clock.end_time - walker.time, EXPIRED
        self.dwell(walker, position, duration)
        return duration

    def gather_anywhere(self, walker: Any, face: int, local_time: float, duration: float) -> bool:
        return False

    def contact_share(self, walker: Any, face: int, local_time: float, duration: float) -> float:
        reached = self.clock.share_before_end(walker, duration)
        return reached * _mean_place(self.walls.q[face] * local_time * reached)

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
        reached = self.clock.share_before_end(walker, duration)
        before = self.contact_share(walker, face, local_time, duration)
        if self.timed_data.matters:
            # An exponential number, wrapped round, falls as the weight does during the contact.
            rate = max(self.walls.q[face] * local_time * reached, 1e-4)
            walker.touch_time = walker.time + reached * duration * (exponential(walker) / rate % 1)
        self.dwell(walker, place, before * duration)
        if self.walls.noted[face]:
            dose = reached * local_time
            self.walls.meet_wall(
                self.events, self.source, CONTACT, walker, point, normal, face, dose, dose
            )
        self.dwell(walker, place, (reached - before) * duration)
        if reached < 1:
            walker.status = EXPIRED

    def horizon(self, walker: Any, radius: float, dim: int) -> float:
        return self.remote.horizon

    def stray(self, walker: Any, position: Vector, trip: Trip) -> None:
        self.remote.stray(self.events, walker, position, trip.share)

    def settle(self, walker: Any, position: Vector) -> None:
        weight, importance = walker.weight, walker.importance * walker.copies
        if walker.status == WALKING and abs(weight) * importance < self.least_weight:
            _play_roulette(walker, 2 * self.least_weight / importance)
        if walker.status == WALKING and walker.steps + 1 == walker.halt:
            walker.status = HALTED
        if walker.status != WALKING or self.trail.logged_steps:
            self.source.note_exposure(self.events, walker, position)
        self.trail.note_landing(self.events, walker, position, weight)
        if walker.status == EXPIRED and self.has_initial_value:
            self.events.note(INITIAL, walker, walker.weight, position, zero(position), -1).q = 1.0


@inline
def _gentle(walker: Any, radius: float, clearance: float) -> float:
    """The radius of one of a walker's first jumps.

    In a corner a folded jump has errors that cancel elsewhere. They matter only to a walker that
    starts there, so such a one gets under way in shorter jumps.
    """
    walker.near_wall |= walker.steps == 0 and radius > 3 * clearance
    if not walker.near_wall:
        return radius
    return max(min(radius, clearance), radius * (walker.steps + 2) / (_GENTLE_STEPS + 2))


@inline
def _play_roulette(walker: Any, raised: float) -> None:
    if uniform(walker) * raised < abs(walker.weight):
        walker.weight = math.copysign(raised, walker.weight)
    else:
        walker.status = RETIRED


@inline
def _mean_place(x: float) -> float:
    """How far through a contact with x = q·Δℓ the weight is lost, on average: 1/x − 1/(eˣ − 1)."""
    return (6 + x) / (12 + x * (4 + x))
