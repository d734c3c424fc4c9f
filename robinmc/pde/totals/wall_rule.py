"""A quadrature of the walls that follows the scale, so that the bias check sees its error."""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.geometry.quadrature import BoundaryRule
from robinmc.geometry.region import Region
from robinmc.pde.problem import CheckedProblem

MOST_NODES = 2**19
# A small set of faces that matters gets about this share of the nodes.
_FOCUS = 1 / 8


class WallNodes(NamedTuple):
    points: Floats
    normals: Floats
    faces: Ints
    areas: Floats
    bare_areas: Floats
    """Those of the wall that has these normals: on a smoothed image, of the staircase."""
    dirichlet: Bools
    q: Floats
    g: Floats

    def take(self, chosen: Bools | Ints) -> "WallNodes":
        return WallNodes._make(column[chosen] for column in self)

    def thinned(self, count: int, generator: np.random.Generator) -> "WallNodes":
        """At most `count` of them, drawn so that integrals keep their means."""
        if (growth := len(self.faces) / count) <= 1:
            return self
        few = self.take(np.sort(generator.choice(len(self.faces), count, replace=False)))
        return few._replace(areas=few.areas * growth, bare_areas=few.bare_areas * growth)


class WallRule:
    def __init__(
        self, problem: CheckedProblem, time: float | None, count: int, focus: list[Ints]
    ) -> None:
        """About `count` nodes at scale 1, and many on each set of faces in `focus`."""
        self._problem, self._time, self._count, self._focus = problem, time, count, focus
        self._kept: dict[float, WallNodes] = {}

    def nodes(self, scale: float, body: int) -> WallNodes:
        if scale not in self._kept:
            region = self._problem.region
            count = int(min(self._count / scale ** (region.dim - 1), MOST_NODES))
            rule = region.boundary_rule(count)
            for faces in self._focus:
                rule = _denser(region, rule, faces, int(_FOCUS * count))
            self._kept[scale] = with_data(self._problem, self._time, rule)
        nodes = self._kept[scale]
        return nodes.take(self._problem.region.face_bodies[nodes.faces] == body)


def with_data(problem: CheckedProblem, time: float | None, rule: BoundaryRule) -> WallNodes:
    points, normals, faces, areas = rule
    points = np.clip(points, *problem.region.extent)
    dirichlet, (q, g) = np.zeros(len(faces), bool), np.zeros((2, len(faces)))
    for wall in problem.walls:
        own = np.flatnonzero(np.isin(faces, wall.faces))
        times = None if time is None else np.full(len(own), time)
        places = points[own], normals[own], times, faces[own]
        q[own], g[own] = wall.q.evaluate(*places), wall.g.evaluate(*places)
        dirichlet[own] = wall.dirichlet and time != 0
    bare_areas = areas / problem.region.area_factors(points, normals)
    return WallNodes(points, normals, faces, areas, bare_areas, dirichlet, q, g)


def _denser(region: Region, rule: BoundaryRule, faces: Ints, count: int) -> BoundaryRule:
    """The rule with about `count` nodes on some faces, if it has far fewer."""
    own = np.isin(rule[2], faces)
    if not 0 < own.sum() < count / 8:
        return rule
    points, normals, owners, weights = region.rule_on(faces, count)
    if len(owners) < count / 8:  # it has spread them over all the walls
        share = region.face_areas[faces].sum() / region.area()
        more = int(min(count / 8 / share, MOST_NODES / 4))
        points, normals, owners, weights = region.rule_on(faces, more)
    if len(owners) <= own.sum() or len(np.unique(owners)) < len(np.unique(rule[2][own])):
        return rule
    weights = weights * region.face_areas[owners] / np.bincount(owners, weights)[owners]
    points, normals, owners, weights = (
        np.concatenate([np.asarray(old)[~own], new])
        for old, new in zip(rule, (points, normals, owners, weights), strict=True)
    )
    return points, normals, owners, weights
