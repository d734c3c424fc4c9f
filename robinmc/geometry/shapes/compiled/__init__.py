"""The compiled geometries of the built-in shapes, and their widths."""
