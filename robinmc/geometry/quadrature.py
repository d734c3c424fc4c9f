"""Nodes and weights for integrals over segments and triangles."""

from typing import TypeAlias

import numpy as np

from robinmc.arrays import Floats, Ints

BoundaryRule: TypeAlias = tuple[Floats, Floats, Ints, Floats]
"""Points, outward normals, faces and weights."""

_MAX_ORDER = 400


def facet_rule(corners: Floats, normals: Floats, areas: Floats, count: int) -> BoundaryRule:
    """About `count` Gauss nodes, spread by area, with some on every face."""
    dim = corners.shape[1]
    least = 3 if len(areas) < count else 2 if len(areas) < 10 * count else 1
    wanted = (count * areas / areas.sum()) ** (1 / (dim - 1))
    orders = np.clip(2 ** np.round(np.log2(wanted + 1e-9)), least, _MAX_ORDER).astype(int)
    points, faces, weights = [], [], []
    for order in np.unique(orders):
        chosen = np.flatnonzero(orders == order)
        shares, unit_weights = _simplex_rule(dim, order)
        points.append((shares @ corners.take(chosen, axis=0)).reshape(-1, dim))
        faces.append(np.repeat(chosen, len(unit_weights)))
        weights.append(np.outer(areas[chosen], unit_weights).ravel())
    owners = np.concatenate(faces)
    return np.concatenate(points), normals.take(owners, axis=0), owners, np.concatenate(weights)


def _simplex_rule(dim: int, order: int) -> tuple[Floats, Floats]:
    """Barycentric nodes and weights that sum to 1. A triangle is a collapsed square."""
    if order == 1:
        return np.full((1, dim), 1 / dim), np.ones(1)
    nodes, weights = np.polynomial.legendre.leggauss(order)
    nodes, weights = (nodes + 1) / 2, weights / 2
    if dim == 2:
        return np.stack([nodes, 1 - nodes], axis=1), weights
    height, across = (grid.ravel() for grid in np.meshgrid(nodes, nodes, indexing="ij"))
    shares = np.stack([1 - height, height * across, height * (1 - across)], axis=1)
    return shares, 2 * height * np.outer(weights, weights).ravel()
