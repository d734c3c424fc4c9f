"""The space beyond a sphere or circle, where the solution is a series of harmonics.

Each harmonic of degree l dies away as a known function f(r), so on the sphere ∂u/∂n = −λ u with
λ = −f′/f. That is the exact Dirichlet-to-Neumann map. It is a Robin wall with the λ of degree 0,
plus a matrix of low rank for what the higher degrees have beyond that.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from fem_reference.checks import Floats, InputError, Ints
from fem_reference.discrete.elements import Quadrature

_DEGREES = {2: 16, 3: 10}
"""Degree l falls at least as r^−l. These suit a sphere of two or three times the body's radius."""
_POINTS_PER_HARMONIC = 8


@dataclass(frozen=True)
class Sphere:
    """A boundary of the mesh that is no wall. Beyond it, Δu = rate·u."""

    facets: Ints
    center: Floats
    radius: float
    rate: float

    @classmethod
    def through(cls, points: Floats, facets: Ints, rate: float) -> "Sphere":
        middle, unit = points.mean(axis=0), np.ptp(points, axis=0).max()
        scaled = (points - middle) / unit
        terms = np.column_stack([2 * scaled, np.ones(len(points))])
        center = middle + unit * np.linalg.lstsq(terms, (scaled**2).sum(axis=1))[0][:-1]
        radii = np.linalg.norm(points - center, axis=1)
        if np.ptp(radii) > 1e-4 * radii.mean():
            raise InputError("the boundary named by `outer` must be a whole sphere or circle")
        return cls(facets, center, float(radii.mean()), rate)

    def project(self, points: Floats) -> Floats:
        offsets = points - self.center
        return self.center + self.radius * offsets / np.linalg.norm(offsets, axis=1, keepdims=True)

    def is_beyond(self, points: Floats) -> np.ndarray:
        return np.linalg.norm(points - self.center, axis=1) >= self.radius

    def falls(self, degrees: Ints, radii: Floats) -> Floats:
        """f(r) / f(radius), of shape (radii, degrees)."""
        half, ratios = len(self.center) / 2 - 1, (self.radius / radii)[:, None]
        if not self.rate:
            return ratios ** (degrees + 2 * half)
        here, there = np.sqrt(self.rate) * self.radius, np.sqrt(self.rate) * radii[:, None]
        bessel = special.kve(degrees + half, np.minimum(there, here + 1e3))
        return ratios**half * bessel / special.kve(degrees + half, here) * np.exp(here - there)

    def slopes(self, degrees: Ints) -> Floats:
        """λ for each degree."""
        half, root = len(self.center) / 2 - 1, np.sqrt(self.rate)
        plain = (degrees + 2 * half) / self.radius
        if not self.rate:
            return plain
        below, own = (special.kve(degrees + half - less, root * self.radius) for less in (1, 0))
        return plain + root * below / own


class Outside:
    """The map on one mesh: `robin` + `coupling` @ `coupling`.T."""

    def __init__(self, sphere: Sphere, wall: Quadrature) -> None:
        self._sphere, dim = sphere, len(sphere.center)
        weights = wall.weights.ravel()
        # A coarse mesh cannot tell the high degrees apart.
        room = len(weights) / _POINTS_PER_HARMONIC
        self._degree = int(min(_DEGREES[dim], room / 2 if dim == 2 else np.sqrt(room) - 1))
        values, self._degrees = self._harmonics(wall.points.reshape(-1, dim))
        # Orthonormal in the mesh's own integrals, so that a constant has degree 0 exactly.
        self._mixing = np.linalg.inv(np.linalg.cholesky(values.T @ (weights[:, None] * values))).T
        harmonics = (values @ self._mixing).T.reshape(-1, *wall.weights.shape)
        self.coefficients = sparse.vstack([sparse.csr_matrix(wall.load(y)) for y in harmonics])
        """Takes a function to the coefficients of its series."""
        slopes = sphere.slopes(self._degrees)
        self.robin = wall.mass(slopes[0])
        self.coupling = (sparse.diags(np.sqrt(slopes - slopes[0])) @ self.coefficients).T.tocsc()

    def terms(self, points: Floats) -> Floats:
        """What each coefficient is worth at points beyond the sphere."""
        radii = np.linalg.norm(points - self._sphere.center, axis=1)
        falls = self._sphere.falls(np.arange(self._degree + 1), radii)[:, self._degrees]
        return (self._harmonics(points)[0] @ self._mixing) * falls

    def _harmonics(self, points: Floats) -> tuple[Floats, Ints]:
        """Real harmonics (points, harmonics), by rising degree, and the degree of each."""
        offsets = points - self._sphere.center
        angles = np.arctan2(offsets[:, 1], offsets[:, 0])
        heights = offsets[:, -1] / np.linalg.norm(offsets, axis=1)
        columns, degrees = [], []
        for degree in range(self._degree + 1):
            for order in [degree] if points.shape[1] == 2 else range(degree + 1):
                polar = 1.0
                if points.shape[1] == 3:
                    scale = np.sqrt(special.poch(degree + order + 1, -2 * order))
                    polar = scale * special.lpmv(order, degree, heights)
                for wave in (np.cos, np.sin)[: 1 + (order > 0)]:
                    columns.append(polar * wave(order * angles))
                    degrees.append(degree)
        return np.column_stack(columns), np.array(degrees)
