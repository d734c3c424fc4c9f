"""Whether and when a walker reacts in a bounce of a folded jump.

A folded jump ends a depth d behind a wall, and gathers the local time 2d. With x = q·d, the chance
to survive it and the two corrections of the clock below make the mean of exp(−p·T) right to first
order in p on a flat wall, whatever follows. docs/reactions.md has the derivation.
"""

from typing import Any

import numpy as np

from robinmc.compiled.jit import inline

DEEPEST = 0.9
"""No flight is meant to go deeper than this, in units of 1/q. At 1 it could not be survived."""


@inline
def bounce_hazard(q: Any, local_time: Any) -> Any:
    """Minus the logarithm of the chance to survive a bounce.

    That chance is (1 − x)/(1 + x). Unlike exp(−2x), it is exact for a linear profile that obeys
    the Robin condition.
    """
    x = np.minimum(q * local_time / 2, 1 - 1e-16)
    return np.log1p(2 * x / (1 - x))


@inline
def reaction_lead(q: Any, local_time: Any) -> Any:
    """How long before the end of its jump a walker reacted, if it did so in this bounce."""
    depth = local_time / 2
    return depth * depth * (1 / 2 - 1 / (3 + 3 * q * depth))


@inline
def survivor_lead(q: Any, local_time: Any) -> Any:
    """How much sooner a jump ends if its bounce is survived, since slow paths react more."""
    depth = local_time / 2
    x = np.minimum(q * depth, DEEPEST)
    return depth * depth * 2 * x / (3 * (1 - x * x))


@inline
def set_back(time: Any, lead: Any) -> Any:
    """`time − lead` for a small lead, and positive for any."""
    return time * (time / np.maximum(time + lead, 1e-300))
