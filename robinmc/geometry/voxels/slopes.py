"""The slope of the surface that each side of a voxel stands for, from the image's contours.

In a slice, the true contour passes between the middles of the two voxels at each side: the side's
*gate*. The shortest line through all gates is the minimum-length polygon (Sklansky, Chazin and
Hansen, 1972). It is straight along a plane of any slope, keeps corners, and has no length scale,
so it is the same at any spacing. The two slices through a side give the surface's two slopes.
"""

import math
from typing import NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.compiled.jit import compiled_methods, inline, kernel

WHOLE = 255
"""Factors are kept in a byte, in which this is 1."""
RIGHT_ANGLE = 127
"""Likewise for angles, which have a sign."""

# A closed contour is followed this many gates past both ends, so that its start leaves no trace.
_OVERLAP = 256
# A right angle between two runs of this many sides is on no digital straight line: it is a corner.
_SHARP = 2
# Fitted, so that balls of 15 to 20 voxels have no bias in their area.
_OF_GAP, _CORNER_ORDER = 0.8, 0.75

Pair = tuple[int, int]


def area_factors(
    pores: Bools, spacing: Floats, periodic: bool, count: int, angles: Ints | None = None
) -> Ints:
    """By axis and voxel: |n| along the axis on the voxel's lower side, if that is a wall.

    `count` is at least the number of such sides. `angles`, of shape (axis, other axis, voxel) in
    bytes, gets the angle by which n leans towards each of the other axes.
    """
    if angles is None:
        angles = np.zeros((pores.ndim, pores.ndim - 1, 0), np.int8)
    factors = np.full((pores.ndim, pores.size), WHOLE, np.uint8)
    shape, flat = (*pores.shape, 1)[:3], np.ascontiguousarray(pores).ravel()
    strides = (shape[1] * shape[2], shape[2], 1)
    for a, b, across in ((0, 1, 2), (0, 2, 1), (1, 2, 0))[: 2 * pores.ndim - 3]:
        # A contour that ends on the image's sides closes in at most four mirror images.
        longest = 4 * min(count, 2 * shape[a] * shape[b])
        plane = _Slice(
            np.empty((shape[a], shape[b]), np.uint8),
            np.empty((longest + 2 * _OVERLAP, 3), np.int32),
            periodic,
            float(spacing[b] / spacing[a]),
            factors[a],
            factors[b],
            angles[a, b - 1],
            angles[b, a],
            (strides[a], strides[b]),
        )
        _tilt_slices(plane, flat, shape[across], strides[across])
    return factors


