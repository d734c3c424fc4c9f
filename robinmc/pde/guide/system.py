"""The sparse system that ties each cell's linear function to those that its steps lead to."""

import numpy as np

from robinmc.arrays import Floats, Ints

# Of each cell's number of steps. The first keeps a cell solvable from which no step was seen to
# lose weight, and the second a slope that the cell's steps say nothing about.
_LEAST_LOSS = 1e-10
_SLOPE_RIDGE = 1e-6
_ITERATIONS = 60


class CellSystem:
    """Unknowns have the shape (cell, size). The last of each cell is its level."""

    def __init__(self, homes: Ints, targets: Ints, count: int, size: int) -> None:
        linked = np.eye(count, dtype=bool)
        linked[homes, targets] = True
        self._rows, self._columns = np.nonzero(linked)
        self._steps = np.bincount(homes, minlength=count)
        self.slots = np.zeros((count, count), np.int32)
        """For each pair of cells that a step joins, the number of their block."""
        self.slots[self._rows, self._columns] = np.arange(len(self._rows))
        self.blocks = np.zeros((len(self._rows), size, size))

    def factorise(self) -> None:
        """Call this once the blocks are filled."""
        from scipy import linalg, sparse

        count, size, own = len(self.slots), self.blocks.shape[1], self.slots.diagonal()
        ridge = np.diag([_SLOPE_RIDGE] * (size - 1) + [_LEAST_LOSS])
        self.blocks[own] += self._steps[:, None, None] * ridge
        firsts = np.searchsorted(self._rows, np.arange(count + 1))
        self._matrix = sparse.bsr_array((self.blocks, self._columns, firsts))
        self._own_inverses = np.linalg.inv(self.blocks[own])
        levels = np.zeros((count, count), order="F")
        levels[self._rows, self._columns] = self.blocks[:, -1, -1]
        self._levels = linalg.lu_factor(levels, overwrite_a=True, check_finite=False)
        self._to_levels = sparse.bsr_array((self.blocks[:, :, -1:].copy(), self._columns, firsts))

    def solve(self, right: Floats) -> Floats:
        """A rough solution will do: the guide need not be exact."""
        from scipy.sparse.linalg import LinearOperator, gmres

        system = LinearOperator(
            self._matrix.shape, lambda way: self._relax(self._matrix @ way), dtype=float
        )
        found, _ = gmres(system, self._relax(right), rtol=1e-4, restart=_ITERATIONS, maxiter=1)
        return found.reshape(right.shape)

    def visits(self, starts: Ints) -> Floats:
        """For each cell, about how often walks from these cells step there, by their weight."""
        from scipy.linalg import lu_solve

        shares = np.bincount(starts, minlength=len(self.slots)) / len(starts)
        return np.abs(lu_solve(self._levels, shares, trans=1, check_finite=False)) * self._steps

    def _relax(self, right: Floats) -> Floats:
        """Solve exactly for the levels alone, and then for each cell by itself."""
        from scipy.linalg import lu_solve

        right = right.reshape(len(self.slots), -1)
        levels = lu_solve(self._levels, right[:, -1], check_finite=False)
        rest = right - (self._to_levels @ levels).reshape(right.shape)
        found = np.einsum("cij,cj->ci", self._own_inverses, rest)
        found[:, -1] += levels
        return found.ravel()
