"""The part of the ledger for walkers that stray far from the walls of an unbounded domain."""

from typing import Any, NamedTuple

import numpy as np

from robinmc.compiled.jit import compiled_methods
from robinmc.compiled.vector import Vector, zero
from robinmc.pde.events import INITIAL, Events
from robinmc.pde.problem import CheckedProblem
from robinmc.pde.survey.census import Faces


@compiled_methods
class Remote(NamedTuple):
    horizon: float
    """The distance from the walls' centre within which there is time or a source to count."""
    escapes: bool
    """Whether walkers reach infinity, where the solution is given."""

    def stray(self, events: Events, walker: Any, position: Vector, share: float) -> None:
        if not self.escapes:
            return
        # Like an initial value, the one at infinity is where a walk ends without a wall.
        lost = walker.weight * (1 - share)
        events.note(INITIAL, walker, lost, position, zero(position), -1).q = 1.0
        walker.weight *= share
        if walker.steps == 0:
            walker.importance = 1 / share


def new_remote(problem: CheckedProblem, faces: Faces, end_time: float) -> Remote:
    if problem.decay > 0 or end_time < np.inf:
        return Remote(np.inf, False)
    # In the plane, only a solution whose level the walls leave open is given at infinity.
    drains = faces.needs.absorbing.any() or faces.q.any()
    reach = problem.infinity.source_reach
    if enclosure := problem.region.enclosure:
        corners = (np.abs(t.box[:, :-1] - enclosure.center) for t in faces.targets.targets)
        reach = max([reach, *(2 * float(np.linalg.norm(each.max(axis=0))) for each in corners)])
    return Remote(
        reach if problem.source.constant is None else 0.0,
        bool(problem.region.dim == 3 or not drains),
    )
