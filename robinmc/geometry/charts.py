"""Maps between a boundary and a few unit segments or triangles, its *patches*.

A place on a patch has coordinates (u,) or (u, v), which are positive and add up to at most 1.
"""

from abc import ABC, abstractmethod

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.geometry.simplices.measures import area_vectors, unit


class Chart(ABC):
    """Patches of one kind. Their arrays have one entry for each patch."""

    faces: Ints
    areas: Floats
    lengths: Floats
    """About the longest side."""
    fewest: int = 1
    """Into how many pieces a side must be cut for a picture to show the shape."""

    @abstractmethod
    def place(self, patches: Ints, coordinates: Floats) -> Floats:
        """The points of the boundary at these coordinates."""

    @abstractmethod
    def find(self, points: Floats, faces: Ints) -> tuple[Ints, Floats]:
        """The patches and coordinates of points on the given faces."""

    @abstractmethod
    def normals(self, patches: Ints, points: Floats) -> Floats:
        """The outward normals at points of these patches."""

    def stretch(self, patches: Ints, points: Floats) -> Floats:
        """How much area there is at these points, relative to the patch's mean: 0 if hidden."""
        return np.ones(len(points))


class Flat(Chart):
    """Segments or triangles. A face is one of them, or two that follow each other."""

    def __init__(self, corners: Floats, areas: Floats, faces: Ints) -> None:
        self.faces, self.areas = faces, areas
        self.lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        self._origins, self._sides = corners[:, 0], corners[:, 1:] - corners[:, :1]
        self._normals = unit(area_vectors(corners))

    def place(self, patches: Ints, coordinates: Floats) -> Floats:
        return self._origins[patches] + np.einsum("nk,nkd->nd", coordinates, self._sides[patches])

    def normals(self, patches: Ints, points: Floats) -> Floats:
        return self._normals[patches]

    def find(self, points: Floats, faces: Ints) -> tuple[Ints, Floats]:
        duals = np.linalg.pinv(self._sides)

        def coordinates(patches: Ints) -> Floats:
            return np.einsum("nd,ndk->nk", points - self._origins[patches], duals[patches])

        first = np.searchsorted(self.faces, faces)
        last = np.searchsorted(self.faces, faces, side="right") - 1
        found = coordinates(first)
        patches = np.where((found.min(axis=1) < 0) | (found.sum(axis=1) > 1), last, first)
        return patches, coordinates(patches)
