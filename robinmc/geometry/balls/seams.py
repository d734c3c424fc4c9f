"""The creases of a union of balls, as the seams between its faces."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import compiled_methods
from robinmc.compiled.vector import Vector, norm
from robinmc.geometry.balls.surface import Surface
from robinmc.geometry.balls.walls import INSIDE, on_crease
from robinmc.geometry.index.tree import Tree, build_tree
from robinmc.geometry.seams import ALONG, Seams
from robinmc.geometry.simplices.measures import dot, unit


@compiled_methods
class _Arcs(NamedTuple):
    tree: Tree
    creases: Floats

    def distance_to(self, piece: int, position: Vector, limit: float) -> float:
        return norm(on_crease(self.creases, piece, position) - position)


@dataclass(frozen=True)
class _CreaseSeams(Seams):
    creases: Floats = field(kw_only=True)
    """As in `Cuts`, but relative to the origin."""

    def _pieces(self, numbers: Ints) -> _Arcs:
        creases = self.creases[numbers]
        centres, radii = creases[:, 0, : len(self.origin)], creases[:, 0, 3:]
        corners = np.stack([centres - radii, centres + radii], axis=1)
        return _Arcs(build_tree(corners, self.size), creases)


def crease_seams(surface: Surface, size: float) -> Seams | None:
    """Each crease is there twice, once for each of its balls."""
    cuts, dim, side = surface.cuts, surface.dim, surface.walls.side
    # From outside, those of sealed pockets are no part of the region.
    bodies, index = surface.node_bodies[: len(cuts.creases)], surface.walls.index
    rows = np.flatnonzero((bodies >= 0 if any(index.periods) else bodies == 0) | (side == INSIDE))
    if not len(rows):
        return None
    faces = np.column_stack([cuts.crease_balls[rows], surface.crease_neighbours[rows]])
    # The other may be a periodic image of its ball.
    spheres = np.column_stack([cuts.crease_balls[rows], cuts.crease_others[rows]])
    centres, creases = index.spheres[spheres, :dim], cuts.creases[rows]
    creases[:, 0, :dim] += centres[:, 0]
    angles = ALONG * np.arctan2(creases[:, 2, 3:], creases[:, 1, 3:])
    ways = np.cos(angles) * creases[:, 1, :dim] + np.sin(angles) * creases[:, 2, :dim]
    places = creases[:, 0, :dim] + creases[:, 0, 3:] * ways
    outwards, away = unit(places[:, None] - centres), centres - centres[:, ::-1]
    return _CreaseSeams(
        origin=np.array(index.origin),
        size=size,
        places=places,
        faces=faces,
        normals=side * outwards,
        inwards=unit(away - dot(away, outwards)[..., None] * outwards),
        turning=side * surface.crease_angles()[0][rows],
        ends=None,
        creases=creases,
    )
