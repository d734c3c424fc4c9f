"""Nodes and weights for integrals over segments and triangles."""

from collections.abc import Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from robinmc.arrays import Bools, Floats, Ints

BoundaryRule: TypeAlias = tuple[Floats, Floats, Ints, Floats]
"""Points, outward normals, faces and weights."""

_MAX_ORDER = {2: 2**16, 3: 400}
_GOLDEN = (5**0.5 - 1) / 2

_legendre = cache(np.polynomial.legendre.leggauss)


def join_rules(rules: Sequence[BoundaryRule]) -> BoundaryRule:
    """One rule with the nodes of several."""
    points, normals, faces, weights = (np.concatenate(part) for part in zip(*rules, strict=True))
    return points, normals, faces, weights


def take_nodes(rule: BoundaryRule, chosen: Bools | Ints) -> BoundaryRule:
    points, normals, faces, weights = rule
    return points[chosen], normals[chosen], faces[chosen], weights[chosen]


def gauss(lower: float, upper: float, count: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and weights on an interval, in panels if there are many."""
    panels = -(-count // 32)
    nodes, weights = _legendre(-(-count // panels))
    length = (upper - lower) / panels
    places = lower + length * (np.arange(panels)[:, None] + (nodes + 1) / 2)
    return places.ravel(), np.tile(weights * length / 2, panels)


def facet_rule(corners: Floats, normals: Floats, areas: Floats, count: int) -> BoundaryRule:
    """About `count` Gauss nodes, spread by area, with some on every face."""
    dim = corners.shape[1]
    least = 3 if len(areas) < count else 2 if len(areas) < 10 * count else 1
    wanted = (count * areas / areas.sum()) ** (1 / (dim - 1))
    orders = np.clip(2 ** np.round(np.log2(wanted + 1e-9)), least, _MAX_ORDER[dim]).astype(int)
    points, faces, weights = [], [], []
    for order in np.unique(orders):
        chosen = np.flatnonzero(orders == order)
        shares, unit_weights = simplex_rule(dim, order)
        points.append((shares @ corners.take(chosen, axis=0)).reshape(-1, dim))
        faces.append(np.repeat(chosen, len(unit_weights)))
        weights.append(np.outer(areas[chosen], unit_weights).ravel())
    owners = np.concatenate(faces)
    return np.concatenate(points), normals.take(owners, axis=0), owners, np.concatenate(weights)


def scattered_rule(
    corners: Floats, areas: Floats, count: int, generator: np.random.Generator
) -> tuple[Floats, Ints, Floats]:
    """The points, faces and weights of a lattice over all the faces, with a random shift."""
    ends = np.cumsum(areas)
    places = (np.arange(count) + generator.random()) * (ends[-1] / count)
    faces = np.searchsorted(ends[:-1], places, side="right")
    height = np.clip((ends[faces] - places) / areas[faces], 0, 1)
    shares = [height, 1 - height]
    if corners.shape[1] == 3:
        height, across = np.sqrt(height), (_GOLDEN * np.arange(count) + generator.random()) % 1
        shares = [1 - height, height * across, height * (1 - across)]
    return np.einsum("cn,ncd->nd", shares, corners[faces]), faces, np.full(count, ends[-1] / count)


def simplex_rule(dim: int, order: int) -> tuple[Floats, Floats]:
    """Barycentric nodes and weights that sum to 1. A triangle is a collapsed square."""
    if order == 1:
        return np.full((1, dim), 1 / dim), np.ones(1)
    nodes, weights = gauss(0, 1, order)
    if dim == 2:
        return np.stack([nodes, 1 - nodes], axis=1), weights
    height, across = (grid.ravel() for grid in np.meshgrid(nodes, nodes, indexing="ij"))
    shares = np.stack([1 - height, height * across, height * (1 - across)], axis=1)
    return shares, 2 * height * np.outer(weights, weights).ravel()
