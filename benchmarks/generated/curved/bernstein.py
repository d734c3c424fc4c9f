"""Finite elements of any degree on simplices. A node is a multiset of `degree` vertices."""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse import linalg

from .bodies import Solid


class Element(NamedTuple):
    """Integrals are means over the simplex, and derivatives are by barycentric coordinates."""

    powers: np.ndarray
    """(node, corner): of the monomial in those coordinates that is its shape function."""
    factors: np.ndarray
    mass: np.ndarray
    stiffness: np.ndarray
    """(corner, corner, node, node)."""


@cache
def element(corners: int, degree: int) -> Element:
    """In Bernstein's basis, whose functions add up to 1 and whose integrals are known."""
    nodes = itertools.combinations_with_replacement(range(corners), degree)
    powers = np.array([np.bincount(node, minlength=corners) for node in nodes])
    factors = math.factorial(degree) / special.factorial(powers).prod(axis=1)

    def means(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        both = left[:, None] + right
        whole = special.factorial(both.sum(axis=-1) + corners - 1) / math.factorial(corners - 1)
        return np.outer(factors, factors) * special.factorial(both).prod(axis=-1) / whole

    lowered = [(own, powers - one) for own, one in zip(powers.T, np.eye(corners), strict=True)]
    stiffness = [[np.outer(i, j) * means(a, b) for j, b in lowered] for i, a in lowered]
    return Element(powers, factors, means(powers, powers), np.array(stiffness))


def measures(corners: np.ndarray) -> np.ndarray:
    sides = corners[:, 1:] - corners[:, :1]
    return np.sqrt(np.linalg.det(sides @ sides.mT)) / math.factorial(sides.shape[1])


class Space:
    def __init__(self, solid: Solid, degree: int) -> None:
        self.solid, wall = solid, solid.wall()
        dim = wall.shape[1]
        self._cell, self._facet = element(dim + 1, degree), element(dim, degree)
        marks = np.random.default_rng(0).integers(2**58, size=len(solid.vertices))
        names, self.nodes = np.unique(marks[solid.cells] @ self._cell.powers.T, return_inverse=True)
        self.size = len(names)
        self._wall_nodes = np.searchsorted(names, marks[wall] @ self._facet.powers.T)
        self.at_vertices = np.searchsorted(names, degree * marks)
        self.areas = measures(solid.vertices[wall])
        self.volumes = measures(solid.vertices[solid.cells])

    def over_volume(self) -> np.ndarray:
        """The integral of each shape function."""
        return self._spread(self.nodes, self.volumes)

    def over_wall(self, weights: np.ndarray) -> np.ndarray:
        """The same over the wall, with a weight for each facet."""
        return self._spread(self._wall_nodes, weights * self.areas)

    def value_in(self, u: np.ndarray, cell: int, shares: np.ndarray) -> float:
        shapes = self._cell.factors * (shares**self._cell.powers).prod(axis=1)
        return float(shapes @ u[self.nodes[cell]])

    def solve(self, q: np.ndarray, g: np.ndarray, source: float) -> np.ndarray:
        """−Δu = source, with ∂u/∂n + q u = g on each facet."""
        corners = self.solid.vertices[self.solid.cells]
        slopes = np.linalg.inv(np.insert(corners, 0, 1, axis=2))[:, 1:]
        metric = self.volumes[:, None, None] * (slopes.mT @ slopes)
        matrix = self._assemble(self.nodes, np.tensordot(metric, self._cell.stiffness))
        robin = (q * self.areas)[:, None, None] * self._facet.mass
        matrix += self._assemble(self._wall_nodes, robin)
        load = self.over_wall(g) + source * self.over_volume()
        if corners.shape[2] == 2:
            return linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(load)
        # Jacobi's smoother, and the linear elements for what it is slow to find.
        rows, firsts = np.unique(self.nodes, return_index=True)
        cells, places = np.divmod(firsts, self.nodes.shape[1])
        shares = self._cell.powers[places] / self._cell.powers[0].sum()
        where = np.repeat(rows, shares.shape[1]), self.solid.cells[cells].ravel()
        linear = sparse.csr_array((shares.ravel(), where))
        coarse, diagonal = linalg.splu((linear.T @ matrix @ linear).tocsc()), matrix.diagonal()
        guess = linalg.LinearOperator(
            matrix.shape, lambda r: r / diagonal + linear @ coarse.solve(linear.T @ r), dtype=float
        )
        u, failure = linalg.cg(matrix, load, rtol=1e-6, maxiter=3000, M=guess)
        if failure:
            raise ArithmeticError("the finite elements' iteration did not converge")
        return u

    def _spread(self, nodes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        count = nodes.shape[1]
        return np.bincount(nodes.ravel(), np.repeat(sizes / count, count), self.size)

    def _assemble(self, nodes: np.ndarray, blocks: np.ndarray) -> sparse.csr_array:
        nodes, count = nodes.astype(np.int32), nodes.shape[1]
        where = np.repeat(nodes, count, axis=1).ravel(), np.tile(nodes, count).ravel()
        return sparse.csr_array((blocks.ravel(), where), shape=(self.size, self.size))
