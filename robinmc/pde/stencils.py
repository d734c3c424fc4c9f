"""Where to sample a gradient: in a ball about the point or, near a wall, in balls farther in.

A ball that nearly touches a wall is small and its noise large. Extrapolation from farther in works
alike for every condition, rule and kind of problem.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.estimation.tally import Tally
from robinmc.geometry.probes import clearances, look_around
from robinmc.pde.bodies import Body
from robinmc.pde.census import data_lengths
from robinmc.pde.job import Job

_OF_WIDTH = 0.35
_HEADINGS = 48
_MOST_HALVINGS = 24
_ROOMY = 0.7  # the clearance, in steps, from which a point's own ball is the less noisy
# The balls of an extrapolation: their distances in steps, their weights in the gradient and in its
# bias, and their share of the samples.
_DISTANCES = np.array([1.0, 2.0, 4.0])
_WEIGHTS = np.array([2.0, -1.0, 0.0])
_BIAS_WEIGHTS = np.array([-2.0, 3.0, -1.0]) / 3
_SHARES = np.array([1.0, 1.0, 0.25])


@dataclass(frozen=True)
class Stencil:
    """Balls whose central gradients, times their weights, add up to that at their owners."""

    centres: Floats
    radii: Floats
    owners: Ints
    weights: Floats
    bias_weights: Floats
    """These add up to the error of the extrapolation. They are 0 where it cannot be measured."""
    shares: Floats
    steps: Floats
    """For each owner."""

    def combine(self, tally: Tally, weights: Floats) -> tuple[Floats, Floats]:
        """For each owner, the weighted sum and its standard error."""
        used = weights != 0
        means, variances = np.zeros((2, len(self.steps), self.centres.shape[1]))
        np.add.at(means, self.owners[used], weights[used, None] * tally.means[used])
        np.add.at(variances, self.owners[used], (weights[used, None] * tally.stderr[used]) ** 2)
        return means, np.sqrt(variances)


def make_stencil(
    job: Job, body: Body, geometry: Any, starts: Floats, longest_steps: Floats
) -> Stencil:
    """`geometry` is that of `smoothness`."""
    shifts, steps = _shifts(job, body, geometry, starts, longest_steps)
    own, shifted = np.flatnonzero(~shifts.any(axis=1)), np.flatnonzero(shifts.any(axis=1))
    rows = starts[shifted, None] + _DISTANCES[:, None] * shifts[shifted, None]
    room = clearances(geometry, rows) / steps[shifted, None]
    # The last ball is inside if it overlaps the one before. A thin part has no room for it.
    checked = (room[:, 1] + room[:, 2] > 2) & (room[:, 2] > 1)
    row, ball = np.nonzero(checked[:, None] | (_WEIGHTS != 0))
    centres = np.concatenate([starts[own], rows[row, ball]])
    # A larger ball would outlast the walker, and its one sample of the source would be noisy.
    largest = np.sqrt(2 * (starts.shape[1] + 2)) * job.faces.needs.diffusion_length
    radii = np.minimum(0.999 * clearances(geometry, centres), largest)
    return Stencil(
        centres=centres,
        radii=np.where(radii > 1e-10 * body.radius, radii, 0.0),
        owners=np.concatenate([own, shifted[row]]),
        weights=np.concatenate([np.ones(len(own)), _WEIGHTS[ball]]),
        bias_weights=np.concatenate([np.zeros(len(own)), _BIAS_WEIGHTS[ball] * checked[row]]),
        shares=np.concatenate([np.ones(len(own)), _SHARES[ball]]),
        steps=steps,
    )


def smoothness(job: Job, body: Body) -> Any:
    """A geometry whose widths are lengths over which the solution is smooth, on every wall."""
    needs, nodes = job.faces.needs, body.nodes
    lengths = needs.data_lengths
    if any(wall.dirichlet and wall.g.constant is None for wall in job.problem._walls):
        # A Dirichlet value is to its wall as an ambient one is to a Robin wall. The lengths need
        # only be short enough for the bias to show.
        held = nodes._replace(q=0 * nodes.q + nodes.dirichlet, g=nodes.g * nodes.dirichlet)
        of_held = 3 * data_lengths(held, len(needs.labels))
        lengths = of_held if lengths is None else np.minimum(lengths, of_held)
    recent = np.sqrt(job.problem.diffusivity * nodes.time_scales[:, 1].min())
    smooth = replace(
        needs,
        absorbing=needs.absorbing & False,
        reactivity=0 * needs.reactivity,
        plain=None,
        data_lengths=lengths,
        diffusion_length=min(needs.diffusion_length, recent),
    )
    return job.problem.domain._geometry(smooth)


def _shifts(
    job: Job, body: Body, geometry: Any, starts: Floats, longest_steps: Floats
) -> tuple[Floats, Floats]:
    """For each start, the step to its first ball, or 0 if it has its own; and the step's length."""
    dim = starts.shape[1]
    headings = np.random.default_rng(0).standard_normal((_HEADINGS // 2, dim))
    headings = np.concatenate(
        [np.eye(dim), headings / np.linalg.norm(headings, axis=1, keepdims=True)]
    )
    headings = np.concatenate([headings, -headings])
    widths, free = look_around(geometry, starts, headings)

    own, steps = clearances(geometry, starts), np.minimum(_OF_WIDTH * widths, longest_steps)
    shifts, rooms = np.zeros_like(starts), np.zeros(len(starts))
    pending = np.flatnonzero(own < _ROOMY * steps)
    for halving in range(_MOST_HALVINGS):
        if not len(pending):
            break
        steps[pending] /= 2 if halving else 1
        step = steps[pending, None]
        tried = step[:, :, None] * headings
        near, far = (clearances(geometry, starts[pending, None] + n * tried) for n in (1, 2))
        room = np.where(free[pending] > 2 * step, np.minimum(near, far / 1.5), 0.0) / step
        roomy = own[pending] >= _ROOMY * steps[pending]
        best = room.max(axis=1)
        movable = (best > 0) & ~roomy
        shifts[pending] = tried[np.arange(len(pending)), room.argmax(axis=1)] * movable[:, None]
        # A sharp corner looks the same at every scale, so shorter steps would only add noise.
        fits = (best >= 0.4) | (np.abs(best - rooms[pending]) < 0.1 * best)
        rooms[pending] = best
        even = _source_is_even(job, body, starts[pending] + geometry.origin, shifts[pending])
        pending = pending[~(roomy | fits & even)]
    return shifts, steps


def _source_is_even(job: Job, body: Body, points: Floats, shifts: Floats) -> Bools:
    """Whether the first step passes about as much source as the second, as a line assumes."""
    problem = job.problem
    if problem._source.constant is not None:
        return np.ones(len(points), bool)
    # Not on the wall itself, where a source may be infinite.
    along = points[:, None] + np.linspace(1e-3, 2, 17)[:, None] * shifts[:, None]
    along = np.clip(along.reshape(-1, points.shape[1]), *problem.domain.bounds)
    source = problem._source_at(along, body.moments[-1]).reshape(len(points), -1)
    spacing = np.linalg.norm(shifts, axis=1, keepdims=True) / 8
    passed = (source[:, 1:] + source[:, :-1]) / 2 * spacing
    usual_flux = np.abs(body.source[-1]).mean() * body.volume / body.nodes.weights.sum()
    uneven = np.abs(passed[:, :8].sum(axis=1) - passed[:, 8:].sum(axis=1))
    return uneven <= 0.05 * (usual_flux + np.abs(passed).sum(axis=1))
