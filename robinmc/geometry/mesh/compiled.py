"""The compiled geometry of a mesh: its facets, their widths, and a grid that remembers both."""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats
from robinmc.compiled.jit import compiled_methods
from robinmc.compiled.vector import (
    Vector,
    at_most,
    dot,
    floor,
    load,
    maximum,
    norm,
    replaced,
    store,
    vector,
)
from robinmc.geometry.index.facets import Facets, Segments
from robinmc.geometry.index.tree import Widths, attach_widths, build_tree, least_reach
from robinmc.geometry.widths.pieces import THINNEST_SHELL, PieceWidths

_CELL = (np.float32(0),) * 4
_CELL_COUNTS = {2: 2**15, 3: 2**17}
_SLACK = 0.96
# As fractions of the domain's size. A start on a wall is moved inside by under the first, and
# along the wall by under the second.
_ON_WALL = (2e-8, 2e-7)


@compiled_methods
class MeshGeometry(NamedTuple):
    origin: tuple[float, ...]
    facets: Facets
    facet_widths: Widths
    edges: Segments
    edge_widths: Widths
    slope: float
    """A jump that touches an inexact face is at most this share of the distance to an edge or to
    an absorbing face, or else that face's entry in `ungraded_widths`."""
    ungraded_widths: Widths
    absorbing_widths: Widths
    """0 on absorbing faces, and infinite on the others."""
    sloped_edge_widths: Widths
    """The floors of the edges that the slope applies to, over the slope."""
    widest: float
    shells: Floats
    """How near each face absorbs a walker, or 0."""
    shell: float
    """The thickest of them."""
    start_share: float
    half_extent: tuple[float, ...]
    spacing: float
    strides: tuple[float, ...]
    cells: Floats
    """For each cell, in units of `spacing`: the clearance and the width at its centre, then bounds
    on the width within it. A cell is 0 until a walker first needs it. Threads may both fill one,
    but they write the same numbers."""

    def exact_width(self, position: Vector, limit: float, margin: float, slack: float) -> float:
        """The width, up to `limit`, were every piece nearer by `margin`."""
        limit, _ = least_reach(self.edges, self.edge_widths, position, limit, margin, slack)
        width, _ = least_reach(self.facets, self.facet_widths, position, limit, margin, slack)
        return self.graded(position, width, margin, slack)

    def graded(self, position: Vector, width: float, margin: float, slack: float) -> float:
        """What the slope leaves of a width."""
        if self.slope == 1:
            return width
        free, face = least_reach(self.facets, self.ungraded_widths, position, width, margin, slack)
        if face < 0:
            return width
        far = width / self.slope
        far, _ = least_reach(self.edges, self.sloped_edge_widths, position, far, margin, slack)
        far, _ = least_reach(self.facets, self.absorbing_widths, position, far, margin, slack)
        return max(free, self.slope * far)

    def survey_cell(self, centre: Vector) -> Vector:
        clearance, _ = self.facets.nearest_facet(centre, self.facets.size, _SLACK)
        half_diagonal = 0.5 * np.sqrt(len(centre)) * self.spacing
        cell = vector(_CELL) + clearance / self.spacing
        for lane, margin in ((1, 0.0), (2, half_diagonal), (3, -half_diagonal)):
            width = self.widest
            if clearance - margin < width:
                width = self.exact_width(centre, width, margin, _SLACK)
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

    def start_shell(self, position: Vector) -> tuple[float, int]:
        if self.shell == 0:
            return np.inf, -1
        size = self.facets.size
        limit = max(self.shell / self.start_share, _ON_WALL[1] * size)
        distance, face = least_reach(self.facets, self.absorbing_widths, position, limit, 0.0, 1.0)
        on_wall = distance < min(max(self.shells[face], _ON_WALL[0] * size), _ON_WALL[1] * size)
        return max(self.start_share * distance, THINNEST_SHELL * size), face if on_wall else -1

    def reach(self, position: Vector, shell: float = np.inf) -> tuple[float, float, int]:
        index, way = self.cell_of(position)
        cell = load(self.cells, index, _CELL)
        if at_most(cell, 0.0):
            cell = self.survey_cell(self.centre_of(index, position))
            store(self.cells, index, cell)
        offset = norm(way)
        clearance = (cell[0] - offset) * self.spacing
        lower = max(cell[1] - offset, cell[2]) * self.spacing
        upper = min(cell[1] + offset, cell[3]) * self.spacing
        shell = min(shell, self.shell)
        if lower > max(0.4 * upper, shell):
            return lower, clearance, -1
        width, _ = least_reach(self.edges, self.edge_widths, position, max(upper, shell), 0.0, 1.0)
        width, face = least_reach(self.facets, self.facet_widths, position, width, 0.0, 1.0)
        if face >= 0 and width < min(self.shells[face], shell):
            return width, clearance, face
        return self.graded(position, width, 0.0, 1.0), clearance, -1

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

    def nearest(self, position: Vector, shell: float = np.inf) -> tuple[float, int, Vector, float]:
        width, clearance, absorbing = self.reach(position, shell)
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


def build_geometry(facets: Facets, widths: PieceWidths, margin: float = 0.0) -> MeshGeometry:
    """The grid reaches past the facets by `margin` of their size."""
    extents = [np.abs(coordinates).max() for coordinates in facets.corners.T]
    half_extent = np.array(extents) + (1e-6 + margin) * facets.size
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
        slope=widths.slope,
        ungraded_widths=attach_widths(facets.tree, widths.ungraded),
        absorbing_widths=attach_widths(facets.tree, np.where(widths.faces == 0, 0.0, np.inf)),
        sloped_edge_widths=attach_widths(edges.tree, widths.sloped_edges / widths.slope),
        # Near absorbing faces the grid is too coarse, and the trees must be asked.
        widest=max(float(widths.faces.max()), 3 * spacing),
        shells=widths.shells,
        shell=float(widths.shells.max()),
        start_share=widths.start_share,
        half_extent=tuple(half_extent.tolist()),
        spacing=spacing,
        strides=tuple(np.cumprod([1.0, *shape[:-1]]).tolist()),
        cells=np.zeros((np.prod(shape), 4), np.float32),
    )
