"""Wedges whose solutions are singular at the tip, and known: u is the real part of f(x + iy)."""

from typing import NamedTuple

import numpy as np

import robinmc as rmc
from tests.helpers import known

# For each kind: the range of its angle in degrees, and the conditions on its two sides.
KINDS = {
    "re-entrant Dirichlet": ((210, 330), "DD"),
    "re-entrant Neumann": ((210, 330), "NN"),
    "re-entrant Robin": ((210, 330), "RR"),
    "blunt Dirichlet": ((100, 150), "DD"),
    "blunt Robin": ((100, 150), "RN"),
    "Dirichlet beside Neumann": ((100, 270), "DN"),
    "Dirichlet beside Robin": ((100, 270), "DR"),
    "square Dirichlet and Robin": ((90, 90), "DR"),
    "flat Robin and Neumann": ((180, 180), "RN"),
    "jump": ((60, 270), "DD"),
}
_Q = 3.0


class Wedge(NamedTuple):
    problem: rmc.Problem
    angle: float
    slope: object

    def point(self, distance, share):
        """At a distance from the tip, and a share of the way from the first side to the second."""
        z = distance * np.exp(1j * share * self.angle)
        return np.array([z.real, z.imag, 0.4][: self.problem.domain.dim])

    def gradient(self, points):
        slope = self.slope(points[:, 0], points[:, 1])
        return np.column_stack([slope.real, -slope.imag, 0 * slope.real])[:, : points.shape[1]]


def wedge(kind, generator, dim=2):
    (least, most), sides = KINDS[kind]
    angle = np.radians(generator.uniform(least, most))
    power = np.pi / angle / (1 + (sides.count("D") == 1))
    phase, fluxes = -1j if sides[0] == "D" else 1, [0, 0]

    def log(x, y):
        turned = (x + 1j * y + 1e-30) * np.exp(-0.5j * angle)
        return np.log(turned) + 0.5j * angle

    if kind == "jump":
        f, slope = (lambda w: phase * w), (lambda w: phase * np.exp(-w))
    elif least == most:
        f, slope = (lambda w: phase * w * np.exp(w)), (lambda w: phase * (w + 1))
        fluxes[1] = -angle if sides[0] == "D" else angle
    else:
        f, slope = (
            (lambda w: phase * np.exp(power * w)),
            (lambda w: phase * power * np.exp((power - 1) * w)),
        )

    def u(x, y):
        return f(log(x, y)).real

    def condition(side):
        if sides[side] == "D":
            return rmc.Dirichlet(angle * side * (kind == "jump"))
        if sides[side] == "N":
            return rmc.Neumann(fluxes[side])
        return rmc.Robin(_Q, lambda x, y: fluxes[side] + _Q * u(x, y))

    walls = {"first": condition(0), "second": condition(1), "far": rmc.Dirichlet(u)}
    return Wedge(rmc.Problem(_sector(angle, dim), walls), angle, lambda x, y: slope(log(x, y)))


def _sector(angle, dim):
    """In 3D it is a prism of height 1, whose ends are left insulated."""
    around = np.linspace(0, angle, 5)
    corners = np.vstack([(0, 0), np.column_stack([np.cos(around), np.sin(around)])])
    parts = {"first": [0], "far": [1, 2, 3, 4], "second": [5]}
    if dim == 2:
        return known.polygon(corners).with_parts(**parts)
    vertices = [(x, y, z) for z in (0, 1) for x, y in corners]
    faces = [(i, (i + 1) % 6, (i + 1) % 6 + 6) for i in range(6)]
    faces += [(i, (i + 1) % 6 + 6, i + 6) for i in range(6)]
    faces += [end for i in range(1, 5) for end in ((0, i + 1, i), (6, i + 6, i + 7))]
    return rmc.Mesh(vertices, faces, {k: [*v, *np.add(v, 6)] for k, v in parts.items()})


def generated(kind, seed, dim, count=3):
    """A wedge, and points from 3·10⁻⁴ to 0.1 from its tip: on each side, and anywhere between."""
    generator = np.random.default_rng([seed, dim, list(KINDS).index(kind)])
    case = wedge(kind, generator, dim)
    shares = [0, 1, *generator.beta(0.4, 0.4, count - 2)]
    distances = 10 ** generator.uniform(-3.5, -1, count)
    return case, np.array([case.point(*where) for where in zip(distances, shares, strict=True)])
