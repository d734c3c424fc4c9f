"""A domain bounded by segments or triangles."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from robinmc.arrays import Floats, Ints
from robinmc.data import as_data
from robinmc.errors import InputError
from robinmc.geometry.domain import Domain
from robinmc.geometry.mesh.arguments import as_faces, as_members, as_vertices
from robinmc.geometry.mesh.region import UNTAGGED, MeshRegion
from robinmc.geometry.repair.draft import Report
from robinmc.geometry.repair.surface import repair


class Mesh(Domain):
    """The region inside closed outlines of segments (2D) or closed surfaces of triangles (3D).

    `faces` holds vertex numbers, counted from 0, and `parts` maps names to face numbers or masks.
    A surface within another bounds a cavity. Safe repairs are made, listed in `repairs` and given
    as one MeshWarning; vertices and faces that need none keep their order. Bodies that overlap
    are united. With `cap`, holes are closed as the parts "cap0", "cap1", ... and "caps".
    """

    repairs: tuple[str, ...]
    unit: str | None = None
    """The unit of the coordinates, such as "mm", if the file states one."""
    solids: tuple[str, ...] = ()
    """The names of the solids of a CAD model."""

    _region: MeshRegion

    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike,
        parts: Mapping[Any, ArrayLike] | None = None,
        *,
        cap: bool = False,
    ) -> None:
        points = as_vertices(vertices)
        facets = as_faces(faces, points)
        if not isinstance(parts, Mapping | None):
            raise InputError("parts must map names to face numbers, such as {'hot': [0, 1]}")
        members = {str(k): as_members(str(k), v, len(facets)) for k, v in (parts or {}).items()}
        if len(members) < len(parts or {}):
            raise InputError("a part is given twice, by number and by the same number as text")
        report = Report()
        super().__init__(MeshRegion(points, repair(points, facets, report, cap=cap), members))
        self.repairs = tuple(report.repairs)
        report.warn("Mesh")

    @property
    def vertices(self) -> Floats:
        """The corners of the faces."""
        return self._region.vertices

    @property
    def faces(self) -> Ints:
        """For each face, the numbers of its vertices."""
        return self._region.faces

    @property
    def normals(self) -> Floats:
        """For each face, the unit normal that points out of the domain."""
        return self._region.normals

    def with_parts(self, /, **selections: Callable[..., Any] | str | ArrayLike) -> Self:
        """A copy with more parts; a name that exists is replaced.

        Each is chosen by a callable or formula that is true at its faces' centroids, and may use
        the normal (`"nz > 0.9"`), or by face numbers or a mask. Its faces leave "untagged".
        """
        if UNTAGGED in selections:
            raise InputError(f"{UNTAGGED!r} is the name of the faces in no part: choose another")
        parts = {name: self._select(name, choice) for name, choice in selections.items()}
        named = copy.copy(self)
        named._region = self._region.with_parts(parts)
        return named

    def _select(self, name: str, choice: Callable[..., Any] | str | ArrayLike) -> Ints:
        if not (callable(choice) or isinstance(choice, str)):
            return as_members(name, choice, len(self.faces))
        corners = self.vertices[self.faces]
        # In this form, a face in the plane x = 0.1 has its centroid at exactly x = 0.1.
        centroids = corners[:, 0] + (corners - corners[:, :1]).mean(axis=1)
        data = as_data(choice, f"part {name!r}", self._region, ("normals",))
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

    def __repr__(self) -> str:
        return f"<Mesh in {self.dim}D: {len(self.faces):,} faces, {len(self.parts):,} parts>"


def mesh_of(region: MeshRegion, repairs: tuple[str, ...]) -> Mesh:
    """The Mesh of a surface that is already repaired."""
    mesh = Mesh.__new__(Mesh)
    Domain.__init__(mesh, region)
    mesh.repairs = repairs
    return mesh
