"""How far a walker is from each spot."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robinmc.arrays import Floats
from robinmc.compiled.jit import compiled_methods
from robinmc.compiled.vector import Vector, dot, floor, load, maximum, vector
from robinmc.geometry.region import Region


@compiled_methods
class Boxes(NamedTuple):
    centres: Floats
    half_sides: Floats
    periods: tuple[float, ...]
    """1e300 along an axis that does not repeat."""

    def squared_gap(self, index: int, position: Vector) -> float:
        offset, periods = position - load(self.centres, index, position), vector(self.periods)
        offset = offset - periods * floor(offset / periods + 0.5)
        gap = maximum(maximum(offset, -offset) - load(self.half_sides, index, position), 0.0)
        return dot(gap, gap)


def new_boxes(boxes: ArrayLike, region: Region, origin: ArrayLike) -> Boxes:
    """From those of spots, for walkers whose positions are measured from `origin`."""
    corners = np.reshape(boxes, (-1, 2, region.dim + 1))[:, :, :-1]
    periods = np.ptp(region.bounds, axis=0) if region.is_periodic else np.full(region.dim, 1e300)
    centres = corners.mean(axis=1) - np.asarray(origin)
    return Boxes(centres, np.ptp(corners, axis=1) / 2, tuple(periods.tolist()))
