"""A walker's chance of not having reacted, for several values of q at once.

Each contact takes a part of every chance, and that loss is booked by its face and its time. A
chance is not followed down to 0. Under a floor it counts as the floor, until it falls below a
random share of it and counts as 0. That keeps its mean, and ends the largest values of q first.
"""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.compiled.jit import inline, kernel
from robinmc.encounters.tracking.moments import reaction_lead, set_back, survivor_lead
from robinmc.walk.random import uniform
from robinmc.walk.walker import ESCAPED, RETIRED, WALKING

FIELDS = [
    ("live", np.int64),  # for how many values, the first, it still has a chance
    ("cutoff", np.float64),  # the share of its floor at which a chance counts as 0
    ("period", np.int64),  # the period of its last loss
    ("presence", np.float64),  # the chance that it has not escaped, which weighs all its losses
    ("least_presence", np.float64),  # under which it plays roulette
]


class Chances(NamedTuple):
    values: Floats
    """Of q on the swept faces, in rising order. None are given if no chances are kept."""
    swept: Bools
    fixed: Floats
    """q on the other faces."""
    floors: Floats
    """For each value; 0 if its stage is yet to come. They must not fall as it rises."""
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
    """Of shape (groups of walkers, values, columns, periods)."""


def no_chances() -> Chances:
    """One of the same compiled type that keeps nothing."""
    flat, table = np.zeros(0), np.zeros((0, 0))
    swept, columns, losses = np.zeros(0, bool), np.zeros(0, np.int64), np.zeros((0, 0, 0, 0))
    return Chances(flat, swept, flat, flat, -1, table, table, 1, columns, flat, losses)


@kernel
def draw_lots(chances: Chances, walkers: Any, cutoffs: Floats) -> None:
    """Give those that wait new cutoffs. Raise each chance that is under its floor, or end it."""
    for walker in walkers:
        if walker.status not in (RETIRED, WALKING) or walker.live <= chances.fewest:
            continue
        walker.cutoff, row = cutoffs[walker.number], walker.number
        for index in range(walker.live - 1, chances.fewest - 1, -1):
            left, floor = chances.left[row, index], chances.floors[index]
            if left < floor:
                stays, time = left > walker.cutoff * floor, walker.time - chances.leads[row, index]
                _book(chances, walker, index, walker.face, time, left - floor * stays)
                walker.live = walker.live if stays else index
        if walker.live > chances.fewest:
            walker.status = WALKING


@inline
def lose_in_bounce(chances: Chances, walker: Any, face: int, local_time: float) -> None:
    """Book a bounce of the jump that has just ended."""
    if not _takes_part(chances, walker, face, local_time):
        return
    for index in range(walker.live - 1, -1, -1):
        q = chances.values[index] if chances.swept[face] else chances.fixed[face]
        x = min(q * local_time / 2, 1.0)
        time = max(walker.time - chances.leads[walker.number, index], 0.0)
        survived = set_back(time, survivor_lead(q, local_time))
        chances.leads[walker.number, index] += time - survived
        loss = _reduce(chances, walker, index, (1 - x) / (1 + x))
        if loss > 0:
            _book(chances, walker, index, face, set_back(time, reaction_lead(q, local_time)), loss)


@inline
def lose_steadily(
    chances: Chances, walker: Any, face: int, local_time: float, duration: float
) -> None:
    """Book local time that was gathered at a steady rate, in the walker's last `duration`."""
    if not _takes_part(chances, walker, face, local_time):
        return
    begin = walker.time - duration
    spans_periods = walker.time > chances.edges[_period(chances, walker, begin)]
    level = uniform(walker) if spans_periods else 0.0
    for index in range(walker.live - 1, -1, -1):
        q = chances.values[index] if chances.swept[face] else chances.fixed[face]
        taken = _share_taken(q * local_time)
        loss = _reduce(chances, walker, index, 1 - taken)
        if loss > 0:
            share = _dose_to_take(level * taken) / (q * local_time) if spans_periods else 0.5
            _book(chances, walker, index, face, begin + share * duration, loss)


@inline
def _share_taken(dose: float) -> float:
    """1 − exp(−dose). Most doses are small, and Padé's approximant then gives it to 2e-7."""
    if dose > 0.5:
        return float(-np.expm1(-dose))
    odd = dose * (60 + dose * dose)
    return 2 * odd / (120 + 12 * dose * dose + odd)


@inline
def _dose_to_take(share: float) -> float:
    """The inverse of `_share_taken`, to 2e-6."""
    if share > 0.4:
        return float(-np.log1p(-share))
    x = share / (2 - share)
    return x * (2 + x * x * (2 / 3 + x * x * (2 / 5 + x * x * (2 / 7))))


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
def _reduce(chances: Chances, walker: Any, index: int, factor: float) -> float:
    """Multiply one chance, and return what it has lost."""
    before, floor = chances.left[walker.number, index], chances.floors[index]
    after = before * factor
    chances.left[walker.number, index] = after
    if after > walker.cutoff * floor:
        return max(before, floor) - max(after, floor)
    walker.live = index
    return max(before, floor)


@inline
def _book(chances: Chances, walker: Any, index: int, face: int, time: float, loss: float) -> None:
    group, walker.face = walker.number // chances.group, face
    period = _period(chances, walker, time)
    chances.losses[group, index, chances.columns[face], period] += loss * walker.presence


@inline
def _period(chances: Chances, walker: Any, time: float) -> int:
    period = walker.period
    while time > chances.edges[period]:
        period += 1
    while period > 0 and time <= chances.edges[period - 1]:
        period -= 1
    walker.period = period
    return int(period)
