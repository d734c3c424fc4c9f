"""The pieces of a boundary in which reactions are counted."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from robinmc.arrays import Floats, Ints
from robinmc.data import as_number
from robinmc.encounters.charts import Chart, charts_of
from robinmc.errors import InputError
from robinmc.geometry import spherical
from robinmc.geometry.domain import Domain
from robinmc.geometry.mesh import Mesh
from robinmc.geometry.perforated import Perforated
from robinmc.geometry.quadrature import simplex_rule
from robinmc.geometry.shapes import Ball

MAX_BINS = 5_000_000
_DEFAULT_COUNT = {2: 180, 3: 2000}
_BINS_AT_ONCE = 20_000


class Bins:
    """Segments or triangles that cover a boundary. On a curved wall they are curved with it.

    A ball of more than three dimensions has one bin for each face, and no geometry.
    """

    vertices: Floats
    facets: Ints
    """For each bin, its corners among `vertices`."""
    faces: Ints
    """For each bin, the face of the domain that it is part of."""
    centers: Floats
    """For each bin, a point of the boundary in its middle."""
    areas: Floats

    def __init__(self, domain: Domain, size: float | None = None) -> None:
        self._domain = domain
        if size is not None and as_number(size, "bin_size") <= 0:
            raise InputError(f"bin_size must be a positive length, not {size!r}")
        if domain.dim > 3:
            if size is not None:
                raise InputError(f"bin_size needs 2 or 3 dimensions, not {domain.dim}")
            self._grids: list[_Grid] = []
            self.faces = np.flatnonzero(domain._face_areas)
            self.areas = domain._face_areas[self.faces]
            self.vertices, self.facets = np.empty((0, domain.dim)), np.empty((0, domain.dim), int)
            self.centers = np.full((len(self.faces), domain.dim), np.nan)
            return
        self._grids = _make_grids(domain, size)
        self._firsts = np.cumsum([0] + [len(grid.patches) for grid in self._grids])
        self._whole_faces = isinstance(domain, Mesh) and self._firsts[-1] == len(domain.faces)
        self.faces = np.concatenate([grid.chart.faces[grid.patches] for grid in self._grids])
        self._kept = self._renumbered = np.arange(len(self.faces))
        self._capped, self._corrections = _capped_ball(domain), np.ones(len(self.faces))
        if isinstance(domain, Mesh) and self._whole_faces:
            self.vertices, self.facets = domain.vertices, domain.faces
            self.areas = domain._face_areas
        else:
            corners = np.concatenate([grid.corners() for grid in self._grids])
            self.vertices = corners.reshape(-1, domain.dim)
            self.facets = np.arange(len(self.vertices)).reshape(-1, domain.dim)
            self.areas = self._integrals(lambda points: 1.0, 2 if isinstance(domain, Mesh) else 4)
        middle = np.full((1, domain.dim - 1), 1 / domain.dim)
        self.centers = np.concatenate([grid.at(middle, slice(None))[:, 0] for grid in self._grids])
        if self._capped is not None:
            self._cut_back(self._capped)
        if not self._whole_faces:
            self.vertices, self.facets = _welded(self.vertices[self.facets])

    def __len__(self) -> int:
        return len(self.faces)

    def __repr__(self) -> str:
        return f"<{len(self)} bins on {self._domain!r}>"

    def integrate(self, function: Callable[[Floats], ArrayLike]) -> Floats:
        """The integral over each bin of a smooth function of points, which have shape (n, dim)."""
        if not self._grids:
            raise InputError(f"bins in {self._domain.dim} dimensions have no geometry")
        return (self._integrals(function, 4) * self._corrections)[self._kept]

    def _integrals(self, function: Callable[[Floats], ArrayLike], order: int) -> Floats:
        shares, weights = simplex_rule(self._domain.dim, order if self._capped is None else 12)
        nodes = shares[:, 1:]
        integrals = []
        for grid in self._grids:
            for first in range(0, len(grid.patches), _BINS_AT_ONCE):
                block = slice(first, first + _BINS_AT_ONCE)
                patches = grid.patches[block]
                points = grid.at(nodes, block).reshape(-1, self._domain.dim)
                owners = patches.repeat(len(nodes))
                values = np.asarray(function(points)) * grid.chart.stretch(owners, points)
                if self._capped is not None:
                    covered = _cap_at(self._capped, points) > 0
                    values[covered & (grid.chart.faces[owners] == 0)] = 0
                areas = grid.chart.areas[patches] / grid.counts[patches]
                integrals.append(values.reshape(len(patches), -1) @ weights * areas)
        return np.concatenate(integrals)

    def _cut_back(self, ball: Ball) -> None:
        """Drop the outer wall's bins that lie under a cap, and end their neighbours at its rim."""
        outer = np.flatnonzero(self.faces == 0)
        corners = self.facets[outer].ravel()
        self.vertices[corners] = _off_caps(ball, self.vertices[corners])
        self.centers[outer] = _off_caps(ball, self.centers[outer])
        # The quadrature is rough on bins that a rim crosses, but their total area is known.
        whole = self._grids[0].chart.areas[0] / self._grids[0].counts[0]
        crossed = outer[self.areas[outer] < whole * (1 - 1e-9)]
        if self.areas[crossed].any():
            missing = ball._face_areas[0] - self.areas[outer].sum()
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

    def _locate(self, points: Floats, faces: Ints) -> Ints:
        """The bin of each point, which is on the given face."""
        if not self._grids or self._whole_faces:
            return np.searchsorted(self.faces, faces)
        found = np.empty(len(faces), dtype=np.int64)
        for first, grid in zip(self._firsts, self._grids, strict=False):
            own = np.flatnonzero((faces >= grid.chart.faces[0]) & (faces <= grid.chart.faces[-1]))
            for block in np.array_split(own, 1 + len(own) // 500_000):
                found[block] = first + grid.locate(points[block], faces[block])
        return self._renumbered[found]


class _Grid:
    """A chart whose patches are each cut evenly, into n segments or n² triangles.

    A patch's triangles are numbered row by row from its first corner. Row r has 2r + 1 of them,
    of which the odd ones are upside down.
    """

    def __init__(self, chart: Chart, cuts: Ints, dim: int) -> None:
        self.chart, self._cuts, self._dim = chart, cuts, dim
        self.counts = cuts ** (dim - 1)
        self._firsts = np.cumsum(self.counts) - self.counts
        self.patches = np.arange(len(cuts)).repeat(self.counts)
        """For each bin, its patch."""
        self._numbers = np.arange(len(self.patches)) - self._firsts[self.patches]

    def at(self, nodes: Floats, block: slice) -> Floats:
        """The points, of shape (bins, nodes, dim), that have these coordinates in each bin."""
        patches, numbers = self.patches[block], self._numbers[block]
        if self._dim == 2:
            lattice = numbers[:, None, None] + nodes
        else:
            rows = np.sqrt(numbers).astype(np.int64)
            along, flipped = np.divmod(numbers - rows**2, 2)
            apexes = np.column_stack([rows - along, along + flipped])
            lattice = apexes[:, None] + (1 - 2 * flipped)[:, None, None] * nodes
        coordinates = (lattice / self._cuts[patches, None, None]).reshape(-1, self._dim - 1)
        points = self.chart.place(patches.repeat(len(nodes)), coordinates)
        return points.reshape(len(patches), len(nodes), self._dim)

    def corners(self) -> Floats:
        return self.at(np.eye(self._dim)[:, 1:], slice(None))

    def locate(self, points: Floats, faces: Ints) -> Ints:
        patches, coordinates = self.chart.find(points, faces)
        cuts = self._cuts[patches]
        lattice = np.maximum(coordinates, 0) * cuts[:, None]
        rows = np.minimum(lattice.sum(axis=1).astype(np.int64), cuts - 1)
        if self._dim == 2:
            return self._firsts[patches] + rows
        u, v = lattice.astype(np.int64).T
        return self._firsts[patches] + rows**2 + np.clip(rows - u + v, 0, 2 * rows)


def _make_grids(domain: Domain, size: float | None) -> list[_Grid]:
    charts, dim = charts_of(domain), domain.dim
    if size is None and isinstance(domain, Mesh):
        size = math.inf
    elif size is None:
        share = domain.area() / _DEFAULT_COUNT[dim]
        size = share if dim == 2 else math.sqrt(share * 2.5)
    with np.errstate(over="ignore"):
        cuts = [np.maximum(np.ceil(c.lengths / size * (1 - 1e-9)), c.fewest) for c in charts]
        count = sum((own ** (dim - 1)).sum() for own in cuts)
    if count > max(MAX_BINS, len(domain._face_areas)):
        if sum(len(chart.faces) * chart.fewest ** (dim - 1) for chart in charts) <= MAX_BINS:
            raise InputError(
                f"a bin_size of {size:g} would make {count:,.0f} bins, over the limit of"
                f" {MAX_BINS:,}: make it larger"
            )
        cuts = [np.full(len(chart.faces), 1 if dim == 3 else 4) for chart in charts]
    return [_Grid(c, own.astype(np.int64), dim) for c, own in zip(charts, cuts, strict=True)]


def _welded(corners: Floats) -> tuple[Floats, Ints]:
    """Vertices and facets, in which corners that are one but for rounding are shared."""
    points = corners.reshape(-1, corners.shape[2])
    lattice = np.round((points - points.min(axis=0)) / np.ptp(points, axis=0).max() * 1e11)
    order = np.lexsort(lattice.T)
    new = np.concatenate([[True], np.diff(lattice[order], axis=0).any(axis=1)])
    numbers = np.empty(len(points), np.int64)
    numbers[order] = np.cumsum(new) - 1
    return points[order[new]], numbers.reshape(corners.shape[:2])


def _capped_ball(domain: Domain) -> Ball | None:
    outer = domain.outer if isinstance(domain, Perforated) else domain
    return outer if isinstance(outer, Ball) and outer.caps and outer.dim == 3 else None


def _cap_at(ball: Ball, points: Floats) -> Ints:
    return spherical.cap_at((points - ball.center) / ball.radius, ball._patches)


def _off_caps(ball: Ball, points: Floats) -> Floats:
    """Move the points that are on a cap to its rim."""
    moved, owners = points.copy(), _cap_at(ball, points)
    for number, (_, axis, angle) in enumerate(ball.caps, start=1):
        offsets = points[owners == number] - ball.center
        sideways = offsets - np.outer(offsets @ axis, axis)
        lengths = np.linalg.norm(sideways, axis=1, keepdims=True)
        sideways /= np.where(lengths > 1e-9 * ball.radius, lengths, np.inf)
        rim = math.cos(angle) * axis + math.sin(angle) * sideways
        moved[owners == number] = ball.center + ball.radius * rim
    return moved
