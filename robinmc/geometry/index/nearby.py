"""The nearest facet, where a distance that is little more than its own is known beforehand.

So few boxes are that near that it is quicker to list them all than to sort and prune them.
"""

import numpy as np

from robinmc.compiled.flat import BITS, append_bits, item_at, load_at, negative_lanes, put_at
from robinmc.compiled.jit import inline
from robinmc.compiled.vector import Vector, at_most, norm, scratch
from robinmc.geometry.index.facets import Facets
from robinmc.geometry.index.tree import NO_LANES
from robinmc.geometry.index.tree_building import BRANCHES

_ROOM = 80

# Of places in `Tree.children`.
_lanes = scratch(np.int64, _ROOM + BITS)
_bounds = scratch(np.float64, _ROOM + BITS)


@inline
def nearest_within(facets: Facets, position: Vector, limit: float) -> tuple[float, int]:
    """As `Facets.nearest_facet`, with no slack. Some facet must be nearer than `limit`."""
    tree, nodes, leaves, bounds = facets.tree, _lanes(), _lanes(), _bounds()
    far = (limit * tree.shrink) ** 2
    node = head = tail = found = 0
    while True:
        first = BRANCHES * node
        met = at_most(tree.squared_gaps(node, position), far)
        are_leaves = negative_lanes(load_at(tree.children, first, NO_LANES))
        tail = append_bits(nodes, tail, met & ~are_leaves, first)
        found = append_bits(leaves, found, met & are_leaves, first)
        if max(tail, found) >= _ROOM:
            return facets.nearest_facet(position, limit, 1.0)
        if head == tail:
            break
        node = item_at(tree.children, item_at(nodes, head))
        head += 1

    # The facet with the least bound is most often the nearest, and then it rules out the others.
    likeliest, least = 0, np.inf
    for place in range(found):
        bound = facets.squared_bound(~item_at(tree.children, item_at(leaves, place)), position)
        put_at(bounds, place, bound)
        likeliest, least = place if bound < least else likeliest, min(bound, least)
    first = item_at(leaves, likeliest)
    put_at(leaves, likeliest, item_at(leaves, 0))
    put_at(bounds, likeliest, item_at(bounds, 0))
    put_at(leaves, 0, first)
    put_at(bounds, 0, least)
    nearest = -1
    for place in range(found):
        if item_at(bounds, place) < limit * limit:
            facet = ~item_at(tree.children, item_at(leaves, place))
            distance = norm(facets.closest_on(facet, position) - position)
            if distance < limit:
                limit, nearest = distance, facet
    return limit, nearest
