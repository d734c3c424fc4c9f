"""Medit's .mesh text files, as Gmsh, Mmg and FreeFEM write them. References become parts.

meshio reads no second-order elements from them.
"""

import re
from itertools import pairwise

import numpy as np

from robinmc import limits
from robinmc.errors import InputError
from robinmc.geometry.repair.draft import Habit
from robinmc.io.raw import RawMesh
from robinmc.io.scanning import Cursor, numbers
from robinmc.io.text import decode

_ELEMENTS = {
    "edges": ("line", 2),
    "edgesp2": ("line", 3),
    "triangles": ("triangle", 3),
    "trianglesp2": ("triangle", 6),
    "quadrilaterals": ("quad", 4),
    "quadrilateralsq2": ("quad", 9),
    "tetrahedra": ("tetra", 4),
    "tetrahedrap2": ("tetra", 10),
    "pyramids": ("pyramid", 5),
    "prisms": ("wedge", 6),
    "pentahedra": ("wedge", 6),
    "hexahedra": ("hexahedron", 8),
    "hexaedra": ("hexahedron", 8),
}
_KEYWORD = re.compile(r"(?<!\S)(?!nan\b|inf\b)[a-z]\w+")


def read(data: bytes) -> RawMesh:
    text = re.sub(r'#[^\n]*|"[^"\n]*"', "", decode(data)).lower() + "\nend"
    if "meshversionformatted" not in text:
        raise InputError("this is not a Medit file in text form: it has no MeshVersionFormatted")
    raw = RawMesh([Habit.UNUSED, Habit.WINDING, Habit.REPEATED])
    raw.first_number = 1
    dim, references = 3, [np.empty(0, dtype=np.int64)]
    for mark, following in pairwise(_KEYWORD.finditer(text)):
        keyword, where = mark[0], mark[0].capitalize()
        if keyword not in ("dimension", "vertices", *_ELEMENTS):
            if keyword.startswith(tuple(_ELEMENTS)) and re.search(r"[pq]\d$", keyword):
                raise InputError(f"{where} are not supported: save the mesh at first order")
            continue
        cursor = Cursor(numbers(text[mark.end() : following.start()], where), where)
        if keyword == "dimension":
            dim = cursor.count("i8", "dimensions", 3)
        elif keyword == "vertices":
            rows = cursor.take("f8", cursor.count("i8", "vertices") * (dim + 1))
            raw.points = rows.reshape(-1, dim + 1)[:, :dim]
        else:
            kind, width = _ELEMENTS[keyword]
            rows = cursor.take("i8", cursor.count("i8", keyword, limits.MAX_CELLS) * (width + 1))
            raw.add(kind, rows.reshape(-1, width + 1)[:, :width] - 1)
            references.append(rows[width :: width + 1])
        cursor.finish()
    raw.add_cell_data({"medit:ref": np.concatenate(references)})
    return raw
