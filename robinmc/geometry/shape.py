"""What the built-in shapes share: the checks of their arguments, and a rule on the boundary."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.errors import InputError
from robinmc.geometry.domain import Domain
from robinmc.geometry.needs import Needs

MAX_DIM = 16

BoundaryRule: TypeAlias = tuple[Floats, Floats, Ints, Floats]
"""Points, outward normals, faces and weights."""

Outline: TypeAlias = tuple[Floats, Ints, Ints]

# A point this far outside, as a share of the shape's size, counts as on the boundary.
_SLACK = 1e-9
# Lengths are raised to the power of the dimension, which must neither overflow nor underflow.
_LARGEST_EXPONENT = 150


class Shape(Domain):
    """A domain given by a formula, with exact distances and curvatures. It is one body."""

    def _set_faces(self, areas: Sequence[float] | Floats, parts: dict[str, Any]) -> None:
        self._face_areas = read_only(np.array(areas, dtype=np.float64))
        self._face_bodies = read_only(np.zeros(len(areas), dtype=np.int64))
        self._part_faces = {
            name: read_only(np.array(faces, dtype=np.int64, ndmin=1))
            for name, faces in parts.items()
        }

    def _contains(self, points: Floats) -> Bools:
        lower, upper = self.bounds
        rounding = 4 * np.spacing(np.abs(self.bounds).max())
        return self._depth(points) >= -(_SLACK * (upper - lower).max() + rounding)

    def _geometry(self, needs: Needs) -> Any:
        from robinmc.geometry.shape_widths import MIRROR_SHARES, compile_shape  # it imports us

        return compile_shape(self, needs, MIRROR_SHARES)

    def _boundary_rule(self, count: int) -> BoundaryRule:
        """A quadrature of the boundary with about `count` nodes, and a few on every face."""
        points, normals, faces, weights = self._boundary_nodes(count)
        totals = np.bincount(faces, weights, minlength=len(self._face_areas))
        return points, normals, faces, weights * (self._face_areas[faces] / totals[faces])

    @abstractmethod
    def _depth(self, points: Floats) -> Floats:
        """Negative outside; near the boundary, the signed distance from it."""

    @abstractmethod
    def _boundary_nodes(self, count: float) -> BoundaryRule:
        """`_boundary_rule`, but each face's weights may have a factor of their own."""


def as_length(value: Any, label: str, dim: int) -> float:
    """A positive, finite number."""
    try:
        length = math.nan if isinstance(value, bool | str) else float(value)
    except (TypeError, ValueError, OverflowError):
        length = math.nan
    if not 0 < length < math.inf:
        raise InputError(f"{label} must be a positive, finite number, not {value!r}")
    if abs(math.log10(length)) * max(dim, 4) > _LARGEST_EXPONENT:
        raise InputError(f"{label} is {length:g}, too far from 1 to compute with: change the unit")
    return length


def as_vector(value: Any, label: str, dim: int | None = None) -> Floats:
    """A read-only list of finite coordinates, `dim` of them if that is given."""
    try:
        vector = np.array(value, dtype=np.float64) if not np.iscomplexobj(value) else None
    except (TypeError, ValueError, OverflowError):
        vector = None
    if vector is None or vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(f"{label} must be a list of finite coordinates, not {value!r}")
    if dim is not None and len(vector) != dim:
        raise InputError(f"{label} must have {dim} coordinates, not {len(vector)}")
    return read_only(vector)


def check_resolved(length: float, center: Floats, label: str) -> None:
    """Refuse a feature so far from the origin that rounding would blur it."""
    if length < 1e7 * np.spacing(np.abs(center).max()):
        raise InputError(
            f"{label}, {length:g}, is too small to resolve at coordinates as large as"
            f" {np.abs(center).max():g}: move the shape nearer to the origin"
        )


def read_only(array: Any) -> Any:
    """The array itself, locked."""
    array.flags.writeable = False
    return array


def join_rules(rules: Sequence[BoundaryRule]) -> BoundaryRule:
    """One rule with the nodes of several."""
    points, normals, faces, weights = (np.concatenate(part) for part in zip(*rules, strict=True))
    return points, normals, faces, weights


def join_outlines(outlines: Sequence[Outline]) -> Outline:
    """One outline with the facets of several."""
    vertices, facets, owners = zip(*outlines, strict=True)
    starts = np.cumsum([0, *map(len, vertices)])
    shifted = [own + start for own, start in zip(facets, starts, strict=False)]
    return np.concatenate(vertices), np.concatenate(shifted), np.concatenate(owners)
