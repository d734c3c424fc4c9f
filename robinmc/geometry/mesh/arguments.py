"""Checks on the arrays that a mesh is made from."""

import numpy as np
from numpy.typing import ArrayLike

from robinmc import limits
from robinmc.arrays import Floats, Ints, show_point
from robinmc.errors import InputError
from robinmc.geometry.simplices.measures import extremes


def as_vertices(vertices: ArrayLike) -> Floats:
    """Finite points in 2D or 3D, as a fresh array."""
    given = _as_array(vertices, "vertices")
    if given.dtype.kind not in "iuf":
        raise InputError("vertices must be real numbers")
    if given.ndim != 2 or given.shape[1] not in (2, 3):
        raise InputError(f"vertices must have shape (n, 2) or (n, 3), not {given.shape}")
    limits.check_count(len(given), limits.MAX_VERTICES, "vertices")
    with np.errstate(invalid="ignore"):  # Damaged files hold signalling NaNs.
        points = given.astype(np.float64, order="C")
    if not (np.abs(points) <= limits.MAX_COORDINATE).all():
        first = (np.abs(points) <= limits.MAX_COORDINATE).all(axis=1).argmin()
        finite = np.isfinite(points[first]).all()
        fault = f"is beyond the limit of {limits.MAX_COORDINATE:g}" if finite else "is not finite"
        raise InputError(f"a vertex {fault}: {show_point(points[first])}, number {first} from 0")
    return points


def as_faces(faces: ArrayLike, vertices: Floats) -> Ints:
    """Segments or triangles between existing vertices, not all of them in one spot."""
    given = _as_array(faces, "faces")
    dim = vertices.shape[1]
    if given.size == 0:
        raise InputError("the mesh has no faces")
    if given.ndim != 2 or given.shape[1] != dim:
        raise InputError(
            f"with {dim}D vertices, faces must be {'segments' if dim == 2 else 'triangles'} of"
            f" shape (m, {dim}), not {given.shape}. For other cells, load a meshio.Mesh"
        )
    limits.check_count(len(given), limits.MAX_FACES, "faces")
    limits.check_memory(
        limits.BYTES_PER_FACE * len(given), f"{len(given):,} faces", "use a coarser mesh"
    )
    numbers = _as_numbers(given, len(vertices), "a face", "vertex")
    used = np.bincount(numbers.ravel(), minlength=len(vertices)) > 0
    size = np.ptp(extremes(vertices.compress(used, axis=0)), axis=0).max()
    if size < limits.MIN_SIZE:
        raise InputError(f"the mesh's size, {size:g}, is under the limit of {limits.MIN_SIZE:g}")
    return numbers


def as_members(name: str, members: ArrayLike, count: int) -> Ints:
    """A part's face numbers, given as such or as a mask over `count` faces."""
    if isinstance(members, set | frozenset):
        members = list(members)
    given = _as_array(members, f"the faces of part {name!r}")
    if given.dtype == bool:
        if given.shape != (count,):
            raise InputError(f"the mask of part {name!r} has shape {given.shape}, not ({count},)")
        given = np.flatnonzero(given)
    if given.size == 0:
        raise InputError(f"part {name!r} matches no face")
    if given.squeeze().ndim > 1:
        raise InputError(f"part {name!r} must be a list of face numbers, not shape {given.shape}")
    return np.unique(_as_numbers(given, count, f"part {name!r}", "face"))


def is_mask_under(members: ArrayLike, count: int) -> bool:
    """Whether it is a mask over fewer than `count` faces."""
    given = _as_array(members, "the faces of a part")
    return given.dtype == bool and given.size < count


def _as_array(values: ArrayLike, label: str) -> np.ndarray:
    try:
        return np.asarray(values)
    except (TypeError, ValueError):
        raise InputError(f"{label} must be a rectangular array of numbers") from None


def _as_numbers(given: np.ndarray, count: int, owner: str, noun: str) -> Ints:
    if given.dtype.kind not in "iuf" or (given != np.round(given)).any():
        raise InputError(f"{owner} must be given by whole {noun} numbers")
    missing = given[(given < 0) | (given >= count)]
    if missing.size:
        raise InputError(
            f"{owner} names {noun} {missing[0]}, which does not exist: they are numbered from 0"
            f" to {count - 1}"
        )
    return given.astype(np.int64, order="C")
