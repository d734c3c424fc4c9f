"""The nearest facet, from a short list of those that might be.

Where a point of the walls is known that is about as near, so few facets are left that it is quicker
to list them all than to sort and prune them.
"""

from typing import Any

import numpy as np

from robinmc.arrays import Ints
from robinmc.compiled.flat import BITS, append_bits, item_at, load_at, negative_lanes, put_at
from robinmc.compiled.jit import inline
from robinmc.compiled.vector import Vector, at_most, dot, norm, replaced, scratch
from robinmc.geometry.index.facets import Facets
from robinmc.geometry.index.tree import NO_LANES, Tree
from robinmc.geometry.index.tree_building import BRANCHES

_ROOM = 80

new_list = scratch(np.int64, _ROOM + BITS)
_bounds = scratch(np.float64, _ROOM + BITS)


@inline
def list_within(tree: Tree, position: Vector, limit: float, listed: Ints) -> int:
    """List the facets whose boxes are within `limit`. Return their number, or -1 for too many."""
    nodes, far = new_list(), (limit * tree.shrink) ** 2
    node = head = tail = count = 0
    while True:
        met = at_most(tree.squared_gaps(node, position), far)
        tail, count = _append_lanes(tree, node, met, nodes, tail, listed, count)
        if max(tail, count) >= _ROOM:
            return -1
        if head == tail:
            break
        node = item_at(tree.children, item_at(nodes, head))
        head += 1
    for place in range(count):
        put_at(listed, place, ~item_at(tree.children, item_at(listed, place)))
    return count


@inline
def list_for_cube(
    facets: Facets, centre: Vector, side: float, wall: Vector, rounding: float, listed: Ints
) -> int:
    """As `list_within`, for those as near as the point `wall` from somewhere in a cube.

    The places from which one point is nearer than another are a half-space, so the corners tell.
    """
    tree, nodes, corners = facets.tree, new_list(), range(1 << len(centre))
    spare = 2 * rounding * (norm(centre - wall) + side + rounding)
    node = head = tail = count = 0
    while True:
        met = 0
        for number in corners:
            corner = _corner(centre, side, number)
            far = (dot(corner - wall, corner - wall) + spare) * tree.shrink**2
            met |= at_most(tree.squared_gaps(node, corner), far)
        tail, count = _append_lanes(tree, node, met, nodes, tail, listed, count)
        if max(tail, count) >= _ROOM:
            return -1
        if head == tail:
            break
        node = item_at(tree.children, item_at(nodes, head))
        head += 1
    kept = 0
    for place in range(count):
        facet, is_near = ~item_at(tree.children, item_at(listed, place)), False
        for number in corners:
            corner = _corner(centre, side, number)
            far = dot(corner - wall, corner - wall) + spare
            is_near |= facets.squared_bound(facet, corner) <= far
        put_at(listed, kept, facet)
        kept += is_near
    return kept


@inline
def nearest_listed(facets: Facets, position: Vector, listed: Ints, count: int) -> tuple[float, int]:
    """The distance to the nearest of `listed[:count]`, which it reorders, and that facet."""
    # The facet with the least bound is most often the nearest, and then it rules out the others.
    bounds, likeliest, least = _bounds(), 0, np.inf
    for place in range(count):
        bound = facets.squared_bound(item_at(listed, place), position)
        put_at(bounds, place, bound)
        likeliest, least = place if bound < least else likeliest, min(bound, least)
    _swap_first(listed, likeliest)
    _swap_first(bounds, likeliest)
    best, nearest = np.inf, -1
    for place in range(count):
        if item_at(bounds, place) < best * best:
            distance = norm(facets.closest_on(item_at(listed, place), position) - position)
            if distance < best:
                best, nearest = distance, item_at(listed, place)
    return best, nearest


@inline
def _append_lanes(
    tree: Tree, node: int, lanes: int, nodes: Ints, tail: int, leaves: Ints, count: int
) -> tuple[int, int]:
    """Add their places in `Tree.children` to one of two lists, and return the lengths of both."""
    first = BRANCHES * node
    are_leaves = negative_lanes(load_at(tree.children, first, NO_LANES))
    return (
        append_bits(nodes, tail, lanes & ~are_leaves, first),
        append_bits(leaves, count, lanes & are_leaves, first),
    )


@inline
def _corner(centre: Vector, side: float, number: int) -> Vector:
    way = centre
    for axis in range(len(centre)):
        way = replaced(way, axis, (number >> axis & 1) - 0.5)
    return centre + side * way


@inline
def _swap_first(array: Any, place: int) -> None:
    first = item_at(array, 0)
    put_at(array, 0, item_at(array, place))
    put_at(array, place, first)
