"""How segments, triangles and tetrahedra hang together, worked out from vertex numbers alone."""

import numpy as np

from robinmc.arrays import Bools, Ints

# The side opposite each corner, in the order that makes it face out of a positive simplex.
_SIDES = {
    2: [[1], [0]],
    3: [[1, 2], [2, 0], [0, 1]],
    4: [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]],
}


def sides_of(simplices: Ints) -> Ints:
    """One row for each side. With k corners, row k·i + j is opposite corner j of simplex i."""
    corners = simplices.shape[1]
    return simplices[:, _SIDES[corners]].reshape(-1, corners - 1)


def label_rows(rows: Ints) -> Ints:
    """Number rows from 0, so that two get the same label if they hold the same set of vertices."""
    ordered = np.sort(rows, axis=1).astype(np.int64, copy=False)
    span = int(ordered.max(initial=0)) + 1
    keys = ordered[:, 0]
    for column in ordered.T[1:]:
        if int(keys.max(initial=0)) >= np.iinfo(np.int64).max // span:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * span + column
    return np.unique(keys, return_inverse=True)[1]


def components(count: int, first: Ints, second: Ints) -> Ints:
    """For each of `count` nodes, the lowest node that the links first–second connect it to."""
    root = np.arange(count)
    while True:
        first, second = root[first], root[second]
        apart = first != second
        if not apart.any():
            return root
        first, second = first[apart], second[apart]
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(root, higher := root[root]):
            root = higher


def runs_forward(faces: Ints) -> Bools:
    """The direction of each row of `sides_of(faces)`. Faces that are wound alike differ in it."""
    if faces.shape[1] == 2:
        return np.tile([True, False], len(faces))
    sides = sides_of(faces)
    return sides[:, 0] < sides[:, 1]


def wind_alike(faces: Ints, partner: Ints) -> tuple[Ints, Bools, Bools]:
    """Find the shells, given the side that each side is joined to.

    Returns each face's shell, the faces to flip so that each shell is wound one way, and the faces
    of shells for which that is impossible.
    """
    count, corners = faces.shape
    forward = runs_forward(faces)
    side = np.flatnonzero(np.arange(partner.size) < partner)
    clash = forward[side] == forward[partner[side]]
    # Node 2f is face f as it is, and node 2f + 1 is face f flipped.
    first, second = 2 * (side // corners), 2 * (partner[side] // corners) + clash
    root = components(2 * count, np.r_[first, first ^ 1], np.r_[second, second ^ 1])
    shells = np.unique(root[::2] // 2, return_inverse=True)[1]
    return shells, root[::2] % 2 == 1, root[::2] == root[1::2]
