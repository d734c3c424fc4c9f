"""Areas, normals and volumes of segments, triangles and tetrahedra, given by their corners."""

import math

import numpy as np

from robinmc.arrays import Floats


def area_vectors(corners: Floats) -> Floats:
    """Each face's normal times its measure, for corners of shape (m, dim, dim)."""
    along = corners[:, 1] - corners[:, 0]
    if corners.shape[2] == 2:
        return np.column_stack([along[:, 1], -along[:, 0]])
    return np.cross(along, corners[:, 2] - corners[:, 0]) / 2


def cone_volumes(corners: Floats, apex: Floats) -> Floats:
    """The signed volume between each face and `apex`: positive if the face looks away from it."""
    return np.einsum("ij,ij->i", area_vectors(corners), corners[:, 0] - apex) / corners.shape[2]


def simplex_volumes(corners: Floats) -> Floats:
    """The signed volumes of triangles in 2D or tetrahedra in 3D."""
    return cone_volumes(corners[:, 1:], corners[:, 0])


def winding_number(corners: Floats, point: Floats) -> float:
    """How often the faces wrap around a point: 1 inside a surface that is wound outwards."""
    arms = corners - point
    a, b = arms[:, 0], arms[:, 1]
    if corners.shape[2] == 2:
        angles = np.arctan2(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0], (a * b).sum(1))
        return float(angles.sum()) / (2 * math.pi)
    c = arms[:, 2]
    ra, rb, rc = np.linalg.norm(arms, axis=2).T
    below = ra * rb * rc + (a * b).sum(1) * rc + (b * c).sum(1) * ra + (c * a).sum(1) * rb
    return float(np.arctan2((a * np.cross(b, c)).sum(1), below).sum()) / (2 * math.pi)
