"""A scikit-fem mesh of any domain, with the same shape and the same parts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem

from fem_reference.checks import check_count, check_memory
from fem_reference.discrete.adapt import DEFAULT_UNKNOWNS, GROWTH
from fem_reference.discrete.cells import INTERIOR, Cells, shrink
from fem_reference.discrete.elements import determinants
from fem_reference.discrete.space import UNKNOWNS_PER_CELL
from robinmc.arrays import Floats, Ints
from robinmc.data import as_number
from robinmc.errors import InputError
from robinmc.geometry.domain import Domain, region_of
from robinmc.geometry.mesh.mesh import Mesh
from robinmc.geometry.shapes.ball import Ball
from robinmc.geometry.shapes.concentric import Concentric
from robinmc.geometry.shapes.perforated import Perforated
from robinmc.geometry.shapes.torus import Torus
from robinmc.geometry.simplices.topology import label_rows
from robinmc.reference.meshing.netgen_process import Frame, MeshingFailed, run_netgen
from robinmc.reference.meshing.shapes import Outline, Spheres, Tube
from robinmc.reference.meshing.splitting import split_surface

_CELL_VOLUME = {1: 1.0, 2: math.sqrt(3) / 4, 3: math.sqrt(2) / 12}
"""Of a regular simplex whose edges are 1 long."""
_DEFAULT_CELLS = {2: 600, 3: 1500}
_CELLS_PER_HOLE = {2: 50, 3: 1500}
_CELLS_PER_FACE = {2: 4, 3: 4}


@dataclass(frozen=True)
class Meshed:
    """A mesh of a domain. Its facets are not yet named."""

    mesh: Any
    faces: Ints
    """For each facet of the mesh, the domain's face that holds it, or -1."""
    onto_faces: Callable[[Floats, Ints], Floats] | None = None
    axis: Floats | None = None
    """For the section of a body of revolution: the x and y of its axis."""

    def named(self, parts: Mapping[str, Ints]) -> Any:
        """The mesh with a named boundary for each set of the domain's faces."""
        walls = np.flatnonzero(self.faces >= 0)
        faces = self.faces[walls]
        return self.mesh.with_boundaries(
            {name: walls[np.isin(faces, members)] for name, members in parts.items()}
        )

    @property
    def options(self) -> dict[str, Any]:
        """What fem_reference needs to know beside the mesh."""
        project = None if self.onto_faces is None else self._project
        return {"project": project, "axisymmetric": self.axis is not None}

    @property
    def unknowns(self) -> int:
        edges = self.mesh.nfacets if self.mesh.dim() == 2 else self.mesh.nedges
        return int(self.mesh.nvertices + edges)

    def budget(self, max_unknowns: int | None, fields: int = 1) -> int:
        """How far to refine, refused if that or the one refinement that is needed cannot fit."""
        dim = self.mesh.dim()
        budget = DEFAULT_UNKNOWNS[dim] if max_unknowns is None else max_unknowns
        budget = check_count(budget, "max_unknowns")
        check_memory(max(budget, GROWTH * self.unknowns), dim, fields)
        return budget

    def two_budgets(self, max_unknowns: int | None, default: int) -> tuple[int, int]:
        """Limits on the unknowns that give two meshes, one at least a refinement finer."""
        budget = self.budget(default if max_unknowns is None else max_unknowns)
        return budget // 4 + 1, max(budget, math.ceil(GROWTH * self.unknowns))

    def in_mesh(self, points: Floats) -> Floats:
        """Points of the domain in the mesh's coordinates."""
        if self.axis is None:
            return points
        return np.column_stack([np.hypot(*(points[:, :2] - self.axis).T), points[:, 2]])

    def in_domain(self, points: Floats) -> Floats:
        if self.axis is None:
            return points
        return np.insert(points, 1, 0, axis=1) + np.append(self.axis, 0)

    def _project(self, points: Floats, facets: Ints) -> Floats:
        assert self.onto_faces is not None
        return self.in_mesh(self.onto_faces(self.in_domain(points), self.faces[facets]))


def has_cells(domain: Domain) -> bool:
    """Whether the domain came with a volume mesh."""
    return isinstance(domain, Mesh) and region_of(domain).cells is not None


