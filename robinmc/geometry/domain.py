"""What every domain offers: named parts of a boundary, measures, and an inside."""

import difflib
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robinmc.arrays import Bools, Floats, Ints, as_points, show_point
from robinmc.errors import InputError
from robinmc.geometry.needs import Needs
from robinmc.geometry.quadrature import BoundaryRule

_PARTS_LISTED = 20


class Domain(ABC):
    """A bounded region whose boundary is a list of numbered faces.

    A face is a segment or triangle of a mesh, or one smooth piece of a built-in shape, such as a
    hole or a cap. A part is a named set of faces.
    """

    dim: int
    volume: float
    bounds: tuple[Floats, Floats]
    """The lower and upper corners of the bounding box."""

    _part_faces: dict[str, Ints]
    _face_areas: Floats
    _face_bodies: Ints
    """For each face, the number of the connected body that it bounds, counted from 0."""

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the boundary's parts."""
        return tuple(self._part_faces)

    def faces_of(self, part: str | int) -> Ints:
        """The numbers of the faces in a part."""
        name = str(part)
        if name in self._part_faces:
            return self._part_faces[name]
        listed = ", ".join(map(repr, self.parts[:_PARTS_LISTED]))
        if len(self.parts) > _PARTS_LISTED:
            listed += f" and {len(self.parts) - _PARTS_LISTED} more"
        close = difflib.get_close_matches(name, self.parts, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"there is no part {name!r}. The parts are {listed}.{hint}")

    def area(self, part: str | int | None = None) -> float:
        """The measure of the boundary, or of one part of it: a length in 2D."""
        areas = self._face_areas if part is None else self._face_areas[self.faces_of(part)]
        return float(areas.sum())

    def contains(self, points: ArrayLike) -> Bools:
        """For each point, whether it is inside or on the boundary."""
        return self._contains(as_points(points, self.dim))

    def plot(self, path: str | Path | None = None, *, ax: Any = None) -> Any:
        """Draw the boundary with its parts, save it to `path` if given, and return the axes."""
        from robinmc.plot.domains import draw_parts

        vertices, facets, owners = self._outline()
        parts = {name: np.flatnonzero(np.isin(owners, self.faces_of(name))) for name in self._drawn}
        return draw_parts(vertices, facets, parts, path=path, ax=ax)

    @property
    def _drawn(self) -> tuple[str, ...]:
        """The parts that a picture tells apart."""
        return self.parts

    def _inside(self, points: ArrayLike, label: str = "points") -> Floats:
        """The points as an array, refused if one is outside."""
        array = as_points(points, self.dim, label)
        outside = np.flatnonzero(~self._contains(array))
        if outside.size:
            others = f" (and so are {outside.size - 1} more)" if outside.size > 1 else ""
            raise InputError(
                f"{label}: {show_point(array[outside[0]])} is outside the domain{others}, whose"
                f" bounding box runs from {show_point(self.bounds[0])}"
                f" to {show_point(self.bounds[1])}"
            )
        return array

    def _sample(self, count: int, generator: np.random.Generator) -> Floats:
        """Uniform points inside."""
        lower, upper = self.bounds
        share = self.volume / float(np.prod(upper - lower))
        batches, found = [], 0
        while found < count:
            draws = min(int(1.1 * (count - found) / share) + 16, 1_000_000)
            candidates = generator.uniform(lower, upper, (draws, self.dim))
            batches.append(candidates[self._contains(candidates)])
            found += len(batches[-1])
        return np.concatenate(batches)[:count]

    def _snap(self, points: Floats) -> Floats:
        """Starts for walkers: points that `contains` accepts, moved strictly inside if need be."""
        return points

    def _starts(self, points: Floats, origin: tuple[float, ...]) -> Floats:
        """Snapped points as a walker's positions, which are relative to its geometry's origin."""
        return np.ascontiguousarray(self._snap(points) - origin)

    def _bodies_of(self, points: Floats) -> Ints:
        """The body that each point is in."""
        return np.zeros(len(points), np.int64)

    def _geometry(self, needs: Needs) -> Any:
        """The compiled geometry (see `walk.protocols`), with widths that meet the needs."""
        raise InputError(f"walkers cannot run in a {type(self).__name__}")

    def _scattered_rule(
        self, faces: Ints, count: int, generator: np.random.Generator
    ) -> BoundaryRule:
        """A quadrature of some faces whose error, where data jumps, is new in every call."""
        count = round(count * 4 ** generator.random())
        points, normals, owners, weights = self._boundary_rule(count)
        own = np.isin(owners, faces)
        return points[own], normals[own], owners[own], weights[own]

    @abstractmethod
    def _contains(self, points: Floats) -> Bools:
        """`contains`, for points that are already checked."""

    @abstractmethod
    def _boundary_rule(self, count: int) -> BoundaryRule:
        """A quadrature of the boundary with about `count` nodes, and some on every face."""

    @abstractmethod
    def _outline(self) -> tuple[Floats, Ints, Ints]:
        """The boundary as vertices, segments or triangles, and the face that each belongs to."""
