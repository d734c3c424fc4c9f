"""Telling from its first bytes what a file is, when it is not what its ending says."""

import re

# A pattern, what the file then is, and either the endings that suit it or a remedy.
_SIGNATURES: tuple[tuple[bytes, str, tuple[str, ...] | str], ...] = (
    (rb"\$MeshFormat", "a Gmsh mesh", (".msh", ".msh2", ".msh4")),
    (rb"ply\s+format", "a PLY file", (".ply",)),
    (rb"solid\b[^\n]*\s+facet", "an STL file", (".stl",)),
    (rb"# vtk DataFile", "a legacy VTK file", (".vtk",)),
    (
        rb"(<\?xml[^>]*>\s*)?<VTKFile[^>]*\"(UnstructuredGrid|PolyData)",
        "a VTK file",
        (".vtu", ".vtp"),
    ),
    (rb"MeshVersionFormatted", "a Medit mesh", (".mesh",)),
    (rb"ISO-10303-21", "a STEP file", (".step", ".stp")),
    (rb"MFEM ", "an MFEM mesh", "save it as VTK"),
    (rb"\(\d+ [\"(\d]", "a Fluent mesh", "convert it, or give meshio.read(path, 'ansys')"),
    (rb"<!DOCTYPE html|<html", "a web page", "download the raw file"),
    (rb"\x1f\x8b|PK\x03\x04|7z\xbc\xaf", "a packed archive", "unpack it"),
)


def true_kind(head: bytes, suffix: str) -> str | None:
    """A sentence on what the file is, if that is known and is not what `suffix` stands for."""
    for pattern, kind, use in _SIGNATURES:
        if re.match(pattern, head.removeprefix(b"\xef\xbb\xbf").lstrip(), re.IGNORECASE):
            if isinstance(use, str):
                return f"It seems to be {kind}: {use}"
            return None if suffix in use else f"It seems to be {kind}: end its name with {use[0]}"
    return None
