"""Let the points of a field share the long tails of their walks, without bias.

A jump whose radius is drawn so that it lands uniformly in a clear ball also lands uniformly in any
cell of a lattice that the ball holds whole. All that is left of such a walk has the mean of u over
the cell, wherever it came from. So it stops there, and a few fresh walks from the cell serve all.
"""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import compiled_methods
from robinmc.compiled.vector import Vector, floor, load, maximum, norm, store
from robinmc.pde.scoring.clock import Clock
from robinmc.walk.random import uniform


class Merging(NamedTuple):
    spacing: float
    """The side of a cell."""
    group: int
    """A sample is the mean of this many walkers. Two samples of a point share no walks."""
    whole_walk: float
    """The steps of a walk that does not merge, roughly."""


@compiled_methods
class Meeting(NamedTuple):
    """Where walkers may merge."""

    spacing: float
    """The side of a cell, and the clearance that a walker needs. Infinity if none merge."""
    centres: Floats
    """For each walker, the centre of the ball in which it is about to land."""

    def aim_into_ball(self, clock: Clock, walker: Any, position: Vector, ball: float) -> float:
        """The radius of a jump that lands uniformly in a clear ball, where it may merge."""
        dim, decay = len(position), clock.decay
        radius = ball * uniform(walker) ** (1 / dim)
        # Short jumps lose less weight to decay. Merging fewer of them keeps the weight uniform.
        loss = 1 + decay * clock.growth_time(radius**2 / (2 * dim))
        if uniform(walker) * (1 + decay * clock.growth_time(ball**2 / (2 * dim))) <= loss:
            store(self.centres, walker.number, position)
            walker.ball = ball
        return radius

    def lands_in_cell(self, walker: Any, position: Vector) -> bool:
        """Whether the cell of this position lies wholly in the ball that was opened."""
        radius, walker.ball = walker.ball, 0.0
        middle = (floor(position / self.spacing) + 0.5) * self.spacing
        way = middle - load(self.centres, walker.number, position)
        return norm(maximum(way, -way) + self.spacing / 2) <= radius


def new_meeting(merging: Merging | None, walkers: int, dim: int) -> Meeting:
    if merging is None:
        return Meeting(np.inf, np.empty((0, dim)))
    return Meeting(float(merging.spacing), np.empty((walkers, dim)))


class Tails(NamedTuple):
    """The walks that stand in for merged walkers."""

    starts: Floats
    counts: Ints
    """For each cell, how many of the starts, in order, are in it."""
    cells: Ints
    """For each merged walker, its cell."""

    def means(self, scores: Floats) -> Floats:
        """For each merged walker, the mean score of the walks from its cell."""
        sums = np.add.reduceat(scores, np.cumsum(self.counts) - self.counts)
        return (sums / self.counts)[self.cells]


def plan_tails(
    positions: Floats,
    samples: Ints,
    rounds: Ints,
    spacing: float,
    tails_per_walker: float,
    generator: np.random.Generator,
) -> Tails:
    """The tails for walkers that merged at `positions`, each as part of one of `samples`.

    Only walkers of the same round share tails, and a round has one sample of each point.
    """
    corners = np.floor(positions / spacing).astype(np.int64)
    shifted = np.column_stack([corners - corners.min(axis=0), rounds])
    keys = np.ravel_multi_index(tuple(shifted.T), tuple(shifted.max(axis=0) + 1))
    _, firsts, cells, arrivals = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    counts = np.ceil(min(tails_per_walker, 1.0) * arrivals).astype(np.int64)
    # With a tail for each of its own walkers, no sample is noisier than if nothing were shared.
    pairs, repeats = np.unique(samples * len(firsts) + cells, return_counts=True)
    np.maximum.at(counts, pairs % len(firsts), repeats)
    starts = np.repeat(corners[firsts], counts, axis=0)
    return Tails((starts + generator.random(starts.shape)) * spacing, counts, cells)
