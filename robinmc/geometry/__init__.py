"""Shapes, meshes, their repair, spatial indices and layer widths."""