def mesh_domain(domain: Domain, size: float | None = None, axisymmetric: bool = False) -> Meshed:
    """Use the domain's own cells, or fill it. The largest cells have edges of about `size`."""
    if domain.dim > 3:
        raise InputError(f"finite elements need a domain of dimension 2 or 3, not {domain.dim}")
    if axisymmetric and (domain.dim != 3 or isinstance(domain, Mesh)):
        raise InputError("the axisymmetric form needs a Ball, a Shell or a Torus")
    if not isinstance(domain, Mesh | Ball | Concentric | Torus | Perforated):
        raise InputError(f"finite elements cannot fill this kind of domain: {domain!r}")
    if size is not None and (size := as_number(size, "size")) <= 0:
        raise InputError(f"size is {size:g}: it must be positive")
    if isinstance(domain, Mesh) and has_cells(domain):
        return _own_cells(domain, size)
    try:
        if isinstance(domain, Mesh):
            return _fill_polygon(domain, size) if domain.dim == 2 else _fill_surface(domain, size)
        return _fill_shape(domain, size, axisymmetric)
    except MeshingFailed as failure:
        raise InputError(
            f"the domain could not be filled with finite elements ({failure}). A surface that"
            " crosses or nearly touches itself, or has very thin triangles, is the usual cause."
            " Try another `size`, or make a volume mesh with your own mesher and load that"
        ) from None


def _plan(domain: Domain, size: float | None, dim: int | None = None) -> tuple[float, float]:
    """The mesh size, and the cells to expect, which are refused if they cannot fit in memory."""
    dim = dim or domain.dim
    volume, area = domain.volume, domain.area()
    if dim < domain.dim:
        around = np.pi * np.ptp(domain.bounds, axis=0)[0] / 2
        volume, area = volume / around, area / around
    if size is None:
        # A thin body is sized by its walls, or they would take far too many cells.
        size = max(
            (volume / (_CELL_VOLUME[dim] * _DEFAULT_CELLS[dim])) ** (1 / dim),
            (area / (_CELL_VOLUME[dim - 1] * _DEFAULT_CELLS[dim])) ** (1 / (dim - 1)),
        )
        size = min(size, np.ptp(domain.bounds, axis=0).max() / 4)
    count = 1 / max(size, 1e-90)
    cells = volume * count**dim / _CELL_VOLUME[dim] + area * count ** (dim - 1) * dim
    if isinstance(domain, Perforated):
        cells += _CELLS_PER_HOLE[dim] * len(domain.radii)
    elif isinstance(domain, Mesh):
        cells += _CELLS_PER_FACE[dim] * len(domain.faces)
    check_memory(UNKNOWNS_PER_CELL[dim] * cells, dim)
    return size, cells


def _own_cells(domain: Mesh, size: float | None) -> Meshed:
    given = region_of(domain).cells
    assert given is not None
    points, simplices = given.vertices, given.simplices
    sides, faces = given.boundary_vertices[domain.faces], np.arange(len(domain.faces))
    if size is not None:
        _plan(domain, size)
        walls = _look_up(_sides_of(simplices), sides, faces).reshape(simplices.shape)
        # Bisection leaves edges of about two thirds of its limit.
        cells = shrink(Cells(points, simplices, walls), 1.5 * size)[0]
        points, simplices, on_wall = cells.points, cells.simplices, cells.walls.ravel() != INTERIOR
        sides, faces = _sides_of(simplices)[on_wall], cells.walls.ravel()[on_wall]
    return Meshed(*_assemble(points, simplices, sides, faces))


def _fill_polygon(domain: Mesh, size: float | None) -> Meshed:
    curves = np.insert(domain.faces, 1, -1, axis=1)
    outline = Outline(domain.vertices, curves, np.arange(len(curves)))
    meshed = Meshed(*_fill_outline(outline, Frame(domain), *_plan(domain, size)))
    _check_volume(meshed.mesh, domain.volume)
    return meshed


def _fill_outline(
    outline: Outline, frame: Frame, size: float, cells: float, **job: Any
) -> tuple[Any, Ints]:
    job |= {"points": frame.inward(outline.points), "curves": outline.curves}
    made = run_netgen("plane", cells, size=size / frame.unit, **job)
    faces = outline.faces[made["curves"]]
    return _assemble(frame.outward(made["points"]), made["cells"], made["sides"], faces)


