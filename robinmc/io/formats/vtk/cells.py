"""The cells of VTK files, in either of their forms."""

import numpy as np

from robinmc.arrays import Ints
from robinmc.errors import InputError
from robinmc.io.raw import RawMesh

# For each kind, VTK's codes with their numbers of nodes; 0 is any number.
_CODES = {
    "point": {0: 0, 1: 0, 2: 0},
    "line": {3: 2, 21: 3, 35: 4, 68: 0},
    "polyline": {4: 0},
    "triangle": {5: 3, 22: 6, 34: 7, 69: 0},
    "strip": {6: 0},
    "polygon": {7: 0},
    "quad": {8: 4, 9: 4, 23: 8, 28: 9, 70: 0},
    "tetra": {10: 4, 24: 10, 71: 0},
    "hexahedron": {11: 8, 12: 8, 25: 20, 29: 27, 72: 0},
    "wedge": {13: 6, 26: 15, 32: 18, 73: 0},
    "pyramid": {14: 5, 27: 13},
}
_TYPES = {code: (kind, width) for kind, codes in _CODES.items() for code, width in codes.items()}
_PIXEL, _VOXEL, _LAGRANGE_HEXAHEDRON = 8, 11, 72

POLYDATA_CODES = {"verts": 2, "lines": 4, "polys": 7, "strips": 6}
"""The kinds of cell in polygonal data, in the order in which cell data counts them."""

Rows = tuple[Ints, Ints, Ints]
"""The nodes of all cells, where each cell's start, and how many it has."""


def join_rows(sections: list[Rows]) -> Rows:
    """The cells of several sections, one after another."""
    none: Ints = np.empty(0, dtype=np.int64)
    nodes, starts, widths = [none], [none], [none]
    for section in sections:
        starts.append(section[1] + sum(map(len, nodes)))
        nodes.append(section[0])
        widths.append(section[2])
    return np.concatenate(nodes), np.concatenate(starts), np.concatenate(widths)


def join_polydata(sections: dict[str, Rows]) -> tuple[Ints, Rows]:
    """The type codes and the cells of polygonal data."""
    names = [name for name in POLYDATA_CODES if name in sections]
    codes = np.array([POLYDATA_CODES[name] for name in names], dtype=np.int64)
    counts = np.array([len(sections[name][1]) for name in names], dtype=np.int64)
    return np.repeat(codes, counts), join_rows([sections[name] for name in names])


def add_cells(raw: RawMesh, codes: Ints, nodes: Ints, starts: Ints, widths: Ints) -> None:
    """Add cells whose nodes begin at `starts` in `nodes`; their ids are their positions."""
    if not len(codes) == len(starts) == len(widths):
        raise InputError("the file is damaged: the numbers of cells and of their types differ")
    if ((starts < 0) | (widths < 0) | (widths > len(nodes) - starts)).any():
        raise InputError("the file is damaged: its cells' offsets do not fit their nodes")
    for code in np.unique(codes).tolist():
        if code not in _TYPES:
            raise InputError(
                f"VTK cells of type {code}{' (polyhedra)' if code == 42 else ''} are not supported:"
                " save the surface alone (in ParaView, Extract Surface), or as tetrahedra"
            )
        kind, width = _TYPES[code]
        ids = np.flatnonzero(codes == code)
        if width and (widths[ids] != width).any():
            raise InputError(f"the file is damaged: a {kind} does not have {width} nodes")
        if code in (_PIXEL, _VOXEL):
            raw.add(kind, nodes[starts[ids, None] + [0, 1, 3, 2, 4, 5, 7, 6][:width]], ids)
        elif code == _LAGRANGE_HEXAHEDRON and widths[ids].min() > 8:
            # The order of its other nodes changed between versions of VTK.
            raw.add(kind, raw.corners_only(kind, nodes[starts[ids, None] + np.arange(8)]), ids)
        elif kind != "point":
            raw.add_rows(kind, nodes, starts[ids], widths[ids], ids)
