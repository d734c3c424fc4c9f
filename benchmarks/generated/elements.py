"""High-order tensor-product elements on a union of blocks, graded towards every edge.

No matrix of the whole body is formed: on a block, the operator is a sum of Kronecker products of
small 1D matrices. Conjugate gradients solve it, preconditioned by exact solutions on the largest
boxes that fit in the body (additive Schwarz), each by the eigenvectors of its 1D matrices.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from .blocks import Face, Model

GRADING = 4.0
"""The most that an element exceeds its neighbour by."""
MOST_ITERATIONS = 1000


@functools.cache
def _shape_functions(degree: int) -> np.ndarray:
    """Legendre coefficients of the Lagrange polynomials on Lobatto's nodes, in columns."""
    nodes = [-1, *legendre.Legendre.basis(degree).deriv().roots(), 1]
    return np.linalg.inv(legendre.legvander(nodes, degree))


@functools.cache
def _unit_roots(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Values and slopes at Gauss's points, times the roots of their weights, on a length of 1."""
    x, weights = legendre.leggauss(degree + 1)
    values = legendre.legval(x, _shape_functions(degree))
    slopes = 2 * legendre.legval(x, legendre.legder(_shape_functions(degree)))
    return values * np.sqrt(weights / 2), slopes * np.sqrt(weights / 2)


@functools.cache
def _unit_matrices(degree: int) -> np.ndarray:
    """∫ u v, ∫ u′v′ and ∫ u v′ on a length of 1, and the second again for `bend`."""
    values, slopes = _unit_roots(degree)
    mass, stiffness, slope = values @ values.T, slopes @ slopes.T, values @ slopes.T
    on_differences = -np.cumsum(stiffness, axis=1)
    on_differences[:, -1] = 0
    return np.array([mass, stiffness, slope, on_differences])


class Element(NamedTuple):
    start: float
    length: float
    degree: int


class Axis:
    """The 1D elements between each two ticks."""

    def __init__(self, intervals: Sequence[Sequence[Element]]) -> None:
        self.elements = [element for interval in intervals for element in interval]
        self.first_node = np.cumsum([0] + [element.degree for element in self.elements])
        self.first_element = np.cumsum([0] + [len(interval) for interval in intervals])
        self.tick_node = self.first_node[self.first_element]
        self.size = int(self.first_node[-1]) + 1
        self.intervals = [self.matrices(i, i + 1) for i in range(len(intervals))]

    def nodes(self, low: int, high: int) -> slice:
        return slice(self.tick_node[low], self.tick_node[high] + 1)

    def matrices(self, low: int, high: int) -> np.ndarray:
        """Those of `_unit_matrices`, between two ticks."""
        count = self.tick_node[high] - self.tick_node[low] + 1
        total = np.zeros((4, count, count))
        for number in range(self.first_element[low], self.first_element[high]):
            _, length, degree = self.elements[number]
            start = self.first_node[number] - self.tick_node[low]
            own = slice(start, start + degree + 1)
            scales = length ** np.array([1.0, -1, 0, -1])
            total[:, own, own] += _unit_matrices(degree) * scales[:, None, None]
        return total

    def stiffness_root(self, low: int, high: int) -> np.ndarray:
        """A matrix R for which RᵀR is the stiffness between two ticks."""
        rows = []
        for number in range(self.first_element[low], self.first_element[high]):
            _, length, degree = self.elements[number]
            rows.append(np.zeros((degree + 1, self.size)))
            own = slice(self.first_node[number], self.first_node[number + 1] + 1)
            rows[-1][:, own] = _unit_roots(degree)[1].T / math.sqrt(length)
        return np.vstack(rows)[:, self.nodes(low, high)]

    def weights_at(self, x: float, interval: int) -> np.ndarray:
        numbers = range(self.first_element[interval], self.first_element[interval + 1])
        number = max((n for n in numbers if self.elements[n].start <= x), default=numbers[0])
        start, length, degree = self.elements[number]
        weights = np.zeros(self.size)
        weights[self.first_node[number] : self.first_node[number + 1] + 1] = legendre.legval(
            2 * (x - start) / length - 1, _shape_functions(degree)
        )
        return weights


def along(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    if axis == values.ndim - 1:
        return (values.reshape(-1, values.shape[-1]) @ matrix.T).reshape(*values.shape[:-1], -1)
    stacked = values.reshape(math.prod(values.shape[:axis]), values.shape[axis], -1)
    return (matrix @ stacked).reshape(*values.shape[:axis], -1, *values.shape[axis + 1 :])


def bend(matrices: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """The stiffness times `values`, by their differences: tiny elements would magnify rounding."""
    return along(matrices[3, :, :-1], np.diff(values, axis=axis), axis)


def kronecker(matrices: Sequence[np.ndarray], values: np.ndarray) -> np.ndarray:
    for axis, matrix in enumerate(matrices):
        values = along(matrix, values, axis)
    return values


class Space:
    """Functions are arrays over the nodes of the whole grid; those outside the body stay 0."""

    def __init__(self, model: Model, axes: Sequence[Axis]) -> None:
        self.model, self.axes = model, axes
        self.shape = tuple(axis.size for axis in axes)
        self.stretch = [1 + model.body.shear**2, 1.0, 1.0]
        self.blocks = [
            (
                tuple(axis.nodes(i, i + 1) for axis, i in zip(axes, cell, strict=True)),
                [axis.intervals[i] for axis, i in zip(axes, cell, strict=True)],
            )
            for cell in model.body.cells
        ]
        self.inside = np.zeros(self.shape, bool)
        for nodes, _ in self.blocks:
            self.inside[nodes] = True
        self.free = self.inside.copy()
        self.robin = []
        for face in model.body.faces:
            q = model.wall(face).q
            if q == math.inf:
                self.free[self.face(face)[0]] = False
            elif q > 0:
                self.robin.append((q, *self.face(face)))

    def face(self, face: Face) -> tuple[tuple[slice, ...], list[np.ndarray]]:
        """Its nodes, and the factors of its mass matrix."""
        nodes = [axis.nodes(i, i + 1) for axis, i in zip(self.axes, face.cell, strict=True)]
        masses = [axis.intervals[i][0] for axis, i in zip(self.axes, face.cell, strict=True)]
        nodes[face.axis] = self.axes[face.axis].nodes(face.tick, face.tick)
        masses[face.axis] = np.array([[math.sqrt(self.stretch[face.axis])]])
        return tuple(nodes), masses

    def mass(self, u: np.ndarray) -> np.ndarray:
        result = np.zeros(self.shape)
        for nodes, factors in self.blocks:
            result[nodes] += kronecker([factor[0] for factor in factors], u[nodes])
        return result

    def apply(self, u: np.ndarray, rate: float) -> np.ndarray:
        """The weak form of rate·u − Δu, with q u on the Robin walls."""
        result, shear = np.zeros(self.shape), self.model.body.shear
        for nodes, factors in self.blocks:
            local = np.ascontiguousarray(u[nodes])
            plain, slope = along(factors[0][0], local, 0), factors[0][2]
            total = self.stretch[0] * bend(factors[0], local, 0) + rate * plain
            for axis in range(1, u.ndim):
                total = along(factors[axis][0], total, axis)
                total += bend(factors[axis], plain, axis)
                if axis == 1 and shear:
                    total -= shear * kronecker([slope, factors[1][2].T], local)
                    total -= shear * kronecker([slope.T, factors[1][2]], local)
                if axis < u.ndim - 1:
                    plain = along(factors[axis][0], plain, axis)
            result[nodes] += total
        for q, nodes, masses in self.robin:
            result[nodes] += q * kronecker(masses, u[nodes])
        return result

    def value_at(self, u: np.ndarray, point: Sequence[float]) -> float:
        body = self.model.body
        cell = next(
            cell
            for cell in body.cells
            if all(t[i] <= x <= t[i + 1] for t, i, x in zip(body.ticks, cell, point, strict=True))
        )
        rows = [a.weights_at(x, i)[None] for a, x, i in zip(self.axes, point, cell, strict=True)]
        return kronecker(rows, u).item()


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
            _, length, degree = axis.elements[number]
            q = stretch * _unit_matrices(degree)[1, 0, 0] / length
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


class Solver:
    """Solves `space.apply(u, rate) = load` on the free nodes, with u = 0 on the others."""

    def __init__(self, space: Space, rate: float) -> None:
        self.space, self.rate = space, rate
        self.work = 0
        """Nodes times iterations, so far."""
        self.boxes = []
        modes = functools.cache(lambda a, span: _modes(space.axes[a], span, space.stretch[a]))
        for box in _largest_boxes(space.model):
            values, vectors = zip(*[modes(a, span) for a, span in enumerate(box)], strict=True)
            nodes = tuple(a.nodes(s.low, s.high) for a, s in zip(space.axes, box, strict=True))
            self.boxes.append((nodes, vectors, 1 / (rate + sum(np.ix_(*values)))))

    def _precondition(self, residual: np.ndarray) -> np.ndarray:
        result = np.zeros(residual.shape)
        for nodes, vectors, inverse in self.boxes:
            amplitudes = kronecker([v.T for v in vectors], residual[nodes])
            amplitudes *= inverse
            result[nodes] += kronecker(vectors, amplitudes)
        result *= self.space.free
        return result

    def __call__(self, load: np.ndarray, tolerance: float) -> np.ndarray:
        free = self.space.free
        u, residual = np.zeros(load.shape), load * free
        direction, previous = np.zeros(load.shape), 1.0
        for _ in range(MOST_ITERATIONS):
            correction = self._precondition(residual)
            # The largest entry, since the energy would not notice an error close to a corner.
            if np.abs(correction).max() <= tolerance * np.abs(u).max():
                return u
            self.work += u.size
            energy = np.vdot(residual, correction)
            direction = correction + energy / previous * direction
            image = self.space.apply(direction, self.rate) * free
            step = energy / np.vdot(direction, image)
            u += step * direction
            residual -= step * image
            previous = energy
        raise ArithmeticError("the finite elements' iteration did not converge")