def _fill_surface(domain: Mesh, size: float | None) -> Meshed:
    size, cells = _plan(domain, size)
    try:
        return _fill_split_surface(domain, size, cells)
    except MeshingFailed:
        # Smaller triangles have better shapes, and leave netgen more room in thin places.
        return _fill_split_surface(domain, *_plan(domain, 0.6 * size))


def _fill_split_surface(domain: Mesh, size: float, cells: float) -> Meshed:
    frame = Frame(domain)
    size /= frame.unit
    points, triangles, faces = split_surface(frame.inward(domain.vertices), domain.faces, size)
    made = run_netgen("surface", cells + len(faces), size=size, points=points, triangles=triangles)
    meshed = Meshed(*_assemble(frame.outward(made["points"]), made["cells"], made["sides"], faces))
    _check_volume(meshed.mesh, domain.volume)
    return meshed


def _fill_shape(domain: Domain, size: float | None, axisymmetric: bool) -> Meshed:
    shape = Tube(domain) if isinstance(domain, Torus) else Spheres(domain)
    dim, frame = 2 if axisymmetric else domain.dim, Frame(domain)
    size, cells = _plan(domain, size, dim)
    if isinstance(domain, Concentric):
        # The chords of one wall must not cut the other.
        clear = math.sqrt((domain.outer - domain.inner) * domain.outer)
        size, cells = _plan(domain, min(size, clear), dim)
    if axisymmetric:
        frame.origin = np.array([0, frame.origin[2]])
        return Meshed(
            *_fill_outline(shape.section(), frame, size, cells), shape.project, shape.axis
        )
    if isinstance(shape, Spheres) and dim == 2:
        pinches = frame.spheres(*shape.pinches())
        filled = _fill_outline(shape.outline(), frame, size, cells, pinches=pinches)
    else:
        made = run_netgen("solid", cells, size=size / frame.unit, **shape.solid(frame))
        points, sides = frame.outward(made["points"]), made["sides"]
        filled = _assemble(points, made["cells"], sides, shape.faces_at(points[sides]))
    if not np.isin(np.flatnonzero(region_of(domain).face_areas), filled[1]).all():
        raise MeshingFailed("netgen lost a small part of the boundary")
    return Meshed(*filled, shape.project)


def _assemble(points: Floats, cells: Ints, sides: Ints, faces: Ints) -> tuple[Any, Ints]:
    """The mesh, and the face of each facet. Its boundary must be exactly the given sides."""
    if not len(cells) or len(sides) != len(faces):
        raise MeshingFailed("netgen gave up")
    kind = skfem.MeshTri1 if points.shape[1] == 2 else skfem.MeshTet1
    used, corners = np.unique(cells, return_inverse=True)
    arrays = points[used].T, corners.reshape(cells.shape).T
    mesh = kind(*map(np.ascontiguousarray, arrays), validate=False)
    boundary = mesh.boundary_facets()
    found = _look_up(used[mesh.facets.T[boundary]], sides, np.arange(len(sides)))
    if len(boundary) != len(sides) or (found < 0).any():
        raise MeshingFailed("netgen left a gap")
    facet_faces = np.full(mesh.nfacets, -1)
    facet_faces[boundary] = faces[found]
    return mesh, facet_faces


def _check_volume(mesh: Any, volume: float) -> None:
    corners = mesh.p.T[mesh.t.T]
    volumes = np.abs(determinants(corners[:, 1:] - corners[:, :1])) / math.factorial(mesh.dim())
    if not math.isclose(volumes.sum(), volume, rel_tol=1e-5):
        raise MeshingFailed("netgen's cells overlap")


def _sides_of(simplices: Ints) -> Ints:
    """The side opposite each corner of each cell, one to a row."""
    count = simplices.shape[1]
    others = [np.delete(np.arange(count), corner) for corner in range(count)]
    return simplices[:, others].reshape(-1, count - 1)


def _look_up(wanted: Ints, sides: Ints, values: Ints) -> Ints:
    """For each wanted side, the value of the given side with the same corners, or -1."""
    labels = label_rows(np.concatenate([sides, wanted]))
    table = np.full(labels.max() + 1, -1)
    table[labels[: len(sides)]] = values
    return table[labels[len(sides) :]]
