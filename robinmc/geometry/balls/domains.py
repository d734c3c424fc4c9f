"""`BallUnion` and `Pack`, and the checks of their arguments."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from robinmc import limits
from robinmc.arrays import Floats, Ints, as_points
from robinmc.errors import InputError
from robinmc.geometry.balls.region import PackRegion, UnionRegion
from robinmc.geometry.domain import Domain
from robinmc.geometry.shapes.arguments import as_length, as_vector, check_resolved, read_only

MAX_BALLS = 1_000_000
_UNTAGGED = "untagged"


class BallUnion(Domain):
    """The union of balls or disks, which may overlap. Its geometry is exact.

    `radii` is one number, or one for each row of `centers`. Face i is what is exposed of ball i.
    The part "balls" has them all; `parts` names more, each by the numbers of its balls or by a
    mask, and then the rest are "untagged". Balls that only touch are separate bodies.
    """

    def __init__(
        self, centers: ArrayLike, radii: ArrayLike, parts: Mapping[str, ArrayLike] | None = None
    ) -> None:
        self.centers, self.radii = _checked_balls(centers, radii, None)
        named = _checked_parts(parts, len(self.radii), "balls")
        super().__init__(UnionRegion(self.centers, self.radii, named))

    def __repr__(self) -> str:
        return f"<BallUnion of {len(self.radii):,} in {self.dim}D>"


class Pack(Domain):
    """The space between balls or disks that repeat with the cell from `lower` to `upper`.

    Balls may overlap and cross the sides. The part "grains" has them all, and `parts` names more,
    as for a `BallUnion`. Volumes and areas are those of one cell. Points may be in any cell.
    """

    porosity: float
    """The share of the cell that is pore, closed pores included."""

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        centers: ArrayLike,
        radii: ArrayLike,
        parts: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        lower = as_vector(lower, "lower")
        upper = as_vector(upper, "upper", len(lower))
        if len(lower) not in (2, 3):
            raise InputError(f"a Pack has 2 or 3 dimensions, but lower has {len(lower)} numbers")
        if not (upper > lower).all():
            raise InputError("upper must be above lower along every axis")
        self.centers, self.radii = _checked_balls(centers, radii, len(lower))
        check_resolved(self.radii.min(), np.append(lower, upper), "the smallest radius")
        if self.radii.max() >= np.linalg.norm(upper - lower) / 2:
            raise InputError(
                f"a ball of radius {self.radii.max():g} fills the whole cell and leaves no pore:"
                " check the units of the radii"
            )
        named = _checked_parts(parts, len(self.radii), "grains")
        super().__init__(PackRegion(lower, upper, self.centers, self.radii, named))
        self.porosity = self.volume / float(np.prod(upper - lower))

    def __repr__(self) -> str:
        return f"<Pack of {len(self.radii):,} in {self.dim}D, with porosity {self.porosity:.4g}>"


def _checked_balls(centers: ArrayLike, radii: ArrayLike, dim: int | None) -> tuple[Floats, Floats]:
    try:
        shape = np.shape(centers)
    except ValueError:
        raise InputError("the rows of centers must all have the same length, 2 or 3") from None
    if dim is None and 0 not in shape and shape[-1:] not in ((2,), (3,)):
        raise InputError(f"centers must have the shape (n, 2) or (n, 3), not {shape}")
    points = as_points(centers, dim or shape[-1], "centers")
    limits.check_count(len(points), MAX_BALLS, "balls")
    try:
        given = np.asarray(radii)
    except ValueError:
        given = np.asarray(None)
    if given.dtype.kind not in "iuf" or given.shape not in ((), (len(points),)):
        raise InputError(f"radii must be one number, or one for each of the {len(points)} centers")
    sizes = np.full(len(points), given, np.float64)
    for ball in (int(sizes.argmin()), int(sizes.argmax())):
        as_length(float(sizes[ball]), f"the radius of ball {ball}", points.shape[1])
    check_resolved(sizes.min(), np.abs(points) + sizes.max(), "the smallest radius")
    return read_only(points), read_only(sizes)


def _checked_parts(
    parts: Mapping[str, ArrayLike] | None, count: int, whole: str
) -> dict[str, Ints]:
    if parts is not None and not isinstance(parts, Mapping):
        raise InputError('parts must map names to balls, as in {"site": [0, 5]}')
    limits.check_count(len(parts or ()), limits.MAX_PARTS, "parts")
    named, rest = {whole: np.arange(count)}, np.ones(count, bool)
    for name, members in (parts or {}).items():
        if str(name) in (whole, _UNTAGGED):
            raise InputError(f"the part name {name!r} is taken: choose another")
        balls = np.ravel(list(members) if isinstance(members, set | frozenset) else members)
        if balls.dtype == bool and len(balls) == count:
            balls = np.flatnonzero(balls)
        if not len(balls):
            raise InputError(f"the part {name!r} has no balls")
        if balls.dtype.kind not in "iu" or balls.min() < 0 or balls.max() >= count:
            raise InputError(
                f"the part {name!r} must be numbers of balls, from 0 to {count - 1}, or a mask"
                f" of {count} values"
            )
        named[str(name)] = np.unique(balls).astype(np.int64)
        rest[balls] = False
    if parts and rest.any():
        named[_UNTAGGED] = np.flatnonzero(rest)
    return named
