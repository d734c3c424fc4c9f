"""Fill what some walls enclose: curves in the plane, or triangles in space."""

from typing import Any, NamedTuple

from robinmc.arrays import Floats, Ints
from robinmc.reference.meshing.netgen_process import Frame, run_netgen
from robinmc.reference.meshing.shapes import Outline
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
    points: Floats, triangles: Ints, faces: Ints, frame: Frame, size: float, cells: float
) -> Filled:
    """The triangles face outwards, and have the given faces."""
    job = {"points": frame.inward(points), "triangles": triangles, "size": size / frame.unit}
    made = run_netgen("surface", cells + len(faces), **job)
    return Filled(frame.outward(made["points"]), made["cells"], made["sides"], faces)


def split_walls(
    points: Floats, triangles: Ints, frame: Frame, size: float
) -> tuple[Floats, Ints, Ints]:
    """Triangles with edges of about `size` or less, and the origin of each."""
    points, triangles, origins = split_surface(frame.inward(points), triangles, size / frame.unit)
    return frame.outward(points), triangles, origins
