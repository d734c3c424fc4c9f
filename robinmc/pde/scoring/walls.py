"""The part of the ledger that notes contacts with walls, at which a walker loses weight to q."""

import math
from typing import Any, NamedTuple

from robinmc.arrays import Bools, Floats
from robinmc.compiled.jit import compiled_methods, inline
from robinmc.compiled.vector import Vector, dot
from robinmc.pde.events import BOUNCE, CONTACT, Events
from robinmc.pde.scoring.clock import mean_survival
from robinmc.pde.scoring.source import Source

_GAUSS_NODE = 0.5 / math.sqrt(3)


@compiled_methods
class Walls(NamedTuple):
    """Arrays have an entry for each face."""

    q: Floats
    """Where q varies, this is only a typical value."""
    q_varies: Bools
    noted: Bools
    """The faces whose contacts are scored."""
    straddled: Bools
    """Faces with constant Neumann data, where folding may be exact. So that the control does not
    spoil that, its flux is taken across the wall, not at the bounce."""

    def meet_wall(
        self,
        events: Events,
        source: Source,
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
            source.note_exposure(events, walker, point)
            entry = events.note(kind, walker, walker.weight * dose, point, normal, face)
            entry.span, entry.time = span, walker.touch_time
            walker.unsettled += 1
            return
        share, survival = attenuation(kind, self.q[face] * span)
        entry = events.note(kind, walker, walker.weight * dose * share, point, normal, face)
        entry.q, entry.time = self.q[face], walker.touch_time
        walker.weight *= survival

    def reflect(
        self,
        events: Events,
        source: Source,
        walker: Any,
        point: Vector,
        normal: Vector,
        face: int,
        local_time: float,
        rest: Vector,
    ) -> None:
        if self.straddled[face]:
            # What the control gains between the free end and its mirror image, by Gauss's rule.
            middle = point + rest - dot(rest, normal) * normal
            for node in (-_GAUSS_NODE, _GAUSS_NODE):
                place, dose = middle + node * local_time * normal, local_time / 2
                self.meet_wall(events, source, BOUNCE, walker, place, normal, face, dose, 0.0)
        elif self.noted[face]:
            # With decay, the profile across a wall is made of sinh and cosh, not of lines.
            x = source.decay * local_time**2 / 4
            sinh_share, cosh = 1 + x * (1 / 6 + x / 120), 1 + x * (1 / 2 + x / 24)
            dose = local_time * sinh_share
            if source.is_bent and self.q[face] > 0:
                loss = 1 - attenuation(BOUNCE, self.q[face] * dose / cosh)[1]
                bend = local_time**2 / 8 * (1 + x / 12)  # (cosh − 1)/decay
                source.note_bend(events, walker, -walker.weight * loss * bend, point)
            self.meet_wall(events, source, BOUNCE, walker, point, normal, face, dose, dose / cosh)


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