@compiled_methods
class _Slice(NamedTuple):
    """A slice, continued by repeating or mirroring it."""

    marks: Ints
    """Bit 0 is set in a pore, and bit 1 + a once its lower side along the axis a is done."""
    gates: Ints
    """Along a contour: the pore's x and y, and the heading in quarter turns from x.

    The pores are on the left.
    """
    periodic: bool
    aspect: float
    x_factors: Ints
    y_factors: Ints
    x_angles: Ints
    y_angles: Ints
    """Empty, if they are not wanted."""
    strides: Pair

    def period(self, axis: int) -> int:
        return int(self.marks.shape[axis] * (1 if self.periodic else 2))

    def folded(self, at: int, axis: int) -> int:
        if not 0 <= at < self.marks.shape[axis]:
            at %= self.period(axis)
        return at if at < self.marks.shape[axis] else self.period(axis) - 1 - at

    def is_pore(self, x: int, y: int) -> bool:
        return bool(self.marks[self.folded(x, 0), self.folded(y, 1)] & 1)

    def trace(self, x: int, y: int, heading: int) -> tuple[int, int]:
        """List the gates of a contour, with an overlap at both ends. Returns its own range."""
        gates, first, stop = self.gates, _OVERLAP, _OVERLAP
        shift_x = shift_y = 0
        while True:
            gates[stop, 0], gates[stop, 1], gates[stop, 2] = x, y, heading
            stop += 1
            dx, dy = _step(heading)
            if not self.is_pore(x + dx, y + dy):
                heading = heading + 1 & 3
            elif self.is_pore(x + dx + dy, y + dy - dx):
                x, y, heading = x + dx + dy, y + dy - dx, heading - 1 & 3
            else:
                x, y = x + dx, y + dy
            shift_x, shift_y = x - gates[first, 0], y - gates[first, 1]
            if (
                heading == gates[first, 2]
                and shift_x % self.period(0) == 0
                and shift_y % self.period(1) == 0
            ):
                break
        for more in range(min(stop - first, _OVERLAP)):
            for column, shift in enumerate((np.int64(shift_x), np.int64(shift_y), np.int64(0))):
                gates[stop + more, column] = gates[first + more, column] + shift
                gates[first - 1 - more, column] = gates[stop - 1 - more, column] - shift
        return first, stop

    def end(self, gate: int, solid: bool) -> Pair:
        dx, dy = _step(self.gates[gate, 2])
        return self.gates[gate, 0] + solid * dy, self.gates[gate, 1] - solid * dx

    def next_vertex(self, apex: Pair, gate: int, stop: int) -> tuple[int, bool]:
        """The gate and its end where the polygon next bends: the funnel algorithm."""
        left, right = _minus(self.end(gate, False), apex), _minus(self.end(gate, True), apex)
        left_gate = right_gate = gate
        for later in range(gate + 1, stop):
            pore, solid = _minus(self.end(later, False), apex), _minus(self.end(later, True), apex)
            if _cross(right, solid) >= 0 and solid != right:
                if _cross(left, solid) > 0:
                    return left_gate, False
                right, right_gate = solid, later
            if _cross(left, pore) <= 0 and pore != left:
                if _cross(right, pore) < 0:
                    return right_gate, True
                left, left_gate = pore, later
        return left_gate, False

    def tilt_contour(self, first: int, stop: int, origin: int) -> None:
        overlap = min(stop - first, _OVERLAP)
        gate, last = first - overlap, stop + overlap
        solid, before = False, (0, 0)
        while gate < stop:
            # Up to four gates share a vertex.
            apex, beyond = self.end(gate, solid), gate + 1
            while beyond < last and self.end(beyond, solid) == apex:
                beyond += 1
            following, after = last, (0, 0)
            if beyond < last:
                following, solid = self.next_vertex(apex, beyond, last)
                after = _minus(self.end(following, solid), apex)
            run_stop, is_flat = 0, False
            for own in range(max(gate, first), min(following, stop)):
                if own >= run_stop:
                    run_stop, is_flat = self.run_at(own, first - overlap, last)
                way_in = before if own < beyond else after
                tilt = (1.0, 0.0) if is_flat else self.tilt(self.gates[own, 2], way_in, after)
                self.tilt_side(own, tilt[0], tilt[1], origin)
            gate, before = following, after

    def run_at(self, gate: int, first: int, stop: int) -> tuple[int, bool]:
        """The end of the straight run that has a gate, and whether it joins two corners.

        Such a run is flat, though the polygon would cross it aslant if they turn opposite ways.
        """
        headings, start, end = self.gates[:, 2], gate, gate + 1
        while start > first and headings[start - 1] == headings[gate]:
            start -= 1
        while end < stop and headings[end] == headings[gate]:
            end += 1
        is_flat = end - start >= _SHARP and start - _SHARP >= first and end + _SHARP <= stop
        for away in range(1, _SHARP):
            is_flat = is_flat and headings[start - 1 - away] == headings[start - 1]
            is_flat = is_flat and headings[end + away] == headings[end]
        return end, is_flat

    def tilt(self, heading: int, before: Pair, after: Pair) -> tuple[float, float]:
        """The cosine that a side counts with, and its angle to the polygon's edges at its gate."""
        dx, dy = _step(heading)
        in_x, in_y = self.direction(before)
        out_x, out_y = self.direction(after)
        one, other = max(dx * in_x + dy * in_y, 0.0), max(dx * out_x + dy * out_y, 0.0)
        turn = in_x * out_x + in_y * out_y
        first, second = (in_y, out_y) if dx else (-in_x, -out_x)
        if one + other == 0:
            return (0.0, math.atan2(first + second, 0.0)) if turn > 0 else (1.0, 0.0)
        # The polygon is inside the contour at a bend, and so too short. Leaning to the nearer edge
        # makes up for that: wholly at a corner, and elsewhere by the depth of the gap.
        lean = 1.0
        if turn > 0 and one != other:
            width = (abs(in_y + out_y) + self.aspect * abs(in_x + out_x)) / math.sqrt(2 + 2 * turn)
            gap = _OF_GAP * (self.gap(before) + self.gap(after)) / width
            lean = min(max(gap, max(1 - turn**2, 0.0) ** _CORNER_ORDER), 1.0)
        cosine = (one + other + lean * abs(one - other)) / 2
        if turn > 0:
            return cosine, math.atan2(first + second, one + other)
        return cosine, math.atan2(first, one) if one > other else math.atan2(second, other)

    def gap(self, edge: Pair) -> float:
        """From an edge to halfway to the next line of voxels that is parallel to it."""
        length = math.hypot(edge[0], edge[1] * self.aspect)
        return math.gcd(edge[0], edge[1]) * self.aspect / max(2 * length, 1e-300)

    def direction(self, edge: Pair) -> tuple[float, float]:
        x, y = float(edge[0]), edge[1] * self.aspect
        length = max(math.sqrt(x * x + y * y), 1e-300)
        return x / length, y / length

    def tilt_side(self, gate: int, cosine: float, angle: float, origin: int) -> None:
        """Add this slice's slope to the side's factor."""
        pore, solid = self.end(gate, False), self.end(gate, True)
        x, y = max(pore[0], solid[0]), max(pore[1], solid[1])
        if not (0 <= x < self.marks.shape[0] and 0 <= y < self.marks.shape[1]):
            x, y = x % self.period(0), y % self.period(1)
            if x >= self.marks.shape[0] or y >= self.marks.shape[1]:
                return  # It is in a mirror image.
        axis = int(pore[0] == solid[0])
        if self.marks[x, y] & 2 << axis:
            return
        self.marks[x, y] |= 2 << axis
        factors = self.y_factors if axis else self.x_factors
        place = origin + x * self.strides[0] + y * self.strides[1]
        secants = (WHOLE / factors[place]) ** 2 + 1 / max(cosine, 1e-9) ** 2 - 1
        factors[place] = max(int(WHOLE / math.sqrt(secants) + 0.5), 1)
        angles = self.y_angles if axis else self.x_angles
        if len(angles):
            steps = round(RIGHT_ANGLE * angle / (math.pi / 2))
            angles[place] = min(max(steps, 1 - RIGHT_ANGLE), RIGHT_ANGLE - 1)


