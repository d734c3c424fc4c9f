"""The ball and disk, with their caps; the annulus and shell; the torus."""

import copy
import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from robinmc.arrays import Floats, show_point
from robinmc.errors import InputError
from robinmc.geometry import spherical
from robinmc.geometry.shape import (
    MAX_DIM,
    BoundaryRule,
    Outline,
    Shape,
    as_length,
    as_vector,
    check_resolved,
    join_outlines,
    join_rules,
    read_only,
)

_SMALLEST_CAP = 1e-6
# Caps may touch, so rounding must not count as an overlap.
_ANGLE_SLACK = 1e-12
_FINENESS = {2: 360, 3: 64}


class Cap(NamedTuple):
    """A named cap of a ball, or arc of a disk."""

    name: str
    direction: Floats
    """The unit vector from the ball's centre to the cap's."""
    angle: float
    """The half-angle, in radians."""


class Ball(Shape):
    """A ball whose dimension is `len(center)`, from 2 to 16. Its boundary is the part "outer"."""

    def __init__(self, radius: float = 1, center: ArrayLike = (0, 0, 0)) -> None:
        self.center = as_vector(center, "center")
        self.dim = len(self.center)
        if not 2 <= self.dim <= MAX_DIM:
            raise InputError(
                f"a ball's center must have from 2 to {MAX_DIM} coordinates, not {self.dim}"
            )
        self.radius = as_length(radius, "radius", self.dim)
        check_resolved(self.radius, self.center, "the radius")
        self.volume = spherical.sphere_area(self.dim) * self.radius**self.dim / self.dim
        self.bounds = (self.center - self.radius, self.center + self.radius)
        self.caps: tuple[Cap, ...] = ()
        self._set_faces([self.volume * self.dim / self.radius], {"outer": 0})

    def with_cap(self, name: str, direction: ArrayLike, angle: float) -> Self:
        """A copy in which a cap (on a disk, an arc) leaves "outer" and becomes the part `name`.

        The cap holds the boundary within `angle` radians of `direction`, seen from the centre.
        Caps may touch, but not overlap.
        """
        cap = self._checked_cap(name, direction, angle)
        ball = copy.copy(self)
        ball.caps = (*self.caps, cap)
        area = spherical.cap_area(self.dim, cap.angle) * self.radius ** (self.dim - 1)
        areas = np.append(self._face_areas, area)
        areas[0] -= area
        parts = {**self._part_faces, cap.name: len(ball.caps)}
        if areas[0] < _ANGLE_SLACK * areas.sum():
            areas[0] = 0
            parts.pop("outer", None)
        ball._set_faces(areas, parts)
        return ball

    def __repr__(self) -> str:
        caps = "".join(
            f".with_cap({cap.name!r}, {show_point(cap.direction)}, {cap.angle:g})"
            for cap in self.caps
        )
        kind = type(self).__name__
        return f"{kind}(radius={self.radius:g}, center={show_point(self.center)}){caps}"

    def _checked_cap(self, name: str, direction: ArrayLike, angle: float) -> Cap:
        if not isinstance(name, str | int) or name == "":
            raise InputError(f"a cap's name must be a non-empty string, not {name!r}")
        name = str(name)
        if name == "outer" or name in self._part_faces:
            raise InputError(f"there is already a part {name!r}: give the cap another name")
        axis = as_vector(direction, f"the direction of cap {name!r}", self.dim)
        if not axis.any():
            raise InputError(f"the direction of cap {name!r} is zero")
        axis = read_only(axis / math.hypot(*axis))
        angle = as_length(angle, f"the angle of cap {name!r}", 1)
        if not _SMALLEST_CAP <= angle <= math.pi - _SMALLEST_CAP:
            raise InputError(
                f"the angle of cap {name!r} is its half-angle in radians, and must lie between"
                f" {_SMALLEST_CAP:g} and π − {_SMALLEST_CAP:g}, not {angle:g}"
            )
        if self.caps:
            apart = spherical.angle_between(np.array([cap.direction for cap in self.caps]), axis)
            for other, distance in zip(self.caps, apart, strict=True):
                if distance < angle + other.angle - _ANGLE_SLACK:
                    raise InputError(
                        f"cap {name!r} overlaps cap {other.name!r}: their directions are"
                        f" {distance:g} radians apart, and their half-angles add up to"
                        f" {angle + other.angle:g}"
                    )
        return Cap(name, axis, angle)

    @property
    def _patches(self) -> list[spherical.Patch]:
        return [(cap.direction, cap.angle) for cap in self.caps]

    def _depth(self, points: Floats) -> Floats:
        return self.radius - np.linalg.norm(points - self.center, axis=1)

    def _sample(self, count: int, generator: np.random.Generator) -> Floats:
        return self.center + spherical.sample_between(0, self.radius, count, self.dim, generator)

    def _boundary_nodes(self, count: float) -> BoundaryRule:
        shares = count * self._face_areas / self._face_areas.sum()
        rules = {
            face: spherical.cap_rule(patch, spherical.order_for(self.dim, shares[face]))
            for face, patch in enumerate(self._patches, start=1)
        }
        if shares[0] > 0:
            order = spherical.order_for(self.dim, count)
            rules[0] = spherical.remainder_rule(self.dim, self._patches, order)
        return join_rules(
            [
                (self.center + self.radius * normals, normals, np.full(len(weights), face), weights)
                for face, (normals, weights) in sorted(rules.items())
            ]
        )

    def _outline(self) -> Outline:
        if self.dim > 3:
            raise InputError(f"a ball of dimension {self.dim} cannot be drawn")
        unit, facets, owners = spherical.tessellate(self.dim, self._patches, _FINENESS[self.dim])
        return self.center + self.radius * unit, facets, owners


