"""Gradients: the mean of ∇u in a ball is d/r times that of u·direction on its sphere.

Near a wall the ball would be small and the noise large, so the gradient is extrapolated from two
balls farther in. That works alike for every condition, rule and kind of problem.
"""

from dataclasses import dataclass, replace

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.geometry.probes import clearances, look_around
from robinmc.pde.job import Job
from robinmc.pde.tally import Tally

_OF_WIDTH = 0.35
_HEADINGS = 48
_MOST_HALVINGS = 24
# A ball's radius, in steps of the stencil, where the mean gradient is not that at the centre.
_WIDEST_BALL = 2.0


@dataclass(frozen=True)
class Stencil:
    """Balls whose mean gradients, times their weights, add up to the gradient at their owners."""

    centres: Floats
    radii: Floats
    owners: Ints
    weights: Floats

    def combine(self, tally: Tally, count: int) -> tuple[Floats, Floats]:
        """The gradients and their standard errors."""
        means, variances = np.zeros((2, count, self.centres.shape[1]))
        np.add.at(means, self.owners, self.weights[:, None] * tally.means)
        np.add.at(variances, self.owners, (self.weights[:, None] * tally.stderr) ** 2)
        return means, np.sqrt(variances)


def make_stencil(job: Job, starts: Floats, harmonic: bool) -> Stencil:
    """`harmonic` says that the gradient is, so that a ball of any size has no bias."""
    domain, needs = job.problem.domain, job.faces.needs
    # These widths are the lengths over which the solution is smooth, on absorbing walls too.
    smooth = replace(
        needs, absorbing=needs.absorbing & False, reactivity=0 * needs.reactivity, plain=None
    )
    geometry = domain._geometry(smooth)
    dim = domain.dim
    headings = np.random.default_rng(0).standard_normal((_HEADINGS // 2, dim))
    headings = np.concatenate(
        [np.eye(dim), headings / np.linalg.norm(headings, axis=1, keepdims=True)]
    )
    headings = np.concatenate([headings, -headings])
    widths, free = look_around(geometry, starts, headings)

    own, steps = clearances(geometry, starts), _OF_WIDTH * widths
    shifts = np.zeros_like(starts)
    pending = np.flatnonzero(own < 0.7 * steps)
    for _ in range(_MOST_HALVINGS):
        if not len(pending):
            break
        step = steps[pending, None]
        tried = step[:, :, None] * headings
        near, far = (clearances(geometry, starts[pending, None] + n * tried) for n in (1, 2))
        room = np.where(free[pending] > 2 * step, np.minimum(near, far / 1.5), 0.0) / step
        good = room.max(axis=1) >= 0.4
        shifts[pending] = (
            tried[np.arange(len(pending)), room.argmax(axis=1)] * (room.max(axis=1) > 0)[:, None]
        )
        pending = pending[~good]
        steps[pending] /= 2
        roomy = own[pending] >= 0.7 * steps[pending]
        shifts[pending[roomy]] = 0.0
        pending = pending[~roomy]

    shifted = np.flatnonzero(shifts.any(axis=1))
    owners = np.concatenate([np.arange(len(starts)), shifted])
    centres = np.concatenate([starts + shifts, (starts + 2 * shifts)[shifted]])
    weights = np.concatenate([1.0 + shifts.any(axis=1), -np.ones(len(shifted))])
    radii = 0.999 * clearances(geometry, centres)
    if not harmonic:
        radii = np.minimum(radii, _WIDEST_BALL * _OF_WIDTH * widths[owners])
    return Stencil(centres, radii, owners, weights)
