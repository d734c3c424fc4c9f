"""A uniform grid over a mesh, which remembers the wall that is nearest to each cell."""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats, aligned_zeros
from robinmc.compiled.flat import load_at
from robinmc.compiled.jit import compiled_methods
from robinmc.compiled.vector import (
    Vector,
    at_most,
    dot,
    floor,
    maximum,
    norm,
    replaced,
    store,
    vector,
)
from robinmc.geometry.index.facets import Facets

CELL = (np.float32(0),) * 4
SLACK = 0.96
"""What a cell remembers may be this much too small, which shortens the search for it."""
_CELL_COUNTS = {2: 2**15, 3: 2**17}
# As a fraction of the domain's size. It covers the rounding of single precision.
_PADDING = 1e-6


@compiled_methods
class Grid(NamedTuple):
    """It does not depend on the widths, so all geometries of a mesh share one."""

    half_extent: tuple[float, ...]
    spacing: float
    strides: tuple[float, ...]
    walls: Floats
    """For each cell, in units of `spacing`: the clearance of its centre, then a point of the walls
    that is about as near. A cell is 0 until it is first needed. Threads may both fill one, but
    they write the same numbers."""

    def covers(self, position: Vector) -> bool:
        within = at_most(maximum(position, -position), vector(self.half_extent))
        return bool(within == (1 << len(position)) - 1)

    def cell_of(self, position: Vector) -> tuple[int, Vector]:
        """The cell that holds a position, and the way from its centre there, in cells."""
        scaled = (position + vector(self.half_extent)) * (1 / self.spacing)
        whole = floor(scaled)
        return int(dot(whole, vector(self.strides))), scaled - whole - 0.5

    def centre_of(self, index: int, like: Vector) -> Vector:
        """From the index alone, so that a cell is the same whichever walker fills it."""
        for axis in range(len(like) - 1, -1, -1):
            whole, index = divmod(index, int(self.strides[axis]))
            like = replaced(like, axis, (whole + 0.5) * self.spacing - self.half_extent[axis])
        return like

    def clearance_at(self, facets: Facets, index: int, centre: Vector) -> float:
        """A lower bound for the centre of a cell, in cells."""
        wall = load_at(self.walls, 4 * index, CELL)
        if wall[0] == 0:
            distance, facet = facets.nearest_facet(centre, 2 * facets.size, SLACK)
            point = facets.closest_on(facet, centre) / self.spacing
            wall = replaced(wall, 0, max(distance / self.spacing, 1e-30))
            for axis in range(len(centre)):
                wall = replaced(wall, axis + 1, point[axis])
            store(self.walls, index, wall)
        return float(wall[0])

    def farthest_wall(self, position: Vector, size: float) -> float:
        """An upper bound on the distance to the walls, for a position whose cell is filled."""
        wall, point = load_at(self.walls, 4 * self.cell_of(position)[0], CELL), position
        for axis in range(len(position)):
            point = replaced(point, axis, wall[axis + 1])
        return norm(point * self.spacing - position) + _PADDING * size


def build_grid(facets: Facets, margin: float = 0.0) -> Grid:
    """It reaches past the facets by `margin` of their size."""
    extents = [np.abs(coordinates).max() for coordinates in facets.corners.T]
    half_extent = np.array(extents) + (_PADDING + margin) * facets.size
    cell_count = _CELL_COUNTS[len(half_extent)]
    spacing = facets.size / 8
    while np.prod(2 * half_extent // spacing + 1) < cell_count:
        spacing /= 1.05
    shape = (2 * half_extent // spacing + 2).astype(int)
    return Grid(
        tuple(half_extent.tolist()),
        spacing,
        tuple(np.cumprod([1.0, *shape[:-1]]).tolist()),
        aligned_zeros((int(np.prod(shape)), len(CELL)), np.float32),
    )
