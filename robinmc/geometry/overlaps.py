"""Which bounding boxes overlap. Plain NumPy, so that checking a mesh compiles nothing."""

from collections.abc import Iterator

import numpy as np

from robinmc.arrays import Floats, Ints

_BATCH = 1 << 15
_ROUNDING = 2e-7  # Covers single precision, for coordinates of at most 1.


class Overlaps:
    """A balanced binary tree over boxes within the unit cube, searched a batch at a time.

    Node i of a level has the children 2i and 2i + 1 in the next. Empty nodes are NaN, and so
    overlap nothing.
    """

    def __init__(self, lower: Floats, upper: Floats, margin: float = 0.0) -> None:
        count, dim = lower.shape
        depth = max(count - 1, 1).bit_length()
        boxes = np.full((2, dim, 1 << depth), np.nan, dtype=np.float32)
        boxes[0, :, :count] = lower.T - (margin + _ROUNDING)
        boxes[1, :, :count] = upper.T + (margin + _ROUNDING)
        self._items = _median_order(boxes[0] + boxes[1], count)
        self._levels = [boxes.take(self._items, axis=2)]
        for _ in range(depth):
            low, high = self._levels[0]
            parents = np.fmin(low[:, ::2], low[:, 1::2]), np.fmax(high[:, ::2], high[:, 1::2])
            self._levels.insert(0, np.stack(parents))

    def pairs(self) -> Iterator[tuple[Ints, Ints]]:
        """Batches of the pairs of different boxes that overlap, each pair once."""
        for level, boxes in enumerate(self._levels[1:], start=1):
            left = np.arange(0, boxes.shape[2], 2)
            for first, second in self._descend(level, left, left + 1, None):
                yield self._items[first], self._items[second]

    def meeting(self, lower: Floats, upper: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Batches of the pairs (one of these boxes, one of the tree's) that overlap."""
        queries = np.stack([lower.T, upper.T]).astype(np.float32, order="C")
        numbers = np.arange(len(lower))
        for first, second in self._descend(0, numbers, np.zeros_like(numbers), queries):
            yield first, self._items[second]

    def _descend(
        self, level: int, firsts: Ints, seconds: Ints, queries: Floats | None
    ) -> Iterator[tuple[Ints, Ints]]:
        boxes = self._levels[level]
        others = boxes if queries is None else queries
        for start in range(0, len(firsts), _BATCH):
            first, second = firsts[start : start + _BATCH], seconds[start : start + _BATCH]
            overlap = np.ones(len(first), dtype=bool)
            for axis in range(boxes.shape[1]):
                overlap &= others[0, axis].take(first) <= boxes[1, axis].take(second)
                overlap &= others[1, axis].take(first) >= boxes[0, axis].take(second)
            first, second = first.compress(overlap), second.compress(overlap)
            if level == len(self._levels) - 1:
                yield first, second
                continue
            if queries is None:
                first, second = np.r_[2 * first, 2 * first + 1], np.r_[second, second]
            children = np.r_[2 * second, 2 * second + 1]
            yield from self._descend(level + 1, np.r_[first, first], children, queries)


def _median_order(centres: Floats, count: int) -> Ints:
    """The order in which each node's halves are split along its longest axis, with NaN last."""
    dim, total = centres.shape
    order = np.arange(total)
    size = total
    while size > 2:
        used = -(-count // size) * size
        nodes = centres[:, :used].reshape(dim, -1, size)
        # A few members tell the longest axis well enough.
        sample = np.ascontiguousarray(nodes[:, :, :: max(size // 32, 1)].transpose(2, 0, 1))
        longest = (np.fmax.reduce(sample) - np.fmin.reduce(sample)).argmax(axis=0)
        within = np.argpartition(nodes[longest, np.arange(len(longest))], size // 2, axis=1)
        moved = (within + np.arange(0, used, size)[:, None]).ravel()
        order[:used], centres[:, :used] = order[moved], centres.take(moved, axis=1)
        size //= 2
    return order
