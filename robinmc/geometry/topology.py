"""How segments, triangles and tetrahedra hang together, worked out from vertex numbers alone."""

import numpy as np

from robinmc.arrays import Bools, Floats, Ints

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


def wind_alike(faces: Ints, joined: Ints) -> tuple[Ints, Bools, Bools]:
    """Find the shells, given the side that each side is joined to.

    Returns each face's shell, the faces to flip so that each shell is wound one way, and the faces
    of shells for which that is impossible.
    """
    count, corners = faces.shape
    forward = runs_forward(faces)
    own = np.arange(joined.size)
    side = np.flatnonzero((own < joined) | (joined[joined] != own))
    clash = forward[side] == forward[joined[side]]
    # Node 2f is face f as it is, and node 2f + 1 is face f flipped.
    first, second = 2 * (side // corners), 2 * (joined[side] // corners) + clash
    root = components(2 * count, np.r_[first, first ^ 1], np.r_[second, second ^ 1])
    shells = np.unique(root[::2] // 2, return_inverse=True)[1]
    return shells, root[::2] % 2 == 1, root[::2] == root[1::2]


def first_of_each(labels: Ints) -> Ints:
    """For each label 0, 1, ..., the first position that has it."""
    first = np.full(int(labels.max(initial=-1)) + 1, len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    return first


def first_equal_point(points: Floats) -> Ints:
    """For each point, the first point with exactly the same coordinates."""
    # Sorting one hash is several times quicker than sorting by each coordinate in turn.
    keys = np.zeros(len(points), dtype=np.uint64)
    for column in (points + 0.0).view(np.uint64).T:  # Adding zero turns -0.0 into 0.0.
        keys = (keys ^ column ^ (column >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(32)
    labels = np.unique(keys, return_inverse=True)[1]
    first = first_of_each(labels)[labels]
    return np.where((points[first] == points).all(axis=1), first, np.arange(len(points)))


def has_distinct_corners(simplices: Ints) -> Bools:
    """Whether each row names no vertex twice."""
    return (np.diff(np.sort(simplices, axis=1), axis=1) != 0).all(axis=1)


def ranges(starts: Ints, stops: Ints) -> Ints:
    """The ranges from each start to its stop, one after another."""
    lengths = stops - starts
    return np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
