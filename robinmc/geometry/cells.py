"""A user's volume mesh, kept beside its boundary for the finite-element solver."""

from dataclasses import dataclass

from robinmc.arrays import Floats, Ints


@dataclass(frozen=True)
class Cells:
    """Triangles or tetrahedra, of positive volume, whose boundary is exactly a Mesh's faces."""

    vertices: Floats
    simplices: Ints
    boundary_vertices: Ints
    """For each vertex of the Mesh, its number in `vertices`."""
