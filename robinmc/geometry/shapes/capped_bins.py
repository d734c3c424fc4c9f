"""Bins on a ball with caps, whose outer wall's charts run on under the caps."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from robinmc.arrays import Floats, Ints
from robinmc.geometry.bins import Boundary, ChartedBins
from robinmc.geometry.charts import Chart
from robinmc.geometry.unit_sphere import Cap, cap_at


class CappedBins(ChartedBins):
    """The outer wall is face 0, on the sphere of this centre and radius."""

    order = 12

    def __init__(
        self,
        boundary: Boundary,
        charts: Sequence[Chart],
        size: float | None,
        center: Floats,
        radius: float,
        caps: tuple[Cap, ...],
    ) -> None:
        self._center, self._radius, self._caps = center, radius, caps
        self._outer_area = boundary.face_areas[0]
        super().__init__(boundary, charts, size)

    def integrate(self, function: Callable[[Floats], ArrayLike]) -> Floats:
        return (super().integrate(function) * self._corrections)[self._kept]

    def locate(self, points: Floats, faces: Ints) -> Ints:
        return self._renumbered[super().locate(points, faces)]

    def trim(self) -> None:
        """Drop the outer wall's bins that lie under a cap, and end their neighbours at its rim."""
        outer = np.flatnonzero(self.faces == 0)
        corners = self.facets[outer].ravel()
        self.vertices[corners] = self._off_caps(self.vertices[corners])
        self.centers[outer] = self._off_caps(self.centers[outer])
        # The quadrature is rough on bins that a rim crosses, but their total area is known.
        whole = self.grids[0].chart.areas[0] / self.grids[0].counts[0]
        crossed = outer[self.areas[outer] < whole * (1 - 1e-9)]
        self._corrections = np.ones(len(self.faces))
        if self.areas[crossed].any():
            missing = self._outer_area - self.areas[outer].sum()
            self._corrections[crossed] = max(1 + missing / self.areas[crossed].sum(), 0)
        self.areas = self.areas * self._corrections
        left = self.areas > 0
        self._kept, self._renumbered = np.flatnonzero(left), np.cumsum(left) - 1
        # A sliver too thin for the quadrature to see goes to the nearest bin that is left.
        others = outer[left[outer]] if left[outer].any() else self._kept
        for dropped in np.flatnonzero(~left):
            distances = np.linalg.norm(self.centers[others] - self.centers[dropped], axis=1)
            self._renumbered[dropped] = self._renumbered[others[distances.argmin()]]
        self.facets, self.faces = self.facets[left], self.faces[left]
        self.centers, self.areas = self.centers[left], self.areas[left]

    def _cap_at(self, points: Floats) -> Ints:
        patches = [(cap.direction, cap.angle) for cap in self._caps]
        return cap_at((points - self._center) / self._radius, patches)

    def _off_caps(self, points: Floats) -> Floats:
        """Move the points that are on a cap to its rim."""
        moved, owners = points.copy(), self._cap_at(points)
        for number, (_, axis, angle) in enumerate(self._caps, start=1):
            offsets = points[owners == number] - self._center
            sideways = offsets - np.outer(offsets @ axis, axis)
            lengths = np.linalg.norm(sideways, axis=1, keepdims=True)
            sideways /= np.where(lengths > 1e-9 * self._radius, lengths, np.inf)
            rim = math.cos(angle) * axis + math.sin(angle) * sideways
            moved[owners == number] = self._center + self._radius * rim
        return moved
