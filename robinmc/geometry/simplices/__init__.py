"""Segments, triangles and tetrahedra as plain arrays: their measures, and how they are joined."""
