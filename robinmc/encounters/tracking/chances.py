"""A walker's chance of not having reacted, for several values of q at once.

Each contact takes a part of every chance, and that loss is booked by its face and its time. A
chance is not followed down to 0: one that falls under its floor is raised to it or ended, by lot.
That keeps its mean. A contact has one lot for all values, so the largest end first, and the walk
lasts no longer than that of the smallest alone.
"""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.compiled.flat import load_at, store_at
from robinmc.compiled.jit import inline, kernel
from robinmc.compiled.vector import (
    Vector,
    at_most,
    exceeds,
    maximum,
    minimum,
    replaced,
    roots,
    trailing_zeros,
    vector,
)
from robinmc.encounters.tracking.moments import reaction_lead, set_back, survivor_lead
from robinmc.walk.random import uniform
from robinmc.walk.walker import ESCAPED

FIELDS = [
    ("live", np.int64),  # for how many values, the first, it still has a chance
    ("period", np.int64),  # the period of its last loss
    ("presence", np.float64),  # the chance that it has not escaped, which weighs all its losses
    ("least_presence", np.float64),  # under which it plays roulette
]

LANES = 4
"""So many values are worked on together."""
_NOTHING = (0.0,) * LANES
_TINY = 1e-300


class Chances(NamedTuple):
    """Arrays over the values are padded to whole `LANES`, with no chance left in the padding."""

    values: Floats
    """Of q on the swept faces, in rising order. None are given if no chances are kept."""
    swept: Bools
    fixed: Floats
    """q on the other faces."""
    floors: Floats
    """For each value. They must not fall as it rises."""
    fewest: int
    """A walker retires when no more than this many values are live."""
    left: Floats
    """The chances, of shape (walkers, values)."""
    leads: Floats
    """How far the clock of each value is behind the walker's own. See `survivor_lead`."""
    group: int
    columns: Ints
    """For each face, the column that it is booked in."""
    edges: Floats
    """The end of each period. The last is infinite."""
    losses: Floats
    """Of shape (columns, periods, groups of walkers, values). It has no padding, but `LANES`
    numbers of room behind it."""
    steps: Ints
    """For each number of live values, the steps that have ended with so many."""


def no_chances() -> Chances:
    """One of the same compiled type that keeps nothing."""
    flat, table = np.zeros(0), np.zeros((0, 0))
    swept, whole, losses = np.zeros(0, bool), np.zeros(0, np.int64), np.zeros((0, 0, 0, 0))
    return Chances(flat, swept, flat, flat, -1, table, table, 1, whole, flat, losses, whole)


@inline
def lose_in_bounce(chances: Chances, walker: Any, face: int, local_time: float) -> None:
    """Book a bounce of the jump that has just ended."""
    if not _takes_part(chances, walker, face, local_time):
        return
    lot = uniform(walker)
    for first in range(0, walker.live, LANES):
        q, place = _q_on(chances, face, first), _place(chances, walker, first)
        leads = load_at(chances.leads, place, _NOTHING)
        times = maximum(walker.time - leads, 0.0)
        survived = set_back(times, survivor_lead(q, local_time))
        store_at(chances.leads, place, leads + (times - survived))
        x = minimum(q * (local_time / 2), 1.0)
        losses = _reduce(chances, walker, first, 2 * x / (1 + x), lot)
        _book(chances, walker, first, face, set_back(times, reaction_lead(q, local_time)), losses)


@inline
def lose_steadily(
    chances: Chances, walker: Any, face: int, local_time: float, duration: float
) -> None:
    """Book local time that was gathered at a steady rate, in the walker's last `duration`."""
    if not _takes_part(chances, walker, face, local_time):
        return
    lot, level, begin = uniform(walker), uniform(walker), walker.time - duration
    for first in range(0, walker.live, LANES):
        doses = _q_on(chances, face, first) * local_time
        taken = _share_taken(doses)
        times = begin + duration * _dose_to_take(level * taken) / maximum(doses, _TINY)
        _book(chances, walker, first, face, times, _reduce(chances, walker, first, taken, lot))