class Disk(Ball):
    """A disk. Its boundary is the part "outer"."""

    def __init__(self, radius: float = 1, center: ArrayLike = (0, 0)) -> None:
        super().__init__(radius, as_vector(center, "a disk's center", 2))


class Concentric(Shape):
    """The region between two concentric circles or spheres."""

    def __init__(self, inner: float, outer: float, center: Floats) -> None:
        self.center = center
        self.dim = len(center)
        self.inner = as_length(inner, "inner", self.dim)
        self.outer = as_length(outer, "outer", self.dim)
        if self.inner >= self.outer:
            raise InputError(
                f"the inner radius, {self.inner:g}, must be less than the outer, {self.outer:g}"
            )
        check_resolved(self.inner, center, "the inner radius")
        check_resolved(self.outer - self.inner, abs(center) + self.outer, "the gap")
        unit_area = spherical.sphere_area(self.dim)
        self.volume = unit_area * (self.outer**self.dim - self.inner**self.dim) / self.dim
        self.bounds = (center - self.outer, center + self.outer)
        areas = [unit_area * radius ** (self.dim - 1) for radius in (self.inner, self.outer)]
        self._set_faces(areas, {"inner": 0, "outer": 1})

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(inner={self.inner:g}, outer={self.outer:g},"
            f" center={show_point(self.center)})"
        )

    def _depth(self, points: Floats) -> Floats:
        radii = np.linalg.norm(points - self.center, axis=1)
        return np.minimum(radii - self.inner, self.outer - radii)

    def _sample(self, count: int, generator: np.random.Generator) -> Floats:
        offsets = spherical.sample_between(self.inner, self.outer, count, self.dim, generator)
        return self.center + offsets

    def _boundary_nodes(self, count: float) -> BoundaryRule:
        unit, weights = spherical.sphere_rule(self.dim, spherical.order_for(self.dim, count / 2))
        faces = np.zeros(len(unit), dtype=np.int64)
        inner = (self.center + self.inner * unit, -unit, faces, weights)
        return join_rules([inner, (self.center + self.outer * unit, unit, faces + 1, weights)])

    def _outline(self) -> Outline:
        unit, facets, owners = spherical.tessellate(self.dim, [], _FINENESS[self.dim])
        inner = (self.center + self.inner * unit, facets[:, ::-1], owners)
        return join_outlines([inner, (self.center + self.outer * unit, facets, owners + 1)])


class Annulus(Concentric):
    """The ring between two circles of radii `inner` and `outer`, which name its parts too."""

    def __init__(self, inner: float = 1, outer: float = 2, *, center: ArrayLike = (0, 0)) -> None:
        super().__init__(inner, outer, as_vector(center, "an annulus's center", 2))


class Shell(Concentric):
    """The space between two spheres of radii `inner` and `outer`, which name its parts too."""

    def __init__(
        self, inner: float = 1, outer: float = 2, *, center: ArrayLike = (0, 0, 0)
    ) -> None:
        super().__init__(inner, outer, as_vector(center, "a shell's center", 3))


class Torus(Shape):
    """A tube of radius `minor` whose centre line is a circle of radius `major` about the z axis.

    Its boundary is the part "outer".
    """

    def __init__(self, major: float = 1.5, minor: float = 0.5) -> None:
        self.dim = 3
        self.major = as_length(major, "major", 3)
        self.minor = as_length(minor, "minor", 3)
        if self.minor >= self.major:
            raise InputError(
                f"the minor radius, {self.minor:g}, must be less than the major, {self.major:g},"
                " or the torus would cross itself"
            )
        corner = np.array([self.major + self.minor, self.major + self.minor, self.minor])
        check_resolved(self.minor, corner, "the minor radius")
        self.volume = 2 * math.pi**2 * self.major * self.minor**2
        self.bounds = (-corner, corner)
        self._set_faces([4 * math.pi**2 * self.major * self.minor], {"outer": 0})

    def __repr__(self) -> str:
        return f"Torus(major={self.major:g}, minor={self.minor:g})"

    def _depth(self, points: Floats) -> Floats:
        x, y, z = points.T
        return self.minor - np.hypot(np.hypot(x, y) - self.major, z)

    def _surface(self, along: int, around: int) -> tuple[Floats, Floats]:
        """Points and normals at even angles, `along` the centre line by `around` the tube."""
        longitude = np.repeat(np.arange(along) * (2 * np.pi / along), around)
        latitude = np.tile(np.arange(around) * (2 * np.pi / around), along)
        radial = np.column_stack([np.cos(longitude), np.sin(longitude), np.zeros(along * around)])
        normals = radial * np.cos(latitude)[:, None]
        normals[:, 2] = np.sin(latitude)
        return self.major * radial + self.minor * normals, normals

    def _boundary_nodes(self, count: float) -> BoundaryRule:
        around = max(8, round(math.sqrt(count * self.minor / self.major)))
        along = max(8, round(count / around))
        # In helices, so that both angles change from node to node.
        start, step = np.divmod(np.arange(along * around), around)
        order = (start + step) % along * around + step
        points, normals = (array[order] for array in self._surface(along, around))
        faces = np.zeros(len(points), dtype=np.int64)
        return points, normals, faces, np.hypot(points[:, 0], points[:, 1])

    def _outline(self) -> Outline:
        along, around = 96, 32
        here = np.arange(along * around).reshape(along, around)
        ahead = np.roll(here, -1, axis=0)
        corners = [here, ahead, np.roll(ahead, -1, axis=1), np.roll(here, -1, axis=1)]
        facets = np.stack(corners, axis=-1)[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        return self._surface(along, around)[0], facets, np.zeros(len(facets), dtype=np.int64)
