"""Problems with a patch of whole facets, whose border is therefore ragged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import robinmc as rmc

from ..blocks import Placement, Wall
from ..protocol import Posed, Truth
from .bernstein import Space, measures
from .bodies import Solid, build

DEGREES = {2: (2, 3, 4, 5, 6), 3: (2, 3, 4)}
MOST_ENTRIES = 12_000_000
"""Of the cells' matrices, for a degree past the second that is tried."""
MOST_Q = 10.0
DRIVES = ("heated patch", "cooled patch", "warmed patch")
ASKED = ("mean over the patch", "mean over the volume", "point on the patch", "point inside")


class Patch(NamedTuple):
    share: float
    """Of the wall's area."""
    is_round: bool
    """Whether it is the facets nearest to one of them, or else the lowest in some direction."""


@dataclass(frozen=True)
class OnPatch:
    body: str
    dim: int
    seed: int
    """Of the body, and of the places of the patch and the point."""
    patch: Patch
    drive: str
    q: float
    asked: str
    placement: Placement

    def pose(self, faces: int = 0) -> Posed:
        """Its own facets are many, so `faces` is ignored."""
        solid, inside, (cell, shares) = self._solid(), self._in_patch(), self._point()
        parts = {"patch": np.flatnonzero(inside), "rest": np.flatnonzero(~inside)}
        used, facets = np.unique(solid.wall(), return_inverse=True)
        mesh = rmc.Mesh(self.placement.move(solid.vertices[used], 0.0), facets, parts)
        *walls, source = self._data()
        diffusivity = self.placement.diffusivity
        problem = rmc.Problem(
            mesh,
            dict(zip(parts, map(self.placement.condition, walls), strict=True)),
            source=source * diffusivity / self.placement.scale**2,
            diffusivity=diffusivity,
        )
        point = self.placement.move(shares @ solid.vertices[solid.cells[cell]], 0.0)
        means = {ASKED[0]: rmc.Mean("patch"), ASKED[1]: rmc.Mean()}
        return Posed(problem, means.get(self.asked, point), None)

    def truth(self, accuracy: float) -> Truth:
        """At any border or edge, the error falls at least as 1/degree²."""
        solid, value, doubt = self._solid(), np.inf, np.inf
        for degree in DEGREES[self.dim]:
            space = Space(solid, degree)
            if doubt < np.inf and space.nodes.size * space.nodes.shape[1] > MOST_ENTRIES:
                break
            before, (value, extent) = value, self._solve(space)
            doubt = abs(value - before) * (degree - 1) ** 2 / (2 * degree - 1)
            if doubt < accuracy * extent:
                break
        return Truth(value, max(doubt, 2e-5 * extent), extent)

    def _solve(self, space: Space) -> tuple[float, float]:
        """The value, and the range of u with the surroundings at 0."""
        inside, (patch, rest, source) = self._in_patch(), self._data()
        g = np.where(inside, *(wall.flux + wall.q * wall.value for wall in (patch, rest)))
        u = space.solve(np.where(inside, patch.q, rest.q), g, source)
        extent = float(u[space.at_vertices].max())
        if self.asked in ASKED[2:]:
            return space.value_in(u, *self._point()), extent
        weights = space.over_wall(inside) if self.asked == ASKED[0] else space.over_volume()
        return float(weights @ u / weights.sum()), extent

    def _solid(self) -> Solid:
        return build(self.body, self.dim, self.seed)

    def _data(self) -> tuple[Wall, Wall, float]:
        """On the patch, on the rest, and the source."""
        strength = self.q / self.patch.share
        q = min(strength, MOST_Q)
        if self.drive == "heated patch":
            return Wall(flux=strength), Wall(self.q), 0.0
        if self.drive == "cooled patch":
            return Wall(q), Wall(), 10 * self.q
        return Wall(q, 2.0), Wall(self.q), 0.0

    def _in_patch(self) -> np.ndarray:
        solid, random = self._solid(), np.random.default_rng([self.seed, 1])
        corners = solid.vertices[solid.wall()]
        middles, areas = corners.mean(axis=1), measures(corners)
        if self.patch.is_round:
            order = np.linalg.norm(middles - random.choice(middles), axis=1).argsort()
        else:
            order = (middles @ random.normal(size=self.dim)).argsort()
        before = np.empty(len(areas))
        before[order] = np.cumsum(areas[order]) - areas[order]
        return before < self.patch.share * areas.sum()

    def _point(self) -> tuple[int, np.ndarray]:
        """A cell, and barycentric coordinates in it."""
        solid, random = self._solid(), np.random.default_rng([self.seed, 2])
        shares = random.dirichlet(np.full(self.dim + 1, 4.0))
        if self.asked != ASKED[2]:
            return int(random.integers(len(solid.cells))), shares
        cell, lacking = random.choice(np.column_stack(solid.boundary())[self._in_patch()])
        shares[lacking] = 0.0
        return int(cell), shares / shares.sum()