@kernel
def lose_all(chances: Chances, walkers: Any, numbers: Ints, kept: int) -> None:
    """Book what some walkers have left, at their last contacts, for all but `kept` values."""
    for number in numbers:
        walker = walkers[number]
        for index in range(kept, walker.live):
            losses = replaced(vector(_NOTHING), 0, chances.left[number, index])
            times = vector(_NOTHING) + (walker.time - chances.leads[number, index])
            _book(chances, walker, index, walker.face, times, losses)
            chances.left[number, index] = 0.0
        walker.live = min(walker.live, kept)


@inline
def _share_taken(doses: Vector) -> Vector:
    """1 − exp(−dose) to 10⁻⁷ of itself: Padé's approximant at an eighth of the dose, squared up."""
    x = minimum(doses, 24.0) * 0.125
    odd = x * (60 + x * x)
    taken = 2 * odd / (120 + 12 * x * x + odd)
    for _ in range(3):
        taken = taken * (2 - taken)
    return taken


@inline
def _dose_to_take(shares: Vector) -> Vector:
    """−log(1 − share), by the series at a fourth root: to 0.1% up to a share of 0.99."""
    root = roots(1 - shares)
    fourth_root = roots(root)
    x = shares / ((1 + root) * (1 + fourth_root) * (1 + fourth_root))
    return x * (8 + x * x * (8 / 3 + x * x * (8 / 5 + x * x * (8 / 7))))


@inline
def lose_to_infinity(walker: Any, kept: float) -> None:
    """Keep only the chance of coming back from far away. The rest is booked nowhere.

    It is a weight of its own: under the floor of the chances, a small q would be seen only rarely.
    """
    walker.presence *= kept
    if walker.steps == 0:
        walker.least_presence *= kept
    elif walker.presence < walker.least_presence:
        if uniform(walker) * walker.least_presence > walker.presence:
            walker.status = ESCAPED
        walker.presence = walker.least_presence


@inline
def _takes_part(chances: Chances, walker: Any, face: int, local_time: float) -> bool:
    return walker.live > 0 and local_time > 0 and (chances.swept[face] or chances.fixed[face] > 0)


@inline
def _q_on(chances: Chances, face: int, first: int) -> Vector:
    if chances.swept[face]:
        return load_at(chances.values, first, _NOTHING)
    return vector(_NOTHING) + chances.fixed[face]


@inline
def _place(chances: Chances, walker: Any, first: int) -> int:
    return int(walker.number * len(chances.values) + first)


@inline
def _reduce(chances: Chances, walker: Any, first: int, taken: Vector, lot: float) -> Vector:
    """Take a share of some chances, and return what they have lost."""
    place, floors = _place(chances, walker, first), load_at(chances.floors, first, _NOTHING)
    before = load_at(chances.left, place, _NOTHING)
    stays = exceeds(before - before * taken, lot * floors)
    # The loss comes first: as a difference of two chances, a small one would be all rounding.
    losses = stays * minimum(before * taken, before - floors) + (1 - stays) * before
    store_at(chances.left, place, before - losses)
    ended = at_most(stays, 0.0)
    if ended:
        walker.live = min(walker.live, first + trailing_zeros(ended))
    return losses


@inline
def _book(
    chances: Chances, walker: Any, first: int, face: int, times: Vector, losses: Vector
) -> None:
    """The values' times are so close that most share a period."""
    _, periods, groups, count = chances.losses.shape
    group = walker.number // chances.group
    while at_most(_TINY, losses):
        lane = trailing_zeros(at_most(_TINY, losses))
        period = _period(chances, walker, times[lane])
        begin = chances.edges[period - 1] if period else -np.inf
        own = exceeds(times, begin) - exceeds(times, chances.edges[period])
        booked = losses * replaced(own, lane, 1.0)
        cell = ((chances.columns[face] * periods + period) * groups + group) * count + first
        so_far = load_at(chances.losses, cell, _NOTHING)
        store_at(chances.losses, cell, so_far + booked * walker.presence)
        losses = losses - booked


@inline
def _period(chances: Chances, walker: Any, time: float) -> int:
    period = walker.period
    while time > chances.edges[period]:
        period += 1
    while period > 0 and time <= chances.edges[period - 1]:
        period -= 1
    walker.period = period
    return int(period)
