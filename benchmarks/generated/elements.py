"""High-order tensor-product elements on a union of blocks.

No matrix of the whole body is formed: on a block, the operator is a sum of Kronecker products of
small 1D matrices. Conjugate gradients solve it.
"""

import math
from collections.abc import Sequence

import numpy as np

from .axis import Axis, along, bend, kronecker
from .blocks import Face, Model
from .schwarz import Preconditioner, schwarz

MOST_ITERATIONS = 1000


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
        position = np.array([[self.model.body.ticks[face.axis][face.tick]]])
        area = math.sqrt(self.stretch[face.axis])
        masses[face.axis] = area * self.axes[face.axis].weight(position)
        return tuple(nodes), masses

    def mass(self, u: np.ndarray) -> np.ndarray:
        result = np.zeros(self.shape)
        for nodes, factors in self.blocks:
            result[nodes] += kronecker([factor[0] for factor in factors], u[nodes])
        return result

    def apply(self, u: np.ndarray, rate: float) -> np.ndarray:
        """The weak form of rate·u − Δu, with q u on the Robin walls."""
        result = self._interior(u, rate)
        for q, nodes, masses in self.robin:
            result[nodes] += q * kronecker(masses, u[nodes])
        return result

    def _interior(self, u: np.ndarray, rate: float) -> np.ndarray:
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
        return result

    def preconditioner(self, rate: float) -> Preconditioner:
        return schwarz(self.model, self.axes, self.stretch, rate)

    def value_at(self, u: np.ndarray, point: Sequence[float]) -> float:
        body = self.model.body
        cell = next(
            cell
            for cell in body.cells
            if all(t[i] <= x <= t[i + 1] for t, i, x in zip(body.ticks, cell, point, strict=True))
        )
        rows = [a.weights_at(x, i)[None] for a, x, i in zip(self.axes, point, cell, strict=True)]
        return kronecker(rows, u).item()


class Solver:
    """Solves `space.apply(u, rate) = load` on the free nodes, with u = 0 on the others."""

    def __init__(self, space: Space, rate: float) -> None:
        self.space, self.rate = space, rate
        self.work = 0
        """Nodes times iterations, so far."""
        self.precondition = space.preconditioner(rate)

    def __call__(self, load: np.ndarray, tolerance: float) -> np.ndarray:
        free = self.space.free
        u, residual = np.zeros(load.shape), load * free
        direction, previous = np.zeros(load.shape), 1.0
        for _ in range(MOST_ITERATIONS):
            correction = self.precondition(residual) * free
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
