"""A domain bounded by segments or triangles."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from robinmc import limits
from robinmc.arrays import Floats, Ints
from robinmc.data import as_data
from robinmc.errors import InputError
from robinmc.geometry.cells import Cells, VolumeMesh
from robinmc.geometry.draft import Report
from robinmc.geometry.faceted import FacetedDomain
from robinmc.geometry.inner_point import inner_point
from robinmc.geometry.measures import area_vectors, dot, extremes, length
from robinmc.geometry.mesh_arrays import as_faces, as_members, as_vertices
from robinmc.geometry.repair import Surface, repair
from robinmc.geometry.topology import first_of_each, ranges

UNTAGGED = "untagged"


class Mesh(FacetedDomain):
    """The region inside closed outlines of segments (2D) or closed surfaces of triangles (3D).

    `faces` holds vertex numbers, counted from 0, and `parts` maps names to face numbers or masks.
    A surface within another bounds a cavity. Safe repairs are made, listed in `repairs` and given
    as one MeshWarning; vertices and faces that need none keep their order.
    """

    vertices: Floats
    faces: Ints
    normals: Floats
    """For each face, the unit normal that points out of the domain."""
    repairs: tuple[str, ...]

    _vertex_origin: Ints
    _face_origin: Ints
    """The numbers that vertices and faces had as given; -1 for the faces of a volume mesh."""
    _given_counts: tuple[int, int]
    _inner_parts: tuple[str, ...]
    """Names that the user gave to faces of which none is on the boundary."""
    _volume_mesh: VolumeMesh | None

    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike,
        parts: Mapping[Any, ArrayLike] | None = None,
    ) -> None:
        points = as_vertices(vertices)
        facets = as_faces(faces, points)
        if not isinstance(parts, Mapping | None):
            raise InputError("parts must map names to face numbers, such as {'hot': [0, 1]}")
        members = {str(k): as_members(str(k), v, len(facets)) for k, v in (parts or {}).items()}
        if len(members) < len(parts or {}):
            raise InputError("a part is given twice, by number and by the same number as text")
        report = Report()
        self._build(points, repair(points, facets, report), members)
        self.repairs = tuple(report.repairs)
        report.warn("Mesh")

    def _build(self, points: Floats, surface: Surface, parts: Mapping[str, Ints]) -> None:
        """Take on a repaired surface, with parts that name the faces as they were given."""
        used = np.bincount(surface.faces.ravel(), minlength=len(points)) > 0
        self.dim = points.shape[1]
        self.vertices, self.faces = points[used], (np.cumsum(used) - 1)[surface.faces]
        self.bounds = extremes(self.vertices)
        self._neighbours, self._face_bodies = surface.neighbours, surface.bodies
        self._face_shells = surface.shells
        self._vertex_origin, self._face_origin = np.flatnonzero(used), surface.origin
        self._given_counts = (len(points), len(surface.twins))
        self._volume_mesh = None
        self._cache = {}

        corners = points.take(surface.faces, axis=0)
        vectors = area_vectors(corners)
        self._face_areas = length(vectors)
        self.normals = vectors / self._face_areas[:, None]
        apexes = corners[first_of_each(surface.bodies), 0].take(surface.bodies, axis=0)
        self.volume = float((dot(vectors, corners[:, 0] - apexes) / self.dim).sum())
        self._place_parts(parts, surface)
        self._freeze()

    def _place_parts(self, parts: Mapping[str, Ints], surface: Surface) -> None:
        limits.check_count(len(parts), limits.MAX_PARTS, "parts")
        placed = {}
        for name, members in parts.items():
            given = np.unique(surface.twins[members])
            starts, stops = np.searchsorted(surface.origin, [given, given + 1])
            placed[name] = ranges(starts, stops)
        self._inner_parts = tuple(name for name, faces in placed.items() if not faces.size)
        self._name_faces({name: faces for name, faces in placed.items() if faces.size})

    def _name_faces(self, parts: dict[str, Ints]) -> None:
        untagged = np.ones(len(self.faces), dtype=bool)
        for faces in parts.values():
            untagged[faces] = False
        untagged[parts.pop(UNTAGGED, [])] = True
        if untagged.any():
            parts[UNTAGGED] = np.flatnonzero(untagged)
        self._part_faces = parts

    def _freeze(self) -> None:
        for array in (self.vertices, self.faces, self.normals, *self.bounds):
            array.flags.writeable = False
        for array in self._part_faces.values():
            array.flags.writeable = False

    def with_parts(self, /, **selections: Callable[..., Any] | str | ArrayLike) -> Self:
        """A copy with more parts; a name that exists is replaced.

        Each is chosen by a callable or formula that is true at its faces' centroids, and may use
        the normal (`"nz > 0.9"`), or by face numbers or a mask. Its faces leave "untagged".
        """
        if UNTAGGED in selections:
            raise InputError(f"{UNTAGGED!r} is the name of the faces in no part: choose another")
        parts = {name: faces for name, faces in self._part_faces.items() if name != UNTAGGED}
        parts |= {name: self._select(name, choice) for name, choice in selections.items()}
        named = copy.copy(self)
        named._cache = self._cache
        named._name_faces(parts)
        named._freeze()
        return named

    def _select(self, name: str, choice: Callable[..., Any] | str | ArrayLike) -> Ints:
        if not (callable(choice) or isinstance(choice, str)):
            return as_members(name, choice, len(self.faces))
        corners = self.vertices[self.faces]
        # In this form, a face in the plane x = 0.1 has its centroid at exactly x = 0.1.
        centroids = corners[:, 0] + (corners - corners[:, :1]).mean(axis=1)
        data = as_data(choice, f"part {name!r}", self, ("normals",))
        chosen = data.evaluate(centroids, self.normals, faces=np.arange(len(centroids)))
        if not np.isin(chosen, (0, 1)).all():
            raise InputError(f"part {name!r} must be chosen by a condition, such as x < 0.5")
        if not chosen.any():
            spans = zip("xyz", centroids.min(axis=0), centroids.max(axis=0), strict=False)
            raise InputError(
                f"part {name!r} matches no face. The centroids of the faces have "
                + ", ".join(f"{axis} from {low:.10g} to {high:.10g}" for axis, low, high in spans)
            )
        return np.flatnonzero(chosen)

    def faces_of(self, part: str | int) -> Ints:
        """The numbers of the faces in a part."""
        if str(part) in self._inner_parts and str(part) not in self._part_faces:
            raise InputError(
                f"{str(part)!r} is not on the boundary: it names an inner interface, a region or"
                " something else that is not a wall, and so takes no condition. The boundary's"
                f" parts are {', '.join(map(repr, self.parts[:20]))}"
            )
        return super().faces_of(part)

    def __repr__(self) -> str:
        return f"<Mesh in {self.dim}D: {len(self.faces):,} faces, {len(self.parts):,} parts>"

    def __getstate__(self) -> dict[str, Any]:
        state = {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
        return {**state, "_cache": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._freeze()

    @cached_property
    def _cells(self) -> Cells | None:
        """The user's volume mesh as simplices, if there is one and it fills the boundary."""
        if self._volume_mesh is None:
            return None
        return self._volume_mesh.as_simplices(self._vertex_origin, self.faces, self.volume)

    def _point_inside(self) -> Floats:
        """A point well inside, with few digits."""
        return inner_point(self.vertices[self.faces], self.normals, self._face_areas)

    def _outline(self) -> tuple[Floats, Ints, Ints]:
        return self.vertices, self.faces, np.arange(len(self.faces))
