"""Array types, ways through long arrays, and the one place where a user's points become one."""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from robinmc.errors import InputError

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

_BLOCK = 8192
_CACHE_LINE = 64


def blocks(count: int) -> Iterator[slice]:
    """Even slices of a long array, so short that NumPy's temporary arrays stay in the cache."""
    number = -(-count // _BLOCK)
    return (slice(count * at // number, count * (at + 1) // number) for at in range(number))


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a line of the cache, so that a row takes no more lines than it must."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    """A copy, placed as by `aligned_zeros`."""
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def columns_of(table: NDArray[Any], rows: Ints) -> NDArray[Any]:
    """Some rows of a table, with the row as the last axis, along which NumPy is quickest."""
    return np.ascontiguousarray(np.moveaxis(table.take(rows, axis=0), 0, -1))


def as_points(points: ArrayLike, dim: int, label: str = "points") -> Floats:
    """Return one point or many as a fresh, finite array of shape (n, dim)."""
    try:
        given = np.asarray(points)
        if np.iscomplexobj(given):
            raise ValueError("they are complex")
        array = np.array(given, dtype=np.float64, ndmin=2, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must be numbers, {dim} for each point: {error}") from None
    if array.size == 0:
        raise InputError(f"{label} is empty: give at least one point")
    if array.ndim != 2 or array.shape[1] != dim:
        raise InputError(
            f"the domain has dimension {dim}, so {label} must have shape (n, {dim}) or ({dim},),"
            f" not {given.shape}"
        )
    broken = np.flatnonzero(~np.isfinite(array).all(axis=1))
    if broken.size:
        raise InputError(
            f"{label}: point {broken[0]}, {show_point(array[broken[0]])}, is not finite"
        )
    return array


def show_point(point: ArrayLike) -> str:
    """A point as it appears in messages."""
    return "(" + ", ".join(f"{value:.10g}" for value in np.ravel(point)) + ")"
