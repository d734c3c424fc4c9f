"""A domain bounded by segments or triangles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robinmc.arrays import Bools, Floats, Ints
from robinmc.errors import InputError
from robinmc.geometry.cells import Cells
from robinmc.geometry.domain import Domain
from robinmc.geometry.measures import area_vectors, cone_volumes, winding_number
from robinmc.geometry.topology import label_rows, sides_of, wind_alike


def _partners(faces: Ints) -> Ints:
    labels = label_rows(sides_of(faces))
    if (np.bincount(labels) != 2).any():
        raise InputError("the surface is open")
    first, second = np.argsort(labels).reshape(-1, 2).T
    partner = np.empty_like(labels)
    partner[first], partner[second] = second, first
    return partner


class Mesh(Domain):
    """The region inside closed curves of segments (2D) or closed surfaces of triangles (3D)."""

    def __init__(
        self, vertices: ArrayLike, faces: ArrayLike, parts: Mapping[Any, ArrayLike] | None = None
    ) -> None:
        points, facets = np.array(vertices, dtype=np.float64), np.array(faces, dtype=np.int64)
        self.dim = points.shape[1]
        self._given_counts = (len(points), len(facets))
        self._face_origin = np.arange(len(facets))
        self._vertex_origin, inverse = np.unique(facets, return_inverse=True)
        points, facets = points[self._vertex_origin], inverse.reshape(facets.shape)
        shells, flip, _ = wind_alike(facets, _partners(facets))
        facets[flip] = facets[flip, ::-1]
        bodies = np.arange(shells.max() + 1)
        for shell in range(len(bodies)):
            own = shells == shell
            around = [
                other
                for other in range(len(bodies))
                if other != shell
                and abs(winding_number(points[facets[shells == other]], points[facets[own][0, 0]]))
                > 0.5
            ]
            if (cone_volumes(points[facets[own]], points[0]).sum() < 0) != len(around) % 2:
                facets[own] = facets[own, ::-1]
            if len(around) % 2:
                bodies[shell] = around[0]
        self._face_bodies = np.unique(bodies, return_inverse=True)[1][shells]
        self.vertices: Floats = points
        self.faces: Ints = facets
        self._neighbours = (_partners(facets) // self.dim).reshape(facets.shape)
        vectors = area_vectors(points[facets])
        self._face_areas = np.linalg.norm(vectors, axis=1)
        self.normals: Floats = vectors / self._face_areas[:, None]
        self.volume = float(cone_volumes(points[facets], points[0]).sum())
        self.bounds = (points.min(axis=0), points.max(axis=0))
        self.repairs: tuple[str, ...] = ()
        self._cells: Cells | None = None
        self._cache: dict[Any, Any] = {}
        self._part_faces = {str(k): np.unique(np.asarray(v)) for k, v in (parts or {}).items()}
        untagged = np.ones(len(facets), dtype=bool)
        for members in self._part_faces.values():
            untagged[members] = False
        if untagged.any():
            self._part_faces["untagged"] = np.flatnonzero(untagged)
        for array in (self.vertices, self.faces, self.normals):
            array.flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        return {**{k: v for k, v in self.__dict__.items() if k != "_tree"}, "_cache": {}}

    def _contains(self, points: Floats) -> Bools:
        corners = self.vertices[self.faces]
        return np.array([winding_number(corners, point) > 1e-6 for point in points])

    def _outline(self) -> tuple[Floats, Ints, Ints]:
        return self.vertices, self.faces, np.arange(len(self.faces))
