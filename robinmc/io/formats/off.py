"""OFF, the Object File Format, with or without colours and normals.

meshio reads only triangles, and trimesh cuts a polygon as if it were convex.
"""

import re

import numpy as np

from robinmc import limits
from robinmc.errors import InputError
from robinmc.io.raw import RawMesh
from robinmc.io.scanning import as_count, ends_early, integers, ragged
from robinmc.io.text import decode

# The keyword may be left out, and the counts then come first.
_KEYWORD = re.compile(r"\s*((ST)?C?N?OFF|(?=\d+[ \t]+\d+[ \t]+\d+[ \t]*\n))", re.IGNORECASE)


def read(data: bytes) -> RawMesh:
    if re.match(rb"\s*\w*OFF\s+BINARY", data[:80]):
        raise InputError("binary OFF files are not supported: save it as text, or as PLY")
    text = re.sub(r"#[^\n]*", "", decode(data))
    if not (keyword := _KEYWORD.match(text)):
        raise InputError("this is not an OFF file in text form: it does not start with OFF")
    lines = [line for line in text[keyword.end() :].split("\n") if line.strip()]
    if not lines or len(counts := lines[0].split()) < 2:
        raise ends_early("its header")
    vertex_count = as_count(counts[0], "vertices")
    face_count = as_count(counts[1], "faces", limits.MAX_FACES)
    if len(lines) <= vertex_count + face_count:
        raise ends_early("its vertices" if len(lines) <= vertex_count else "its faces")
    if len(lines) > 1 + vertex_count + face_count:
        raise InputError("the file is damaged: it has more lines than its header states")

    raw = RawMesh()
    values, starts, widths = ragged(lines[1 : 1 + vertex_count], "a vertex")
    if (widths < 3).any():
        raise InputError(f"vertex {widths.argmin()} has fewer than 3 coordinates")
    raw.points = values[starts[:, None] + np.arange(3)]

    # A colour may follow a face's vertices.
    values, starts, widths = ragged(lines[1 + vertex_count :], "a face")
    sizes = integers(values[starts], "a face")
    if ((sizes < 1) | (sizes >= widths)).any():
        raise InputError("a face has fewer vertices than it states: the file is cut or damaged")
    listed = np.arange(len(values)) <= np.repeat(starts + sizes, widths)
    nodes = integers(np.where(listed, values, 0), "a face")
    raw.add_rows("polygon", nodes, starts + 1, sizes, np.arange(face_count))
    return raw
