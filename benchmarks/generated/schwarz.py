"""A preconditioner: the sum of exact solutions on the largest boxes that fit in a body.

On a box, the eigenvectors of the 1D matrices make the operator diagonal.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .axis import Axis, kronecker
from .blocks import Model

Preconditioner = Callable[[np.ndarray], np.ndarray]


class Span(NamedTuple):
    """A box's extent along one axis."""

    low: int
    high: int
    q: tuple[float, ...]
    """The largest on each end; infinite too where the body goes on."""

    def holds(self, other: "Span") -> bool:
        """Whether it has all the functions of `other`, and is no stiffer for them."""
        margins = (other.low - self.low, self.high - other.high)
        return all(
            (margin == 0 and own <= q) or (margin > 0 and q == math.inf)
            for margin, own, q in zip(margins, self.q, other.q, strict=True)
        )


def _largest_boxes(model: Model) -> list[tuple[Span, ...]]:
    body = model.body
    q = {face[:3]: model.wall(face).q for face in body.faces}
    boxes = []
    extents = [itertools.combinations(range(len(ticks)), 2) for ticks in body.ticks]
    for extent in itertools.product(*extents):
        cells = list(itertools.product(*[range(*ends) for ends in extent]))
        if not set(cells) <= set(body.cells):
            continue
        box = []
        for a, ends in enumerate(extent):
            sides = [
                [q.get((cell, a, side), math.inf) for cell in cells if cell[a] + side == tick]
                for side, tick in enumerate(ends)
            ]
            box.append(Span(*ends, tuple(map(max, sides))))
        boxes.append(tuple(box))
    return [
        box
        for box in boxes
        if not any(other != box and all(map(Span.holds, other, box)) for other in boxes)
    ]


def _modes(axis: Axis, span: Span, stretch: float) -> tuple[np.ndarray, np.ndarray]:
    """The 1D eigenvalues, and the eigenvectors of unit mass."""
    mass, stiffness = axis.matrices(span.low, span.high)[:2]
    springs = np.zeros((2, len(mass)))
    beside = (max(axis.first_element[span.low] - 1, 0), axis.first_element[span.high])
    for end, q, number in zip((0, -1), span.q, beside, strict=True):
        # An open end is as stiff as the element beyond it. To drop its nodes would leave those of
        # a re-entrant edge in no box.
        inner = 0 < (span.low, span.high)[end] < len(axis.intervals)
        if q == math.inf and inner:
            q = stretch * axis.elements[number].matrices(axis.weight)[1, 0, 0]
        else:
            q = min(q * math.sqrt(stretch), 1e6 * stiffness[end, end])
        springs[end, end] = math.sqrt(q)
    # Singular values of the factors keep twice the digits that eigenvalues would on such a grid.
    mass_root = linalg.cholesky(mass)
    root = math.sqrt(stretch) * axis.stiffness_root(span.low, span.high)
    factor = np.linalg.qr(np.vstack([springs, root, mass_root]), mode="r").T
    ratio = linalg.solve_triangular(factor, mass_root.T, lower=True)
    left, singular, _ = linalg.svd(ratio)
    singular = np.maximum(singular, 1e-15)
    vectors = linalg.solve_triangular(factor.T, left) / singular
    return np.maximum(singular**-2 - 1, 1e-12), vectors


def schwarz(
    model: Model, axes: Sequence[Axis], stretch: Sequence[float], rate: float
) -> Preconditioner:
    boxes = []
    modes = functools.cache(lambda a, span: _modes(axes[a], span, stretch[a]))
    for box in _largest_boxes(model):
        values, vectors = zip(*[modes(a, span) for a, span in enumerate(box)], strict=True)
        nodes = tuple(a.nodes(s.low, s.high) for a, s in zip(axes, box, strict=True))
        boxes.append((nodes, vectors, 1 / (rate + sum(np.ix_(*values)))))

    def solve(residual: np.ndarray) -> np.ndarray:
        result = np.zeros(residual.shape)
        for nodes, vectors, inverse in boxes:
            amplitudes = kronecker([v.T for v in vectors], residual[nodes])
            amplitudes *= inverse
            result[nodes] += kronecker(vectors, amplitudes)
        return result

    return solve
