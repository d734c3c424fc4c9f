"""High-order elements in one dimension, and their Kronecker products."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

Weight = Callable[[np.ndarray], np.ndarray]


@functools.cache
def _shape_functions(degree: int) -> np.ndarray:
    """Legendre coefficients of the Lagrange polynomials on Lobatto's nodes, in columns."""
    nodes = [-1, *legendre.Legendre.basis(degree).deriv().roots(), 1]
    return np.linalg.inv(legendre.legvander(nodes, degree))


@functools.cache
def _quadrature(degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss's points in [0, 1], and the values and slopes there times the roots of the weights."""
    # With room for the weight sin θ, over a single element from pole to pole.
    x, weights = legendre.leggauss(degree + 7)
    values = legendre.legval(x, _shape_functions(degree))
    slopes = 2 * legendre.legval(x, legendre.legder(_shape_functions(degree)))
    return (x + 1) / 2, values * np.sqrt(weights / 2), slopes * np.sqrt(weights / 2)


class Element(NamedTuple):
    start: float
    length: float
    degree: int

    def roots(self, weight: Weight) -> tuple[np.ndarray, np.ndarray]:
        """Matrices R for which R Rᵀ is the mass, and the stiffness."""
        x, values, slopes = _quadrature(self.degree)
        root = np.sqrt(self.length * weight(self.start + self.length * x))
        return values * root, slopes * root / self.length

    def matrices(self, weight: Weight) -> np.ndarray:
        """∫ u v, ∫ u′v′ and ∫ u v′, and the second again in the form that `bend` needs."""
        values, slopes = self.roots(weight)
        stiffness = slopes @ slopes.T
        on_differences = -np.cumsum(stiffness, axis=1)
        on_differences[:, -1] = 0
        return np.array([values @ values.T, stiffness, values @ slopes.T, on_differences])


class Axis:
    """The elements between each two ticks. All integrals carry the `weight`."""

    def __init__(
        self, intervals: Sequence[Sequence[Element]], weight: Weight = np.ones_like
    ) -> None:
        self.weight = weight
        self.elements = [element for interval in intervals for element in interval]
        self.first_node = np.cumsum([0] + [element.degree for element in self.elements])
        self.first_element = np.cumsum([0] + [len(interval) for interval in intervals])
        self.tick_node = self.first_node[self.first_element]
        self.size = int(self.first_node[-1]) + 1
        self.intervals = [self.matrices(i, i + 1) for i in range(len(intervals))]

    def weighted(self, weight: Weight) -> "Axis":
        return Axis([self.elements[a:b] for a, b in itertools.pairwise(self.first_element)], weight)

    def nodes(self, low: int, high: int) -> slice:
        return slice(self.tick_node[low], self.tick_node[high] + 1)

    def matrices(self, low: int, high: int) -> np.ndarray:
        """Those of `Element.matrices`, between two ticks."""
        count = self.tick_node[high] - self.tick_node[low] + 1
        total = np.zeros((4, count, count))
        for number in range(self.first_element[low], self.first_element[high]):
            start, end = self.first_node[number : number + 2] - self.tick_node[low]
            own = slice(start, end + 1)
            total[:, own, own] += self.elements[number].matrices(self.weight)
        return total

    def stiffness_root(self, low: int, high: int) -> np.ndarray:
        """A matrix R for which RᵀR is the stiffness between two ticks."""
        rows = []
        for number in range(self.first_element[low], self.first_element[high]):
            root = self.elements[number].roots(self.weight)[1].T
            rows.append(np.zeros((len(root), self.size)))
            own = slice(self.first_node[number], self.first_node[number + 1] + 1)
            rows[-1][:, own] = root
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
