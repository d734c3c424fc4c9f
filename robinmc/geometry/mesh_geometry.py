"""The compiled geometry of a mesh: its facets, their widths, and a grid that remembers both."""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats
from robinmc.geometry.facets import Facets, Segments
from robinmc.geometry.tree import Widths, attach_widths, build_tree, least_reach
from robinmc.geometry.widths import PieceWidths
from robinmc.jit import compiled_methods
from robinmc.vector import Vector, at_most, dot, floor, load, maximum, norm, replaced, store, vector

_CELL = (np.float32(0),) * 4
_CELL_COUNTS = {2: 2**15, 3: 2**17}
_SLACK = 0.96


@compiled_methods
class MeshGeometry(NamedTuple):
    origin: tuple[float, ...]
    facets: Facets
    facet_widths: Widths
    edges: Segments
    edge_widths: Widths
    widest: float
    shell: float
    half_extent: tuple[float, ...]
    spacing: float
    strides: tuple[float, ...]
    cells: Floats
    """For each cell, in units of `spacing`: the clearance and the width at its centre, then bounds
    on the width within it. A cell is 0 until a walker first needs it. Threads may both fill one,
    but they write the same numbers."""

    def exact_width(
        self, position: Vector, limit: float, margin: float, slack: float
    ) -> tuple[float, int]:
        """The least over all pieces of max(width, distance − margin), and the face if it is one."""
        limit, _ = least_reach(self.edges, self.edge_widths, position, limit, margin, slack)
        return least_reach(self.facets, self.facet_widths, position, limit, margin, slack)

    def survey_cell(self, centre: Vector) -> Vector:
        clearance, _ = self.facets.nearest_facet(centre, self.facets.size, _SLACK)
        half_diagonal = 0.5 * np.sqrt(len(centre)) * self.spacing
        cell = vector(_CELL) + clearance / self.spacing
        for lane, margin in ((1, 0.0), (2, half_diagonal), (3, -half_diagonal)):
            width = self.widest
            if clearance - margin < width:
                width, _ = self.exact_width(centre, width, margin, _SLACK)
            cell = replaced(cell, lane, width / self.spacing)
        return maximum(cell * (1 - 1e-6), 1e-30)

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

    def known_clearance(self, position: Vector) -> float:
        """A lower bound on the distance to the walls, from the grid as it is, or less than 0."""
        index, offset = self.cell_of(position)
        if self.has_lost(position):
            return -1.0
        return (self.cells[np.uint64(index), 0] - norm(offset)) * self.spacing

    def reach(self, position: Vector) -> tuple[float, float, int]:
        index, way = self.cell_of(position)
        cell = load(self.cells, index, _CELL)
        if at_most(cell, 0.0):
            cell = self.survey_cell(self.centre_of(index, position))
            store(self.cells, index, cell)
        offset = norm(way)
        clearance = (cell[0] - offset) * self.spacing
        lower = max(cell[1] - offset, cell[2]) * self.spacing
        upper = min(cell[1] + offset, cell[3]) * self.spacing
        if lower > max(0.4 * upper, self.shell):
            return lower, clearance, -1
        width, face = self.exact_width(position, max(upper, self.shell), 0.0, 1.0)
        if face >= 0 and width < self.shell and self.facet_widths.of_piece[face] == 0:
            return width, clearance, face
        return width, clearance, -1

    def first_hit(
        self, position: Vector, heading: Vector, length: float
    ) -> tuple[float, int, Vector]:
        # Most rays hit nothing, and the clear balls around their two ends often show it.
        ahead = self.known_clearance(position + length * heading)
        if ahead > 0 and ahead + self.known_clearance(position) > length:
            return length, -1, heading
        return self.facets.first_hit(position, heading, length)

    def foot(self, position: Vector, face: int) -> tuple[Vector, Vector]:
        return self.facets.closest_on(face, position), self.facets.normal_of(face, position)

    def open_radius(self, position: Vector) -> float:
        return 0.0

    def nearest(self, position: Vector) -> tuple[float, int, Vector, float]:
        width, clearance, absorbing = self.reach(position)
        if clearance > width:
            return clearance, 0, position, 0.0
        distance, face = self.facets.nearest_facet(position, 2 * self.facets.size, 1.0)
        face = absorbing if absorbing >= 0 else face
        point, normal = self.foot(position, face)
        if absorbing >= 0:
            return distance, face, normal, -1.0
        if distance > 1e-6 * self.facets.size:  # beside an edge, the way to the wall is no normal
            normal = (point - position) / distance
        return distance, face, normal, width if self.facet_widths.of_piece[face] > 0 else 0.0

    def has_lost(self, position: Vector) -> bool:
        within = at_most(maximum(position, -position), vector(self.half_extent))
        return bool(within != (1 << len(position)) - 1)


def build_geometry(facets: Facets, widths: PieceWidths) -> MeshGeometry:
    extents = [np.abs(coordinates).max() for coordinates in facets.corners.T]
    half_extent = np.array(extents) + 1e-6 * facets.size
    cell_count = _CELL_COUNTS[len(half_extent)]
    spacing = facets.size / 8
    while np.prod(2 * half_extent // spacing + 1) < cell_count:
        spacing /= 1.05
    shape = (2 * half_extent // spacing + 2).astype(int)
    edges = Segments(
        build_tree(widths.edge_ends, facets.size), np.ascontiguousarray(widths.edge_ends)
    )
    return MeshGeometry(
        origin=facets.origin,
        facets=facets,
        facet_widths=attach_widths(facets.tree, widths.faces),
        edges=edges,
        edge_widths=attach_widths(edges.tree, widths.edges),
        # Near absorbing faces the grid is too coarse, and the trees must be asked.
        widest=max(float(widths.faces.max()), 3 * spacing),
        shell=widths.shell if (widths.faces == 0).any() else 0.0,
        half_extent=tuple(half_extent.tolist()),
        spacing=spacing,
        strides=tuple(np.cumprod([1.0, *shape[:-1]]).tolist()),
        cells=np.zeros((np.prod(shape), 4), np.float32),
    )
