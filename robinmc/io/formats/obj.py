"""Wavefront OBJ: faces and lines, with groups, objects and materials as parts."""

import re
from array import array

import numpy as np

from robinmc.arrays import Ints
from robinmc.errors import InputError
from robinmc.io.raw import RawMesh
from robinmc.io.scanning import integers, ragged
from robinmc.io.text import decode

_NO_NAME = ("", "default", "off", "none", "(null)")
_AFTER_VERTEX_NUMBER = re.compile(r"/\S*")


def read(data: bytes) -> RawMesh:
    raw = RawMesh()
    raw.first_number = 1
    vertices: list[str] = []
    elements: list[str] = []
    is_line, vertices_before = array("b"), array("q")
    changes: dict[str, list[tuple[int, str]]] = {"g": [], "o": [], "usemtl": []}
    text = re.sub(r"\\[ \t]*\n", " ", decode(data)).replace("\t", " ")
    for line in text.split("\n"):
        keyword, _, rest = line.lstrip().partition(" ")
        keyword = keyword.lower()
        if keyword == "v":
            vertices.append(rest.partition("#")[0])
        elif keyword in ("f", "l"):
            elements.append(rest.partition("#")[0])
            is_line.append(keyword == "l")
            vertices_before.append(len(vertices))
        elif keyword in changes:
            changes[keyword].append((len(elements), rest.partition(" #")[0].strip()))
        elif keyword in ("surf", "curv"):
            raise InputError("the file has free-form surfaces or curves: export them as polygons")
    if not vertices:
        raise InputError("this is not an OBJ file, or an empty one: it has no vertex (v) lines")
    raw.points = _points(vertices)
    if elements:
        _add_elements(raw, elements, np.array(is_line, dtype=bool), np.array(vertices_before))
        _add_groups(raw, changes, len(elements))
    return raw


def _points(lines: list[str]) -> np.ndarray:
    """Whatever follows the coordinates is a weight or a colour."""
    values, starts, widths = ragged(lines, "a vertex (v) line")
    dim = 2 if widths.max() == 2 else 3
    if widths.min() < dim:
        raise InputError(f"vertex {widths.argmin() + 1} has fewer than {dim} coordinates")
    return values[starts[:, None] + np.arange(dim)]


def _add_elements(raw: RawMesh, lines: list[str], is_line: np.ndarray, before: Ints) -> None:
    where = "a face (f) or line (l)"
    values, starts, widths = ragged(
        _AFTER_VERTEX_NUMBER.sub("", "\n".join(lines)).split("\n"), where
    )
    numbers = integers(values, where)
    short = np.flatnonzero(widths < 2)
    if short.size:
        raise InputError(f"a face or line has too few vertices: {lines[short[0]].strip()!r}")
    # A negative number counts back from the last vertex so far.
    nodes = np.where(numbers < 0, numbers + np.repeat(before, widths), numbers - 1)
    if (nodes < 0).any():
        raise InputError(f"a face names vertex {numbers[nodes.argmin()]}, which does not exist")
    for kind, ids in (("polyline", np.flatnonzero(is_line)), ("polygon", np.flatnonzero(~is_line))):
        raw.add_rows(kind, nodes, starts[ids], widths[ids], ids)


def _add_groups(raw: RawMesh, changes: dict[str, list[tuple[int, str]]], count: int) -> None:
    for keyword, marks in changes.items():
        taken = set(raw.groups)
        stops = [start for start, _ in marks[1:]] + [count]
        for (start, text), stop in zip(marks, stops, strict=False):
            if start == stop or text.lower() in _NO_NAME:
                continue
            # "g a b" means two groups, but some exporters write one name with a space in it.
            for name in dict.fromkeys([text, *text.split()] if keyword == "g" else [text]):
                unique = f"{keyword}:{name}" if name in taken else name
                raw.groups[unique].append(np.arange(start, stop))
