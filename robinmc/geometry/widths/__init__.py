"""The widths of the layers on a mesh, and the measures that they are made from."""
