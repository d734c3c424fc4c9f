"""Round walls: a body of blocks in (r, θ), turned about the axis θ = 0, or mirrored in it in 2D."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import robinmc as rmc

from .axis import Axis, along, bend
from .blocks import Body, Face, Model, Placement
from .elements import Space
from .protocol import Posed
from .schwarz import Preconditioner


def capped_ball(angle: float) -> Body:
    faces = (Face((0, 0), 0, 1, "first"), Face((0, 1), 0, 1, "second"))
    return Body(((0.0, 1.0), (0.0, angle, math.pi)), ((0, 0), (0, 1)), faces)


def shell(inner: float) -> Body:
    # The middle tick makes the elements follow a small inner radius.
    ticks = (inner, min(2 * inner, (1 + inner) / 2), 1.0)
    faces = (Face((0, 0), 0, 0, "first"), Face((1, 0), 0, 1, "second"))
    return Body((ticks, (0.0, math.pi)), ((0, 0), (1, 0)), faces)


def round_frame(point: Sequence[float], dim: int, placement: Placement) -> np.ndarray:
    """Where the centre, the pole and a point (r, θ) are."""
    radius, theta = point
    around = [1.0] if dim == 2 else [0.6, 0.8]
    start = [radius * math.cos(theta), *np.multiply(radius * math.sin(theta), around)]
    return placement.move(np.array([np.zeros(dim), np.eye(dim)[0], start]), 0)


def pose_round(model: Model, point: Sequence[float], dim: int, placement: Placement) -> Posed:
    (inner, *_), (_, angle, *_) = model.body.ticks
    center, pole, start = round_frame(point, dim, placement)
    if inner:
        kind = rmc.Annulus if dim == 2 else rmc.Shell
        domain = kind(inner * placement.scale, placement.scale, center=center)
    else:
        kind = rmc.Disk if dim == 2 else rmc.Ball
        domain = kind(placement.scale, center).with_cap("cap", pole - center, angle)
    names = {"first": "inner" if inner else "cap", "second": "outer"}
    return placement.pose_on(domain, names, model, start)


class PolarSpace(Space):
    def __init__(self, model: Model, axes: Sequence[Axis], dim: int) -> None:
        radial = axes[0].weighted(lambda r: r ** (dim - 1))
        super().__init__(model, [radial, axes[1].weighted(lambda t: np.sin(t) ** (dim - 2))])
        self.radial, self.angular = (a.matrices(0, len(a.intervals)) for a in self.axes)
        across = axes[0].weighted(lambda r: r ** (dim - 3.0))
        self.across = across.matrices(0, len(across.intervals))[0]
        """The radial factor of the angular part of the Laplacian."""

    def _interior(self, u: np.ndarray, rate: float) -> np.ndarray:
        radial = bend(self.radial, u, 0) + rate * self.radial[0] @ u
        return along(self.angular[0], radial, 1) + self.across @ bend(self.angular, u, 1)

    def preconditioner(self, rate: float) -> Preconditioner:
        """A direct solution, whose rounding the iteration then removes."""
        terms = [(self.radial[1] + rate * self.radial[0], self.angular[0])]
        terms += [(self.across, self.angular[1])]
        for q, nodes, masses in self.robin:
            factors = [np.zeros((size, size)) for size in self.shape]
            for factor, own, mass in zip(factors, nodes, masses, strict=True):
                factor[own, own] = mass
            terms.append((q * factors[0], factors[1]))
        kron = functools.partial(sparse.kron, format="csr")
        matrix = sum(kron(*map(sparse.csr_array, term)) for term in terms)
        matrix = matrix + sparse.diags_array(1e-14 * matrix.diagonal())
        free = self.free.ravel()
        factored = splu(
            matrix[free][:, free].tocsc(),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )

        def solve(residual: np.ndarray) -> np.ndarray:
            result = np.zeros(self.shape)
            result[self.free] = factored.solve(residual[self.free])
            return result

        return solve
