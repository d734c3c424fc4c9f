"""The outside of a mesh: its outermost faces turned round, and open space beyond their grid."""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.compiled.jit import compiled_methods
from robinmc.compiled.vector import Vector, maximum, norm, vector
from robinmc.geometry.enclosure import Enclosure, enclose
from robinmc.geometry.index.locating import locate
from robinmc.geometry.mesh.compiled import MeshGeometry
from robinmc.geometry.mesh.region import MeshRegion
from robinmc.geometry.needs import Needs
from robinmc.geometry.region import Layers
from robinmc.geometry.repair.draft import Draft, Report
from robinmc.geometry.repair.orientation import orient


@compiled_methods
class OpenMesh(NamedTuple):
    """A mesh's geometry, which answers at any distance."""

    origin: tuple[float, ...]
    near: MeshGeometry
    half_sides: tuple[float, ...]
    """Of the box around the walls."""

    def from_box(self, position: Vector) -> float:
        return norm(maximum(maximum(position, -position) - vector(self.half_sides), 0.0))

    def start_shell(self, position: Vector) -> tuple[float, int]:
        if self.near.has_lost(position):
            return np.inf, -1
        return self.near.start_shell(position)

    def reach(self, position: Vector, shell: float = np.inf) -> tuple[float, float, int]:
        if self.near.has_lost(position):
            clearance = self.from_box(position)
            return clearance, clearance, -1
        return self.near.reach(position, shell)

    def first_hit(
        self, position: Vector, heading: Vector, length: float
    ) -> tuple[float, int, Vector]:
        return self.near.first_hit(position, heading, length)

    def foot(self, position: Vector, face: int) -> tuple[Vector, Vector]:
        return self.near.foot(position, face)

    def open_radius(self, position: Vector) -> float:
        return 0.0

    def nearest(self, position: Vector, shell: float = np.inf) -> tuple[float, int, Vector, float]:
        if self.near.has_lost(position):
            return self.from_box(position), 0, position, 0.0
        return self.near.nearest(position, shell)

    def has_lost(self, position: Vector) -> bool:
        return False


class MeshOutside(MeshRegion):
    margin = 0.1
    enclosure: Enclosure
    _numbers: Ints
    """For each of the body's faces that is kept, its number here."""

    def __init__(self, body: MeshRegion) -> None:
        self.__dict__.update(body.__getstate__())
        self.enclosure = enclose(body.vertices)
        kept, neighbours, shells = _outermost(body, self.enclosure)
        numbers = np.cumsum(kept) - 1
        self.faces = np.ascontiguousarray(body.faces[kept, ::-1])
        self._numbers = numbers
        if body.uncut is None:
            self.blends = body.blends.for_reversed(kept)
        else:
            self.uncut = uncut = MeshOutside(body.uncut)
            self.parents = uncut._numbers[body.parents[kept]]
        self.normals, self.face_areas = -body.normals[kept], body.face_areas[kept]
        self.neighbours, self.face_origin = numbers[neighbours[kept]], body.face_origin[kept]
        self.face_shells = np.unique(shells[kept], return_inverse=True)[1]
        self.face_bodies = np.zeros(len(self.faces), np.int64)
        self.volume, self.volume_mesh = math.inf, None
        parts = {name: numbers[faces[kept[faces]]] for name, faces in body.part_faces.items()}
        self.part_faces = {name: faces for name, faces in parts.items() if faces.size}
        for faces in self.part_faces.values():
            faces.flags.writeable = False

    def point_inside(self) -> Floats:
        center, radius = self.enclosure
        point = center + 2 * radius * np.eye(self.dim)[0]
        return np.round(point, 1 - math.floor(math.log10(radius))) + 0.0

    def contains(self, points: Floats) -> Bools:
        return locate(self.facets, points, winding_far=1).inside

    def strictly_contains(self, points: Floats) -> Bools:
        return locate(self.facets, points, winding_far=1).strictly_inside

    def starts(self, points: Floats, origin: tuple[float, ...]) -> Floats:
        relative = np.ascontiguousarray(points - origin)
        near = np.abs(relative).max(axis=1) < self.facets.size
        relative[near] = locate(self.facets, points[near], winding_far=1).starts
        return relative

    def geometry(self, needs: Needs, layers: Layers = Layers.MIRROR) -> Any:
        near, (lower, upper) = super().geometry(needs, layers), self.bounds
        half_sides = np.maximum(upper - near.origin, np.array(near.origin) - lower)
        return OpenMesh(near.origin, near, tuple(half_sides.tolist()))


def _outermost(body: MeshRegion, enclosure: Enclosure) -> tuple[Bools, Ints, Ints]:
    """Which faces open space touches, and their neighbours and shells as seen from there.

    With one more wall around everything, they are those that bound the same body as that wall.
    """
    dim, count = body.dim, len(body.faces)
    corners = enclosure.radius * (4 * dim * np.eye(dim + 1, dim) - 2) + enclosure.center
    walls = len(body.vertices) + np.array(list(combinations(range(dim + 1), dim)))
    vertices, faces = np.concatenate([body.vertices, corners]), np.concatenate([body.faces, walls])
    _, neighbours, shells, bodies = orient(
        Draft(vertices, faces, np.ones(len(vertices), bool), Report()), united=True
    )
    return bodies[:count] == bodies[-1], neighbours[:count], shells[:count]
