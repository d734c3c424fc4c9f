"""The part of the ledger that notes jumps and landings, for a guide to use or to learn from."""

from typing import Any, NamedTuple

from robinmc.compiled.jit import compiled_methods
from robinmc.compiled.vector import Vector, zero
from robinmc.pde.events import JUMP, LANDING, Events
from robinmc.walk.walker import ABSORBED, LOST, RETIRED, WALKING


@compiled_methods
class Trail(NamedTuple):
    is_kept: bool
    logged_steps: int
    """If not 0, every landing is noted, and a walker stops when it has made this many steps."""

    def note_jump(self, events: Events, walker: Any, position: Vector, jump: Vector) -> None:
        if self.is_kept:
            events.note(JUMP, walker, walker.weight_before, position, jump, -1).q = 0.0

    def note_landing(self, events: Events, walker: Any, position: Vector, weight: float) -> None:
        """`weight` is that before roulette."""
        if not self.is_kept:
            return
        if walker.status == ABSORBED or walker.status == LOST:
            weight = 0.0
        is_retired = walker.status == RETIRED
        kept = 0.0 if is_retired or weight == 0 else walker.weight / weight
        if self.logged_steps or (weight != 0 and (is_retired or walker.weight != weight)):
            entry = events.note(LANDING, walker, weight, position, zero(position), -1)
            entry.q, entry.span = 0.0, kept
        if walker.status == WALKING and walker.steps + 1 == self.logged_steps:
            walker.status = RETIRED
