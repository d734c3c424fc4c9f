"""The ledger of the Feynman–Kac formula: each walker carries w = exp(−decay·t − ∫q dℓ)."""

import math
from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats
from robinmc.compiled.jit import compiled_methods, inline
from robinmc.compiled.vector import Vector, dot, zero
from robinmc.pde.events import ABSORPTION, BATCH, BOUNCE, CONTACT, INITIAL, SOURCE, Events
from robinmc.pde.scoring.merging import Meeting
from robinmc.pde.scoring.skin import SKIN_FIELDS, sample_skin
from robinmc.walk.exit_times import ExitLaw
from robinmc.walk.protocols import Geometry
from robinmc.walk.random import direction, exponential, uniform
from robinmc.walk.rules.mirror import fold
from robinmc.walk.walker import ABSORBED, EXPIRED, MERGED, RETIRED, WALKING

WALKER_FIELDS = (
    ("weight", np.float64),
    ("exposure", np.float64),  # ∫w dt since it was last noted
    ("near_wall", np.bool_),  # whether it started with a wall in reach
    ("unsettled", np.int64),  # contacts with a varying q that the weight does not yet reflect
    ("ball", np.float64),  # the radius of the ball in which it is about to land uniformly, or 0
    ("touch_time", np.float64),  # when its step meets the wall, if the data depends on time
    *SKIN_FIELDS,
)

_ROULETTE = 0.25
"""A walker whose weight falls below this is retired, or has it raised to twice this."""
_BESSEL_TERMS = 9
_GENTLE_STEPS = 12
_GAUSS_NODE = 0.5 / math.sqrt(3)


