"""A function that falls from 1 on some faces to 0 on others, and its derivatives."""

from dataclasses import dataclass

import numpy as np

from robinmc.arrays import Floats
from robinmc.geometry.distances import Distance

# Of the local length, at scale 1. The bias of the differences goes with its square.
_STEP = 0.025
SPILL = 1.1
"""Differences vanish beyond this many depths, at any scale."""


@dataclass(frozen=True)
class Cutoff:
    """It is flat on both sets of faces, and 0 further than `depth` from the first.

    Distances have kinks, where the Laplacian is a sheet that no formula shows. Finite differences
    spread each sheet over their step, and so count it.
    """

    own: Distance
    other: Distance | None
    depth: float
    floor: float
    """Where the two sets touch, what is nearer to both than this, times the scale, is left out."""
    box: tuple[Floats, Floats]
    """Corners between which it is not 0."""

    def distances(self, points: Floats) -> tuple[Floats, Floats]:
        """To its own faces, and the sum of those to both sets."""
        own = self.own(points)
        return own, own + (self.other(points) if self.other else np.inf)

    def at(self, points: Floats) -> Floats:
        return self._of(*self.distances(points))

    def with_slope(self, points: Floats, normals: Floats, scale: float) -> tuple[Floats, Floats]:
        """Its value, and its derivative along the normals."""
        values, rows, steps = self._prepare(points, scale)
        slopes, moves = np.zeros(len(points)), steps[:, None] * normals[rows]
        slopes[rows] = (self.at(points[rows] + moves) - self.at(points[rows] - moves)) / (2 * steps)
        return values, slopes

    def with_laplacian(self, points: Floats, scale: float) -> tuple[Floats, Floats]:
        values, rows, steps = self._prepare(points, scale)
        dim, laplacians = points.shape[1], np.zeros(len(points))
        moves = steps[:, None, None] * np.vstack([np.eye(dim), -np.eye(dim)])
        around = self.at((points[rows, None] + moves).reshape(-1, dim)).reshape(-1, 2 * dim)
        laplacians[rows] = (around - values[rows, None]).sum(axis=1) / steps**2
        return values, laplacians

    def _prepare(self, points: Floats, scale: float) -> tuple[Floats, np.ndarray, Floats]:
        """The values, the rows where derivatives count, and the steps there."""
        own, across = self.distances(points)
        rows = np.flatnonzero((own < SPILL * self.depth) & (across > scale * self.floor))
        steps = _STEP * scale / np.hypot(1 / self.depth, 1 / across[rows])
        return self._of(own, across), rows, steps

    def _of(self, own: Floats, across: Floats) -> Floats:
        share = np.divide(own, across, out=np.full(len(own), 0.5), where=across > 0)
        return _fall(own / self.depth) * _fall(share)


def _fall(x: Floats) -> Floats:
    x = np.minimum(x, 1.0)
    return 1 - x * x * (3 - 2 * x)