@kernel
def _tilt_slices(plane: _Slice, pores: Bools, count: int, stride: int) -> None:
    marks = plane.marks
    for origin in range(0, count * stride, stride):
        for x in range(marks.shape[0]):
            for y in range(marks.shape[1]):
                marks[x, y] = pores[origin + x * plane.strides[0] + y * plane.strides[1]]
        for x in range(marks.shape[0]):
            for y in range(marks.shape[1]):
                for axis in range(2):
                    below_x, below_y = x - 1 + axis, y - axis
                    is_pore = bool(marks[x, y] & 1)
                    if is_pore == plane.is_pore(below_x, below_y) or marks[x, y] & 2 << axis:
                        continue
                    if is_pore:
                        first, stop = plane.trace(x, y, 0 if axis else 3)
                    else:
                        first, stop = plane.trace(below_x, below_y, 2 if axis else 1)
                    plane.tilt_contour(first, stop, origin)


@inline
def _step(heading: int) -> Pair:
    sign = 1 - (heading & 2)
    return sign * (1 - (heading & 1)), sign * (heading & 1)


@inline
def _minus(point: Pair, other: Pair) -> Pair:
    return point[0] - other[0], point[1] - other[1]


@inline
def _cross(one: Pair, other: Pair) -> int:
    return one[0] * other[1] - one[1] * other[0]
