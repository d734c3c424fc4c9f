"""Fill what some walls enclose: curves in the plane, or triangles in space."""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.geometry.mesh.region import MeshRegion
from robinmc.reference.meshing.flipping import flip_to_delaunay
from robinmc.reference.meshing.netgen_process import Frame, run_netgen
from robinmc.reference.meshing.shapes import Outline
from robinmc.reference.meshing.slivers import without_slivers
from robinmc.reference.meshing.splitting import split_surface


class Filled(NamedTuple):
    points: Floats
    cells: Ints
    sides: Ints
    faces: Ints
    """Of each side."""


def fill_outline(outline: Outline, frame: Frame, size: float, cells: float, **job: Any) -> Filled:
    job |= {"points": frame.inward(outline.points), "curves": outline.curves}
    made = run_netgen("plane", cells, size=size / frame.unit, **job)
    faces = outline.faces[made["curves"]]
    return Filled(frame.outward(made["points"]), made["cells"], made["sides"], faces)


def fill_triangles(
    points: Floats,
    triangles: Ints,
    faces: Ints,
    frame: Frame,
    size: float,
    cells: float,
    **job: Any,
) -> Filled:
    """The triangles face outwards, and have the given faces."""
    used, corners = np.unique(triangles, return_inverse=True)
    job |= {"points": frame.inward(points[used]), "triangles": corners.reshape(-1, 3)}
    made = run_netgen("surface", cells + len(faces), size=size / frame.unit, **job)
    return Filled(frame.outward(made["points"]), made["cells"], made["sides"], faces)


def split_walls(
    region: MeshRegion, frame: Frame, size: float, by_part: bool
) -> tuple[Floats, Ints, Ints]:
    """Triangles with edges of about `size` or less, and the face of each.

    With `by_part`, that may be another face of the same plane and the same parts.
    """
    points, triangles = frame.inward(region.vertices), region.faces
    parts = np.zeros(len(triangles), np.int64)
    for number, faces in enumerate(region.part_faces.values(), start=1):
        parts[faces] = number * len(parts) + np.unique(parts[faces], return_inverse=True)[1]
    parts = np.unique(parts, return_inverse=True)[1]
    kinds = parts if by_part else np.arange(len(triangles))
    triangles, faces = without_slivers(points, flip_to_delaunay(points, triangles, kinds), parts)
    points, triangles, origins = split_surface(points, triangles, size / frame.unit)
    faces = faces[origins]
    return frame.outward(points), flip_to_delaunay(points, triangles, kinds[faces]), faces
