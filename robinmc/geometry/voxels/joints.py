"""The edges of voxels at which two parts of an image meet. All are on its sides, and square."""

from itertools import permutations, product

import numpy as np

from robinmc.arrays import Ints
from robinmc.geometry.index.image import Image
from robinmc.geometry.seams import ALONG, Seams


def part_joints(image: Image, face_numbers: Ints) -> Seams:
    """`face_numbers` is by body and part, as in `Sides`."""
    dim, found = len(image.shape), []
    for (axis, other), upper, ahead in product(permutations(range(dim), 2), (0, 1), (0, 1)):
        layer = image.labels.take([upper * (image.shape[axis] - 1)], axis)
        is_last = np.indices(layer.shape)[other] == ahead * (image.shape[other] - 1)
        ends = (layer != 0) & (is_last | (np.roll(layer, 1 - 2 * ahead, other) == 0))
        places = np.argwhere(ends) + ALONG
        places[:, axis] = upper * image.shape[axis]
        places[:, other] = np.floor(places[:, other]) + ahead
        bodies, parts = layer[ends].astype(np.int64) - 1, is_last[ends] * (1 + 2 * other + ahead)
        faces = np.c_[face_numbers[bodies, 1 + 2 * axis + upper], face_numbers[bodies, parts]]
        normals = np.eye(dim)[[axis, other]] * [[2 * upper - 1], [2 * ahead - 1]]
        found.append((places * image.spacing, faces, np.tile(normals, (len(faces), 1, 1))))
    places, faces, normals = map(np.concatenate, zip(*found, strict=True))
    return Seams(
        origin=np.zeros(dim),
        size=float(np.linalg.norm(image.spacing * image.shape)),
        places=places,
        faces=faces,
        normals=normals,
        inwards=-normals[:, ::-1],
        turning=np.full(len(faces), -np.pi / 2),
        ends=None,
    )
