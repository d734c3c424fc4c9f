"""The small features of one datum, as the search of `robinmc.spots` has found them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.data.base import Data
from robinmc.data.boxes import holds, sides


class Spot(NamedTuple):
    """A box in which a datum leaves the range of its background, by its *excess*.

    The figures are from samples, and leave out any smaller spot within this one.
    """

    box: Floats
    """(2, dim + 1). The last axis is the time, in the user's unit."""
    measure: float
    """The volume of the domain in it or, for data on a wall, the area."""
    mean: float
    size: float
    """The mean of the excess's absolute value."""
    peak: float

    @property
    def lengths(self) -> Floats:
        """Its sides in space, from the shortest."""
        return np.sort(sides(self.box)[:-1])

    @property
    def duration(self) -> float:
        return float(sides(self.box)[-1])


@dataclass(frozen=True, eq=False)
class Spots:
    data: Data
    spots: tuple[Spot, ...] = ()
    """From the largest to the smallest, since they may be nested."""
    band: tuple[float, float] = (-np.inf, np.inf)
    """The range of the background, with a margin."""
    level: float = 0.0
    """The background's median."""
    is_sampled: bool = field(default=False, kw_only=True)
    """Whether the datum could not be bounded, so that a spot may have been missed."""

    def __bool__(self) -> bool:
        return bool(self.spots)

    def owners(self, points: Floats, time: float | Floats | None) -> Ints:
        """The smallest spot that holds each point, or -1."""
        places, owners = points, np.full(len(points), -1)
        if time is not None and "t" in self.data.names:
            places = np.column_stack([points, np.broadcast_to(time, len(points))])
        for number, spot in enumerate(self.spots):
            # On a flat wall the box has no thickness, and rounding puts points off it.
            margin = np.zeros_like(spot.box)
            margin[:, :-1] = 1e-14 * np.abs(spot.box[:, :-1]).max()
            owners[holds(spot.box + margin * [[-1], [1]], places)] = number
        return owners

    def background(self, values: Floats, points: Floats, time: float | Floats | None) -> Floats:
        """The datum's values at some points, less their excess."""
        if not self.spots:
            return values
        # Bounds leave no excess elsewhere, but at points that are a little off a curved wall.
        has_excess = self.owners(points, time) >= 0 if self.is_sampled else True
        return np.where(has_excess, np.clip(values, *self.band), values)

    def spread(self, measure: float, time: float | None, saturates: bool = False) -> float:
        """The mean of the excess over a whole volume or wall, and up to a time.

        A q `saturates`: a spot takes in no more than diffuses to it.
        """
        total = 0.0
        for spot in self.spots:
            amount = (
                spot.mean * spot.measure * (spot.duration / time if time and spot.duration else 1)
            )
            total += amount / (1 + saturates * spot.size * spot.lengths[1] / 4)
        return total / measure

    def at(self, time: float | None) -> list[int]:
        """The numbers of the spots that last over a moment."""
        is_timed = time is not None and "t" in self.data.names
        windows = (spot.box[:, -1] for spot in self.spots)
        return [n for n, (a, b) in enumerate(windows) if not is_timed or a <= time <= b]
