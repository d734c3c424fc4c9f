"""A bounding-volume tree with eight children to a node, whose boxes are tested together."""

from typing import Any, NamedTuple

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import compiled_methods, inline
from robinmc.compiled.vector import (
    Vector,
    at_most,
    load,
    maximum,
    minimum,
    scratch,
    trailing_zeros,
    vector,
)
from robinmc.geometry.index.tree_building import BRANCHES, MAX_PENDING, grow, lane_minima
from robinmc.geometry.simplices.measures import bounding_boxes

_ZEROS = (np.float32(0),) * BRANCHES
# Covers the rounding of single precision, in a tree scaled to about unit size.
_PADDING = 2e-6

pending_nodes = scratch(np.int32, MAX_PENDING)
pending_bounds = scratch(np.float32, MAX_PENDING)


@compiled_methods
class Tree(NamedTuple):
    boxes: Floats
    """(node, 2·axis + side, lane), in single precision. An unused lane has an inverted box."""
    children: Ints
    """(node, lane): a node's number, or ~piece for a single piece."""
    shrink: float
    """The factor from positions to the units of `boxes`."""

    def crossed(self, node: int, position: Vector, slowness: Vector, length: float) -> Any:
        """The lanes whose boxes a ray meets, as bits, and how far along it enters each."""
        enter = vector(_ZEROS)
        leave = enter + length * self.shrink
        for axis in range(len(position)):
            start, backwards = position[axis] * self.shrink, int(slowness[axis] < 0)
            near = load(self.boxes, (node, 2 * axis + backwards), _ZEROS)
            far = load(self.boxes, (node, 2 * axis + 1 - backwards), _ZEROS)
            enter = maximum((near - start) * slowness[axis], enter)
            leave = minimum((far - start) * slowness[axis], leave)
        return at_most(enter, leave), enter

    def squared_gaps(self, node: int, position: Vector) -> Vector:
        """The squared distance to each lane's box, in the units of the boxes."""
        total = vector(_ZEROS)
        for axis in range(len(position)):
            coordinate = position[axis] * self.shrink
            below = load(self.boxes, (node, 2 * axis), _ZEROS) - coordinate
            above = coordinate - load(self.boxes, (node, 2 * axis + 1), _ZEROS)
            gap = maximum(maximum(below, above), 0.0)
            total = total + gap * gap
        return total


@compiled_methods
class Widths(NamedTuple):
    """A width for each piece of a tree."""

    of_piece: Floats
    least_in_lane: Floats
    """(node, lane), in the units of the boxes."""

    def piece_width(self, piece: int) -> float:
        return self.of_piece[piece]

    def lane_widths(self, node: int) -> Vector:
        return load(self.least_in_lane, node, _ZEROS)


@compiled_methods
class NoWidths(NamedTuple):
    """Makes `least_reach` a plain search for the nearest piece."""

    name: int

    def piece_width(self, piece: int) -> float:
        return 0.0

    def lane_widths(self, node: int) -> Vector:
        return vector(_ZEROS)


def build_tree(corners: Floats, size: float) -> Tree:
    """The tree over pieces given by their corners, (piece, corner, axis), within `size` of 0."""
    shrink = float(2.0 ** -np.ceil(np.log2(size)))
    lower, upper = bounding_boxes(corners)
    return Tree(*grow(lower * shrink - _PADDING, upper * shrink + _PADDING), shrink)


def attach_widths(tree: Tree, widths: Floats) -> Widths:
    # Rounded up, so that a search prunes pieces that only tie with its best.
    scaled = np.minimum(widths * tree.shrink * (1 + 1e-6), 1e6).astype(np.float32)
    return Widths(widths, lane_minima(tree.children, scaled))


@inline
def push_lanes(
    tree: Tree, node: int, lanes: int, bounds: Vector, nodes: Any, keys: Any, top: int
) -> int:
    """Put the children in `lanes` on a stack, the one with the least bound last."""
    bottom = top
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        child, bound = tree.children[np.uint64(node), np.uint64(lane)], bounds[lane]
        place = top
        if top > bottom and keys[top - 1] < bound:
            nodes[top], keys[top] = nodes[top - 1], keys[top - 1]
            place = top - 1
        nodes[place], keys[place] = child, bound
        top += 1
    return top


@inline
def least_reach(
    pieces: Any, widths: Any, position: Vector, limit: float, margin: float, slack: float
) -> tuple[float, int]:
    """The least of max(width, distance − margin) over the pieces, and the piece that has it.

    Returns (limit, -1) if none is below `limit`. A `slack` under 1 allows an answer that much
    too small, which spares the search from telling apart many pieces at about the same distance.
    """
    tree = pieces.tree
    nodes, keys = pending_nodes(), pending_bounds()
    nodes[0], keys[0] = 0, 0.0
    top, best, best_piece = 1, limit, -1
    while top:
        top -= 1
        node = nodes[top]
        far = ((best + margin) * tree.shrink) ** 2
        if keys[top] > far:
            continue
        if node >= 0:
            gaps = tree.squared_gaps(node, position)
            lanes = at_most(gaps, far) & at_most(widths.lane_widths(node), best * tree.shrink)
            top = push_lanes(tree, node, lanes, gaps, nodes, keys, top)
        elif widths.piece_width(~node) < best:
            distance = pieces.distance_to(~node, position, best + margin)
            value = max(widths.piece_width(~node), slack * (distance - margin))
            if distance - margin < best and value < best:
                best, best_piece = value, ~node
    return best, best_piece
