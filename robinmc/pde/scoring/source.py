"""The part of the ledger that notes where the source is wanted."""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats
from robinmc.compiled.jit import compiled_methods
from robinmc.compiled.vector import Vector, zero
from robinmc.pde.events import SOURCE, Events
from robinmc.pde.scoring.clock import Clock
from robinmc.pde.scoring.skin import sample_skin
from robinmc.walk.protocols import Geometry
from robinmc.walk.random import direction, uniform
from robinmc.walk.rules.mirror import fold


@compiled_methods
class Source(NamedTuple):
    varies: bool
    """Whether it differs from place to place. If not, a walker's exposure is all that it needs."""
    has_skin: bool
    """Whether it varies, and may lie under a Robin wall."""
    is_bent: bool
    """Whether a bounce on a Robin wall notes what `sample_skin` would find for a smooth source."""
    decay: float

    def note_visit(self, events: Events, walker: Any, weight: float, point: Vector) -> Any:
        entry = events.note(SOURCE, walker, weight, point, zero(point), -1)
        entry.q = self.decay
        return entry

    def note_exposure(self, events: Events, walker: Any, position: Vector) -> None:
        if not self.varies:
            self.note_visit(events, walker, walker.exposure, position)
        walker.exposure = 0.0

    def note_bend(self, events: Events, walker: Any, exposure: float, point: Vector) -> None:
        if self.varies:
            self.note_visit(events, walker, exposure, point)
        else:
            walker.exposure += exposure

    def visit_ball(
        self,
        events: Events,
        clock: Clock,
        q: Floats,
        geometry: Geometry,
        walker: Any,
        position: Vector,
        radius: float,
        clearance: float,
    ) -> None:
        """Sample the source once, by the time that the walker spends at each place."""
        dim = len(position)
        weight, delay = walker.weight, 0.0
        if clock.decay > 0 or clock.end_time < np.inf:
            delay = clock.law.visit_time(walker)
            distance = radius * clock.law.survivor_radius(walker, delay)
            delay *= radius**2
            if delay >= clock.time_for_step(walker):
                return
            weight *= np.exp(-clock.decay * delay)
        else:  # the radial law of Green's function
            distance = radius * np.sqrt(uniform(walker)) * uniform(walker) ** (1 / dim)
        heading = direction(walker, position)
        if distance <= clearance:
            point = position + distance * heading
        else:
            point = fold(geometry, position, heading, distance)
        self.note_visit(events, walker, weight * radius**2 / (2 * dim), point).time += delay
        if self.has_skin and radius > clearance:
            point, lost = sample_skin(geometry, q, walker, position, radius, clearance)
            if lost != 0:
                self.note_visit(events, walker, -weight * lost, point).time += delay
