"""The boundary of an image: the sides of its pore voxels, with the area that each stands for.

A staircase has up to √3 times the area of the surface that it was made from, however fine it is.
A side whose normal is the axis a is the shadow of a piece of that surface, whose normal is n.
Counting the side |n_a| times gives each piece Σ n_a² = 1 times its area. An error in n costs only
its square.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.geometry.index.image import Image, slabs
from robinmc.geometry.voxels.arguments import SHRINK
from robinmc.geometry.voxels.slopes import WHOLE, area_factors
from robinmc.limits import check_memory

_AT_ONCE = 2**19
_BYTES_PER_SIDE = 26


class SideList(NamedTuple):
    voxels: Ints
    """(side, dim): the pore voxel that each belongs to."""
    axes: Ints
    upper: Bools
    """Whether it is the voxel's upper side along its axis."""
    faces: Ints
    factors: Floats
    """What its area counts for."""
    areas: Floats
    """With the factors."""

    @property
    def corners(self) -> Ints:
        """The lowest vertex of each."""
        return self.voxels + (self.normals > 0)

    @property
    def normals(self) -> Floats:
        return np.eye(self.voxels.shape[1])[self.axes] * (2 * self.upper - 1)[:, None]


class Sides:
    """All of them, in the order of their faces. A face is one part of one body.

    Part 0 is the wall, and parts 1 + 2a and 2 + 2a are the two ends of the image along the axis a.
    """

    face_numbers: Ints
    """(body, part): the number of a face, or -1."""
    face_bodies: Ints
    face_parts: Ints
    face_areas: Floats
    firsts: Ints
    """Face f has the sides from `firsts[f]` up to `firsts[f + 1]`."""

    def __init__(self, image: Image, pores: Bools, smooth: bool) -> None:
        self._image, dim = image, pores.ndim
        self._span, parts = 2 * dim * pores.size, 1 if image.periodic else 1 + 2 * dim
        padded = np.pad(pores, 1, "wrap" if image.periodic else "symmetric")
        keys, total = [], 0
        for voxels, axis, upper, part in _find_sides(padded, image):
            total += len(voxels)
            check_memory(_BYTES_PER_SIDE * total, "the walls of this image", SHRINK)
            owners = (image.labels.ravel()[voxels].astype(np.int64) - 1) * parts + part
            keys.append(owners * self._span + (voxels * dim + axis) * 2 + upper)
        self._keys = np.concatenate(keys)
        del keys, padded
        self._keys.sort()

        firsts = np.searchsorted(self._keys, np.arange(len(image.counts) * parts + 1) * self._span)
        exists = np.diff(firsts) > 0
        self.firsts = np.append(firsts[:-1][exists], total)
        self.face_numbers = np.where(exists, np.cumsum(exists) - 1, -1).reshape(-1, parts)
        self.face_bodies, self.face_parts = np.divmod(np.flatnonzero(exists), parts)

        self._factors = np.full(total, WHOLE, np.uint8)
        if smooth:
            self._smooth(pores)
        self.face_areas = np.zeros(len(self.face_bodies))
        for at in self.batches():
            sides = self.take(at)
            self.face_areas += np.bincount(sides.faces, sides.areas, len(self.face_areas))

    def __len__(self) -> int:
        return len(self._keys)

    def batches(self) -> Iterator[slice]:
        return (slice(first, first + _AT_ONCE) for first in range(0, len(self), _AT_ONCE))

    def take(self, which: slice | Ints) -> SideList:
        shape, spacing = self._image.shape, self._image.spacing
        owners, codes = np.divmod(self._keys[which], self._span)
        places, axes = np.divmod(codes >> 1, len(shape))
        factors = self._factors[which] / WHOLE
        return SideList(
            np.column_stack(np.unravel_index(places, shape)),
            axes,
            (codes & 1).astype(bool),
            self.face_numbers.ravel()[owners],
            factors,
            factors * (spacing.prod() / spacing)[axes],
        )

    def _smooth(self, pores: Bools) -> None:
        factors = area_factors(pores, self._image.spacing, self._image.periodic, len(self))
        for at in self.batches():
            sides = self.take(at)
            places = np.ravel_multi_index(tuple(sides.corners.T), pores.shape, mode="wrap")
            on_wall = self.face_parts[sides.faces] == 0
            self._factors[at] = np.where(on_wall, factors[sides.axes, places], WHOLE)


def _find_sides(padded: Bools, image: Image) -> Iterator[tuple[Ints, int, int, int]]:
    """Batches of (flat numbers of voxels, axis, upper, part)."""
    shape = image.shape
    for at in slabs(shape):
        box = [(at.start, at.stop), *((0, size) for size in shape[1:])]
        pores, first = _window(padded, box, 0, 0), at.start * math.prod(shape[1:])
        for axis in range(len(shape)):
            for upper in (0, 1):
                walled = pores & ~_window(padded, box, axis, 2 * upper - 1)
                yield first + np.flatnonzero(walled), axis, upper, 0
    if image.periodic:
        return
    for axis, size in enumerate(shape):
        for upper in (0, 1):
            voxels = np.nonzero(image.labels.take([upper * (size - 1)], axis))
            places = np.ravel_multi_index(voxels, shape)
            shift = upper * (size - 1) * math.prod(shape[axis + 1 :])
            yield np.asarray(places + shift), axis, upper, 1 + 2 * axis + upper


def _window(padded: Bools, box: list[tuple[int, int]], axis: int, shift: int) -> Bools:
    starts = [1 + shift * (along == axis) for along in range(len(box))]
    return padded[tuple(slice(at + a, at + b) for at, (a, b) in zip(starts, box, strict=True))]
