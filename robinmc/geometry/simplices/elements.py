"""The kinds of element that meshes are made of, and their cutting into segments and triangles.

Nodes are in VTK's order: corners, then the middles of edges, then the middles of faces. An element
of first order, of second order, or of second order without face nodes has the first few of them.
"""

from dataclasses import dataclass

import numpy as np

from robinmc.arrays import Floats, Ints, show_point
from robinmc.errors import InputError
from robinmc.geometry.simplices.measures import length
from robinmc.geometry.simplices.polygons import triangulate


@dataclass(frozen=True)
class Kind:
    """Edges and faces are spelled by the numbers of their corners, in the order of their nodes."""

    dim: int
    corners: int
    """0 for a polygon, all of whose nodes are corners."""
    edges: str = ""
    faces: str = ""
    widths: tuple[int, ...] = ()
    """The numbers of nodes that it has at first and at second order."""


KINDS = {
    "line": Kind(1, 2, "01", widths=(2, 3)),
    "triangle": Kind(2, 3, "01 12 20", widths=(3, 6, 7)),
    "quad": Kind(2, 4, "01 12 23 30", widths=(4, 8, 9)),
    "polygon": Kind(2, 0),
    "tetra": Kind(3, 4, "01 12 20 03 13 23", "021 013 123 032", (4, 10)),
    "pyramid": Kind(3, 5, "01 12 23 30 04 14 24 34", "0321 014 124 234 304", (5, 13, 14)),
    "wedge": Kind(3, 6, "01 12 20 34 45 53 03 14 25", "0143 1254 2035 021 345", (6, 15, 18)),
    "hexahedron": Kind(
        3, 8, "01 12 23 30 45 56 67 74 04 15 26 37", "0473 1265 0154 3762 0321 4567", (8, 20, 27)
    ),
}

# The first-order pieces of a second-order element, by its number of nodes.
_PIECES = {
    3: [[[0, 2], [2, 1]]],
    6: [[[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]],
    7: [[[0, 3, 6, 5], [1, 4, 6, 3], [2, 5, 6, 4]]],
    8: [[[0, 4, 7], [1, 5, 4], [2, 6, 5], [3, 7, 6]], [[4, 5, 6, 7]]],
    9: [[[0, 4, 8, 7], [1, 5, 8, 4], [2, 6, 8, 5], [3, 7, 8, 6]]],
}


@dataclass(frozen=True)
class Block:
    """Elements of one kind and order."""

    kind: str
    nodes: Ints
    ids: Ints
    """A number for each element, by which others refer to it."""

    @property
    def dim(self) -> int:
        return KINDS[self.kind].dim

    @property
    def corners(self) -> Ints:
        return self.nodes[:, : KINDS[self.kind].corners or None]

    @property
    def is_curved(self) -> bool:
        return self.nodes.shape[1] > self.corners.shape[1]

    def select(self, rows: np.ndarray) -> "Block":
        return Block(self.kind, self.nodes[rows], self.ids[rows])


def walls_of(cells: Block) -> list[Block]:
    """The faces of solid cells, or the edges of triangles, with the ids of their cells."""
    kind, width = KINDS[cells.kind], cells.nodes.shape[1]
    edges = [set(edge) for edge in kind.edges.split()]
    walls = []
    for rank, wall in enumerate((kind.faces or kind.edges).split()):
        columns = [int(corner) for corner in wall]
        if cells.is_curved:
            rim = zip(wall, wall[1:] + wall[0] * (cells.dim == 3), strict=False)
            columns += [kind.corners + edges.index({a, b}) for a, b in rim]
        if len(wall) == 4 and (middle := kind.corners + len(edges) + rank) < width:
            columns.append(middle)
        name = {2: "line", 3: "triangle", 4: "quad"}[len(wall)]
        walls.append(Block(name, cells.nodes[:, columns], cells.ids))
    return walls


def cut_up(points: Floats, block: Block) -> Ints:
    """Each line as segments, or each surface element as triangles: shape (m, pieces, 2 or 3)."""
    if not block.is_curved:
        return block.nodes[:, None] if block.dim == 1 else triangulate(points, block.nodes)
    _check_middles(points, block)
    groups = [block.nodes[:, pieces] for pieces in _PIECES[block.nodes.shape[1]]]
    if block.dim == 1:
        return groups[0]
    triangles = [triangulate(points, group.reshape(-1, group.shape[2])) for group in groups]
    return np.concatenate([t.reshape(len(block.nodes), -1, 3) for t in triangles], axis=1)


def _check_middles(points: Floats, block: Block) -> None:
    """A node far from the middle of its edge shows that the nodes are in an unknown order."""
    kind = KINDS[block.kind]
    for rank, edge in enumerate(kind.edges.split()):
        start, end, middle = points[block.nodes[:, [*map(int, edge), kind.corners + rank]].T]
        astray = length(middle - (start + end) / 2) > 0.75 * length(end - start)
        if astray.any():
            raise InputError(
                f"the second-order node at {show_point(middle[astray.argmax()])} is far from the"
                " middle of its edge: the mesh is tangled, or its nodes are in an unusual order"
            )
