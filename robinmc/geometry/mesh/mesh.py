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
from robinmc.geometry.mesh.arguments import as_faces, as_members, as_vertices, is_mask_under
from robinmc.geometry.mesh.parts.naming import name_parts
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

        Each is where a formula or callable is true, which may use the normal (`"nz > 0.9"`), or
        is given by face numbers or a mask. Faces are cut along the border of a formula, unless that
        is only a tolerance on a plane (`"z > 13.99"`). A part's faces leave "untagged".
        """
        if UNTAGGED in selections:
            raise InputError(f"{UNTAGGED!r} is the name of the faces in no part: choose another")
        choices = {
            name: as_data(choice, f"part {name!r}", self._region, ("normals",))
            if callable(choice) or isinstance(choice, str)
            else _members(name, choice, self._region)
            for name, choice in selections.items()
        }
        named = copy.copy(self)
        named._region = name_parts(self._region, choices)
        return named

    def __repr__(self) -> str:
        return f"<Mesh in {self.dim}D: {len(self.faces):,} faces, {len(self.parts):,} parts>"


def _members(name: str, choice: ArrayLike, region: MeshRegion) -> Ints:
    """The faces of a part. A mask may also be for the mesh as it was before its faces were cut."""
    if region.uncut is not None and is_mask_under(choice, len(region.faces)):
        return np.flatnonzero(np.isin(region.parents, _members(name, choice, region.uncut)))
    return as_members(name, choice, len(region.faces))


def mesh_of(region: MeshRegion, repairs: tuple[str, ...]) -> Mesh:
    """The Mesh of a surface that is already repaired."""
    mesh = Mesh.__new__(Mesh)
    Domain.__init__(mesh, region)
    mesh.repairs = repairs
    return mesh
