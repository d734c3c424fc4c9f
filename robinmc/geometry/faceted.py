"""The spatial queries of a mesh, with the indices that they build on first use."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.geometry.domain import Domain
from robinmc.geometry.facets import Facets, build_facets
from robinmc.geometry.locating import locate
from robinmc.geometry.mesh_geometry import MeshGeometry, build_geometry
from robinmc.geometry.needs import Needs
from robinmc.geometry.quadrature import BoundaryRule, facet_rule, scattered_rule
from robinmc.geometry.widths import piece_widths, survey

Value = TypeVar("Value")

_GEOMETRIES_KEPT = 12


class FacetedDomain(Domain):
    vertices: Floats
    faces: Ints
    normals: Floats
    _neighbours: Ints
    _face_shells: Ints
    _cache: dict[Any, Any]
    """What is derived from the vertices and faces alone. It is not pickled."""

    def _cached(self, key: str, build: Callable[[], Value]) -> Value:
        if key not in self._cache:
            self._cache[key] = build()
        return self._cache[key]

    @property
    def _facets(self) -> Facets:
        return self._cached("facets", lambda: build_facets(self.vertices, self.faces))

    def _contains(self, points: Floats) -> Bools:
        return locate(self._facets, points).inside

    def _snap(self, points: Floats) -> Floats:
        return locate(self._facets, points).starts + self._facets.origin

    def _starts(self, points: Floats, origin: tuple[float, ...]) -> Floats:
        # Far from 0, a round trip through absolute positions would undo the snap.
        return locate(self._facets, points).starts

    def _bodies_of(self, points: Floats) -> Ints:
        if not self._face_bodies.any():
            return super()._bodies_of(points)
        return self._face_bodies[locate(self._facets, points, float("inf")).facets]

    def _boundary_rule(self, count: int) -> BoundaryRule:
        corners = self.vertices.take(self.faces, axis=0)
        return facet_rule(corners, self.normals, self._face_areas, count)

    def _scattered_rule(
        self, faces: Ints, count: int, generator: np.random.Generator
    ) -> BoundaryRule:
        corners, areas = self.vertices[self.faces[faces]], self._face_areas[faces]
        points, owners, weights = scattered_rule(corners, areas, count, generator)
        return points, self.normals[faces[owners]], faces[owners], weights

    def _geometry(self, needs: Needs) -> MeshGeometry:
        geometries: dict[Any, MeshGeometry] = self._cached("geometries", dict)
        key = needs.key()
        geometry = geometries.get(key)
        if geometry is None:
            measures = self._cached(
                "survey",
                lambda: survey(
                    self._facets,
                    self._neighbours,
                    self._face_areas,
                    self._face_shells,
                    self._face_bodies,
                ),
            )
            if len(geometries) >= _GEOMETRIES_KEPT:
                geometries.clear()
            geometry = geometries[key] = build_geometry(self._facets, piece_widths(measures, needs))
        return geometry
