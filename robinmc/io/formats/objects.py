"""Meshes that other libraries hold in memory. None is imported just to ask what an object is."""

import sys
from typing import Any

import numpy as np

from robinmc.errors import InputError
from robinmc.geometry.repair.draft import Habit
from robinmc.io.formats.foreign import from_meshio, from_skfem
from robinmc.io.formats.vtk.cells import add_cells
from robinmc.io.raw import RawMesh
from robinmc.io.scanning import integers

_USUAL = (Habit.UNUSED, Habit.WINDING, Habit.UNMERGED)


def from_object(source: Any) -> RawMesh:
    for library, convert in (("meshio", from_meshio), ("skfem", from_skfem)):
        if library in sys.modules and isinstance(source, sys.modules[library].Mesh):
            return convert(source)
    if hasattr(source, "cast_to_unstructured_grid"):
        return _from_pyvista(source.cast_to_unstructured_grid())
    if hasattr(source, "get_block_name"):  # a MultiBlock of PyVista
        blocks = [(source.get_block_name(k) or "", block) for k, block in enumerate(source)]
        return _joined([(name, from_object(block)) for name, block in blocks if block is not None])
    if hasattr(source, "geometry") and hasattr(source, "graph"):  # a Scene of trimesh
        return _joined([(str(node), _placed(source, node)) for node in source.graph.nodes_geometry])
    if hasattr(source, "vertices") and hasattr(source, "face_attributes"):
        return _from_trimesh(source)
    raise InputError(
        f"cannot load a {type(source).__name__}: give a path, or a mesh of meshio, scikit-fem,"
        " trimesh or PyVista. For arrays, use Mesh(vertices, faces)"
    )


def _from_pyvista(grid: Any) -> RawMesh:
    raw = RawMesh(_USUAL)
    if not grid.n_cells:
        return raw
    raw.points = np.array(grid.points)
    offsets = np.array(grid.GetCells().GetOffsetsArray(), dtype=np.int64)
    nodes = np.array(grid.cell_connectivity, dtype=np.int64)
    add_cells(raw, np.array(grid.celltypes, dtype=np.int64), nodes, offsets[:-1], np.diff(offsets))
    raw.add_cell_data({name: np.asarray(values) for name, values in grid.cell_data.items()})
    return raw


def _from_trimesh(mesh: Any) -> RawMesh:
    raw = RawMesh(_USUAL)
    raw.points = np.array(mesh.vertices)
    count = len(raw.add("triangle", integers(np.asarray(mesh.faces), "the faces")))
    arrays = mesh.face_attributes.items()
    raw.add_cell_data({str(k): values for k, values in arrays if np.shape(values)[:1] == (count,)})
    return raw


def _placed(scene: Any, node: Any) -> RawMesh:
    matrix, name = scene.graph[node]
    if not hasattr(scene.geometry[name], "faces"):  # Paths and points bound nothing.
        return RawMesh()
    raw = _from_trimesh(scene.geometry[name])
    raw.points = raw.points @ matrix[:3, :3].T + matrix[:3, 3]
    return raw


def _joined(pieces: list[tuple[str, RawMesh]]) -> RawMesh:
    """Each of several pieces is a part, and its own parts are "piece:part"."""
    if len(pieces) == 1:
        return pieces[0][1]
    # Patches may come beside the cells that they bound.
    raw = RawMesh([*_USUAL, Habit.REPEATED])
    for name, piece in pieces:
        raw.include(piece, name)
    return raw