@compiled_methods
class Weights(NamedTuple):
    events: Events
    q: Floats
    """For each face. Where q varies, this is only a typical value."""
    q_varies: Bools
    noted: Bools
    """The faces whose contacts are scored."""
    straddled: Bools
    """Faces with constant Neumann data, where folding may be exact. So that the control does not
    spoil that, its flux is taken across the wall, not at the bounce."""
    decay: float
    bessel: tuple[float, ...]
    largest_radius: float
    end_time: float
    """Infinity for a steady problem, whose times need not be sampled."""
    notes_visits: bool
    """Whether the source differs from place to place. If not, the exposure is all it needs."""
    notes_skin: bool
    """Whether a source that varies may lie under a Robin wall."""
    data_is_timed: bool
    """Whether the moment of a contact or of a stay in the layer matters."""
    cap_share: float
    time_scales: tuple[float, float]
    """Those of the walls' data where a walk ends, at time 0, and where it starts."""
    notes_end: bool
    law: ExitLaw
    meeting: Meeting

    def has_room(self, walker: Any) -> bool:
        # A walker waits for Python to evaluate q before it runs far past its own end.
        return bool(self.events.used[0] < BATCH and walker.unsettled < 4 + walker.steps // 32)

    def width_cap(self, walker: Any, position: Vector) -> float:
        if not self.data_is_timed:
            return np.inf
        # In the middle of a walk, contacts fall evenly in time at any width. Near its ends they
        # do so only on scales over that of a step.
        early, late = self.time_scales
        scale = min(max(self.end_time - walker.time, early), max(walker.time, late))
        return float(self.cap_share * np.sqrt(scale))

    def jump(
        self, geometry: Geometry, walker: Any, position: Vector, radius: float, clearance: float
    ) -> float:
        radius = min(radius, self.largest_radius)
        if clearance >= self.meeting.spacing:
            radius = self.aim_into_ball(walker, position, min(radius, clearance))
        elif walker.steps < _GENTLE_STEPS:
            # In a corner a folded jump has errors that cancel elsewhere. They matter only to a
            # walker that starts there, so such a one gets under way in shorter jumps.
            walker.near_wall |= walker.steps == 0 and radius > 3 * clearance
            if walker.near_wall:
                radius = max(
                    min(radius, clearance), radius * (walker.steps + 2) / (_GENTLE_STEPS + 2)
                )
        if self.notes_visits:
            self.visit_ball(geometry, walker, position, radius, clearance)
        if self.end_time < np.inf:
            if self.data_is_timed and radius > clearance:
                longest = (self.end_time - walker.time) / radius**2
                delay = radius**2 * self.law.visit_time_before(walker, longest, len(position))
                walker.touch_time = walker.time + delay
            duration, left = radius**2 * self.law.time(walker), self.end_time - walker.time
            self.spend(walker, min(duration, left))
            if duration < left:
                return radius
            walker.status = EXPIRED
            return radius * self.law.survivor_radius(walker, left / radius**2)
        mean_time = radius**2 / (2 * len(position))
        if self.decay > 0:
            mean_time = self.growth_time(mean_time)
            walker.weight /= 1 + self.decay * mean_time
        walker.exposure += walker.weight * mean_time
        return radius

    def growth_time(self, mean_time: float) -> float:
        """The T for which E[exp(−decay·τ)] = 1/(1 + decay·T), where decay·E[τ] is at most 1."""
        x, series = self.decay * mean_time, 0.0
        for coefficient in self.bessel:
            series = series * x + coefficient
        return mean_time * series

    def aim_into_ball(self, walker: Any, position: Vector, ball: float) -> float:
        """The radius of a jump that lands uniformly in a clear ball, where it may merge."""
        dim = len(position)
        radius = ball * uniform(walker) ** (1 / dim)
        # Short jumps lose less weight to decay. Merging fewer of them keeps the weight uniform.
        loss = 1 + self.decay * self.growth_time(radius**2 / (2 * dim))
        if uniform(walker) * (1 + self.decay * self.growth_time(ball**2 / (2 * dim))) <= loss:
            self.meeting.open_ball(walker, position, ball)
        return radius

    def visit_ball(
        self, geometry: Geometry, walker: Any, position: Vector, radius: float, clearance: float
    ) -> None:
        """Sample the source once, by the time that the walker spends at each place."""
        dim = len(position)
        weight, delay = walker.weight, 0.0
        if self.decay > 0 or self.end_time < np.inf:
            delay = self.law.visit_time(walker)
            distance = radius * self.law.survivor_radius(walker, delay)
            delay *= radius**2
            if walker.time + delay >= self.end_time:
                return
            weight *= np.exp(-self.decay * delay)
        else:  # the radial law of Green's function
            distance = radius * np.sqrt(uniform(walker)) * uniform(walker) ** (1 / dim)
        heading = direction(walker, position)
        if distance <= clearance:
            point = position + distance * heading
        else:
            point = fold(geometry, position, heading, distance)
        self.note_source(walker, weight * radius**2 / (2 * dim), point).time += delay
        if self.notes_skin and radius > clearance:
            point, lost = sample_skin(geometry, self.q, walker, position, radius, clearance)
            if lost != 0:
                self.note_source(walker, -weight * lost, point).time += delay

    def note_source(self, walker: Any, weight: float, point: Vector) -> Any:
        entry = self.events.note(SOURCE, walker, weight, point, zero(point), -1)
        entry.q = self.decay
        return entry

    def note_exposure(self, walker: Any, position: Vector) -> None:
        if not self.notes_visits:
            self.note_source(walker, walker.exposure, position)
        walker.exposure = 0.0

    def spend(self, walker: Any, duration: float) -> float:
        """Advance the clock, and return the exposure gained."""
        exposure = walker.weight * duration
        if self.decay > 0:
            exposure *= mean_survival(self.decay * duration)
            walker.weight -= self.decay * exposure
        walker.exposure += exposure
        walker.time += duration
        return exposure

    def meet_wall(
        self,
        kind: int,
        walker: Any,
        point: Vector,
        normal: Vector,
        face: int,
        dose: float,
        span: float,
    ) -> None:
        """Score g for the local time `dose`, and lose weight to q over the local time `span`."""
        if self.q_varies[face]:
            self.note_exposure(walker, point)
            entry = self.events.note(kind, walker, walker.weight * dose, point, normal, face)
            entry.span, entry.time = span, walker.touch_time
            walker.unsettled += 1
            return
        share, survival = attenuation(kind, self.q[face] * span)
        entry = self.events.note(kind, walker, walker.weight * dose * share, point, normal, face)
        entry.q, entry.time = self.q[face], walker.touch_time
        walker.weight *= survival

    def bounce(
        self, walker: Any, point: Vector, normal: Vector, face: int, local_time: float, rest: Vector
    ) -> bool:
        if self.straddled[face]:
            # What the control gains between the free end and its mirror image, by Gauss's rule.
            middle = point + rest - dot(rest, normal) * normal
            for node in (-_GAUSS_NODE, _GAUSS_NODE):
                place = middle + node * local_time * normal
                self.meet_wall(BOUNCE, walker, place, normal, face, local_time / 2, 0.0)
        elif self.noted[face]:
            # With decay, the profile across a wall is made of sinh and cosh, not of lines.
            x = self.decay * local_time**2 / 4
            sinh_share, cosh = 1 + x * (1 / 6 + x / 120), 1 + x * (1 / 2 + x / 24)
            dose = local_time * sinh_share
            self.meet_wall(BOUNCE, walker, point, normal, face, dose, dose / cosh)
        return False

    def absorb(self, walker: Any, point: Vector, normal: Vector, face: int) -> None:
        self.events.note(ABSORPTION, walker, walker.weight, point, normal, face).q = 1.0
        walker.status = ABSORBED

    def dwell(self, walker: Any, position: Vector, duration: float) -> None:
        exposure = self.spend(walker, duration)
        if self.notes_visits:
            share = uniform(walker) if self.data_is_timed else 0.0
            self.note_source(walker, exposure, position).time -= share * duration

    def samples_places(self) -> bool:
        return self.notes_visits

    def wait(self, walker: Any, position: Vector, duration: float) -> float:
        if duration >= self.end_time - walker.time:
            duration, walker.status = self.end_time - walker.time, EXPIRED
        self.dwell(walker, position, duration)
        return duration

    def gather_anywhere(self, walker: Any, face: int, local_time: float, duration: float) -> bool:
        return False

    def contact_share(self, walker: Any, face: int, local_time: float, duration: float) -> float:
        reached = self.share_before_end(walker, duration)
        return reached * _mean_place(self.q[face] * local_time * reached)

    def share_before_end(self, walker: Any, duration: float) -> float:
        left = self.end_time - walker.time
        return 1.0 if duration <= left else max(left, 0.0) / duration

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
        reached = self.share_before_end(walker, duration)
        before = self.contact_share(walker, face, local_time, duration)
        if self.data_is_timed:
            # An exponential number, wrapped round, falls as the weight does during the contact.
            rate = max(self.q[face] * local_time * reached, 1e-4)
            walker.touch_time = walker.time + reached * duration * (exponential(walker) / rate % 1)
        self.dwell(walker, place, before * duration)
        if self.noted[face]:
            self.meet_wall(
                CONTACT, walker, point, normal, face, reached * local_time, reached * local_time
            )
        self.dwell(walker, place, (reached - before) * duration)
        if reached < 1:
            walker.status = EXPIRED

    def settle(self, walker: Any, position: Vector) -> None:
        if walker.ball > 0 and self.meeting.lands_in_cell(walker, position):
            walker.status = MERGED
        if walker.status == WALKING:
            if abs(walker.weight) >= _ROULETTE:
                return
            if uniform(walker) * 2 * _ROULETTE < abs(walker.weight):
                walker.weight = math.copysign(2 * _ROULETTE, walker.weight)
                return
            walker.status = RETIRED
        self.note_exposure(walker, position)
        if walker.status == EXPIRED and self.notes_end:
            self.events.note(INITIAL, walker, walker.weight, position, zero(position), -1).q = 1.0


@inline
def mean_survival(x: float) -> float:
    """(1 − exp(−x))/x."""
    if x < 0.02:
        return 1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120)))
    return (1 - np.exp(-x)) / x


@inline
def attenuation(kind: int, x: float) -> tuple[float, float]:
    """For x = q·Δℓ: the mean of the weight's factor during a contact, and its final value."""
    if kind == CONTACT:
        share = mean_survival(x)
    elif x < 16:
        # Unlike the exponential, this factor is exact for a linear profile at any q, so a folded
        # jump may be longer than 1/q. It turns negative past x = 2.
        share = 1 / (1 + x / 2)
    else:  # q is too large for even the thinnest layer: absorb
        share = 1 / x
    return share, 1 - x * share


@inline
def _mean_place(x: float) -> float:
    """How far through a contact with x = q·Δℓ the weight is lost, on average: 1/x − 1/(eˣ − 1)."""
    return (6 + x) / (12 + x * (4 + x))


def bessel_series(dim: int) -> tuple[float, ...]:
    """The coefficients, highest first, of (₀F₁(; d/2; x·d/2) − 1)/x."""
    half = dim / 2
    return tuple(
        np.cumprod([half / (half + n) / (n + 1) for n in range(_BESSEL_TERMS)])[::-1].tolist()
    )
