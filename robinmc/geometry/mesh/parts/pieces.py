"""A closed surface whose faces can be cut, and whose pieces remember the face they are from."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.geometry.mesh.region import MeshRegion
from robinmc.geometry.simplices.measures import dot, length

Point = Sequence[float]
DELAUNAY = math.pi + 1e-6
"""The most that the two angles opposite a side may add up to."""


class Pieces:
    """What is not cut keeps its number. Side i of a piece is opposite its corner i."""

    def __init__(self, mesh: MeshRegion) -> None:
        count, self.dim = mesh.faces.shape
        self._vertices, self.vertex_count = mesh.vertices.copy(), len(mesh.vertices)
        own = np.arange(count)
        self._rows = np.column_stack([mesh.faces, mesh.neighbours, 0 * own, own, own])
        self.count, self._rounding = count, 8 * float(np.spacing(np.abs(mesh.bounds).max()))
        self.changed: set[int] = set()
        self._holders: dict[tuple[int, int, int], int] = {}

    @property
    def vertices(self) -> Floats:
        return self._vertices[: self.vertex_count]

    @property
    def faces(self) -> Ints:
        return self._rows[: self.count, : self.dim]

    @property
    def neighbours(self) -> Ints:
        return self._rows[: self.count, self.dim : -3]

    @property
    def kinds(self) -> Ints:
        """A side between pieces of different kinds is on a border."""
        return self._rows[: self.count, -3]

    @property
    def parents(self) -> Ints:
        return self._rows[: self.count, -2]

    @property
    def groups(self) -> Ints:
        """The pieces of a group have one parent, and no border between them."""
        return self._rows[: self.count, -1]

    def corners(self, which: Ints | slice = slice(None)) -> Floats:
        return self._vertices[self.faces[which]]

    def take_changed(self) -> Ints:
        changed, self.changed = np.array(sorted(self.changed), np.int64), set()
        return changed

    def split_segment(self, piece: int, point: Point) -> None:
        start, end, ahead, behind, *origin = self._rows[piece].tolist()
        middle, added = self._add_vertex(point), self._add_piece(piece)
        self._rows[piece] = start, middle, added, behind, *origin
        self._rows[added] = middle, end, ahead, piece, *origin
        self._rows[ahead, 3] = added
        self.changed |= {piece, added}

    def split_side(self, piece: int, side: int, point: Point) -> list[int]:
        """Put a vertex on a triangle's side. Returns the pieces around it."""
        (a, b, c), (other, ca, ab) = self.turned(piece, side)
        (d, _, _), (_, bd, dc) = self.turned(other, self.side_from(other, c))
        p, second, fourth = self._add_vertex(point), self._add_piece(piece), self._add_piece(other)
        self._set(piece, (p, a, b), (ab, fourth, second))
        self._set(second, (p, c, a), (ca, piece, other))
        self._set(other, (p, d, c), (dc, second, fourth))
        self._set(fourth, (p, b, d), (bd, other, piece))
        return self._joined(piece, second, other, fourth)

    def split_inside(self, piece: int, point: Point) -> list[int]:
        (a, b, c), (bc, ca, ab) = self.turned(piece, 0)
        p, second, third = self._add_vertex(point), self._add_piece(piece), self._add_piece(piece)
        self._set(piece, (p, a, b), (ab, second, third))
        self._set(second, (p, b, c), (bc, third, piece))
        self._set(third, (p, c, a), (ca, piece, second))
        return self._joined(piece, second, third)

    def flip(self, piece: int, side: int) -> int:
        """Swap a side for the other diagonal of its two triangles. Returns the other triangle."""
        (a, b, c), (other, ca, ab) = self.turned(piece, side)
        (d, _, _), (_, bd, dc) = self.turned(other, self.side_from(other, c))
        self._set(piece, (d, a, b), (ab, bd, other))
        self._set(other, (a, d, c), (dc, ca, piece))
        self._point_back(piece, 1)
        self._point_back(other, 1)
        return other

    def flip_to_delaunay(self, around: Iterable[int]) -> None:
        """Lawson's flips, within groups."""
        waiting, groups = list(around), self.groups
        while waiting:
            piece = waiting.pop()
            for side, other in enumerate(self._rows[piece, 3:6].tolist()):
                if groups[other] != groups[piece]:
                    continue
                a, b, d, c = self._vertices[self.around(piece, side)].tolist()
                if _angle(a, b, c) + _angle(d, b, c) > DELAUNAY:
                    waiting += (piece, self.flip(piece, side))
                    break

    def around(self, piece: int, side: int) -> list[int]:
        """The four corners of the two triangles at a side, from the apex of this one on."""
        (a, b, c), (other, _, _) = self.turned(piece, side)
        return [a, b, self._rows[other, self.side_from(other, c)], c]

    def turned(self, piece: int, first: int) -> tuple[list[int], list[int]]:
        """A triangle's corners and neighbours, from a given one on."""
        row = self._rows[piece].tolist()
        return row[first:3] + row[:first], row[3 + first : 6] + row[3 : 3 + first]

    def side_from(self, piece: int, start: int) -> int:
        """The side of a triangle that leaves a vertex."""
        return int(self._rows[piece, :3].tolist().index(start) + 2) % 3

    def set_apart(self) -> None:
        """Make each piece a group, with its own number."""
        self.groups[:], self._holders = np.arange(self.count), {}

    def find_side(self, group: int, start: int, end: int) -> tuple[int, int] | None:
        """In a group that was set apart, the triangle and its side from one vertex to another."""
        piece = self._holders.get((group, start, end), group)
        a, b, c = self._rows[piece, :3].tolist()
        sides = [(b, c), (c, a), (a, b)]
        return (piece, sides.index((start, end))) if (start, end) in sides else None

    def locate(self, piece: int, point: Floats, normal: Floats) -> tuple[int, Floats] | None:
        """Walk towards a point within a group: the last triangle, and the point's depths in it."""
        for _ in range(self.count):
            depths = depths_in(self.corners(np.array([piece])), normal[None], point[None])[0]
            ahead = int(self.neighbours[piece, depths.argmin()])
            if depths.min() >= -self._rounding or self.groups[ahead] != self.groups[piece]:
                return piece, depths
            piece = ahead
        return None

    def _set(self, piece: int, corners: tuple[int, ...], neighbours: tuple[int, ...]) -> None:
        self._rows[piece, :6] = *corners, *neighbours
        (a, b, c), group = corners, int(self._rows[piece, -1])
        self._holders.update(dict.fromkeys([(group, a, b), (group, b, c), (group, c, a)], piece))
        self.changed.add(piece)

    def _joined(self, *pieces: int) -> list[int]:
        for piece in pieces:
            self._point_back(piece, 0)
        return list(pieces)

    def _point_back(self, piece: int, side: int) -> None:
        (_, _, end), (other, _, _) = self.turned(piece, side)
        self._rows[other, 3 + self.side_from(other, end)] = piece

    def _add_vertex(self, point: Point) -> int:
        if self.vertex_count == len(self._vertices):
            self._vertices = np.pad(self._vertices, ((0, self.vertex_count // 4 + 64), (0, 0)))
        self._vertices[self.vertex_count] = point
        self.vertex_count += 1
        return self.vertex_count - 1

    def _add_piece(self, like: int) -> int:
        if self.count == len(self._rows):
            self._rows = np.pad(self._rows, ((0, self.count // 4 + 64), (0, 0)))
        self._rows[self.count] = self._rows[like]
        self.count += 1
        return self.count - 1


def depths_in(corners: Floats, normals: Floats, points: Floats) -> Floats:
    """For each of some triangles, how far a point in its plane is inside each of its sides."""
    starts = corners[:, [1, 2, 0]]
    ways, arms = corners[:, [2, 0, 1]] - starts, points[:, None] - starts
    ahead, behind = [1, 2, 0], [2, 0, 1]
    areas = ways[..., ahead] * arms[..., behind] - ways[..., behind] * arms[..., ahead]
    return dot(areas, normals[:, None]) / length(ways)


def _angle(apex: Point, one: Point, other: Point) -> float:
    ux, uy, uz = one[0] - apex[0], one[1] - apex[1], one[2] - apex[2]
    vx, vy, vz = other[0] - apex[0], other[1] - apex[1], other[2] - apex[2]
    across = math.hypot(uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx)
    return math.atan2(across, ux * vx + uy * vy + uz * vz)
