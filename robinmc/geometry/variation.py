"""How quickly data changes, judged from its samples."""

import numpy as np

from robinmc.arrays import Floats, Ints


def group_means(values: Floats, weights: Floats, groups: Ints, count: int = 1) -> Floats:
    totals = np.bincount(groups, weights, count)
    return np.bincount(groups, weights * values, count) / np.maximum(totals, 1e-300)


def variation_lengths(
    values: Floats, points: Floats, weights: Floats, faces: Ints, walls: Ints, count: int
) -> Floats:
    """For each of `count` faces, the distance over which the values change by their own size.

    `walls` groups the nodes. Values that are small beside the rest of their wall matter less.
    """
    # Nodes that follow each other on a face are neighbours.
    gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    gaps[(faces[1:] != faces[:-1]) | (gaps == 0)] = np.inf
    slope = group_means(np.append(np.diff(values) / gaps, 0.0) ** 2, weights, faces, count)
    size = np.maximum(values**2, group_means(values**2, weights, walls)[walls])
    lengths, changes = np.full(count, np.inf), slope > 0
    lengths[changes] = np.sqrt(group_means(size, weights, faces, count)[changes])
    lengths[changes] /= np.sqrt(slope[changes])
    return lengths
