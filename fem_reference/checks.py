"""Array types, and the checks that turn bad input into a clear error."""

import math
import numbers
import os
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

# Peak memory for each unknown, by dimension, rounded up from solves with 300,000 of them.
_BYTES_PER_UNKNOWN = {2: 4000, 3: 5000}
_ASSUMED_MEMORY = 16 * 2**30


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy."""


def check_number(value: Any, label: str, *, positive: bool = False) -> float:
    """A finite number that is not negative, and with `positive` not zero either."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{label} must be a finite number, not {value!r}")
    if float(value) < 0 or (positive and value == 0):
        wanted = "positive" if positive else "zero or more"
        raise InputError(f"{label} must be {wanted}, not {value!r}")
    return float(value)


def check_count(value: Any, label: str) -> int:
    """A whole number of at least one."""
    if check_number(value, label, positive=True) % 1:
        raise InputError(f"{label} must be a whole number, not {value!r}")
    return int(value)


def check_levels(values: ArrayLike, label: str) -> Floats:
    """One number or a list of them, finite and not negative."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{label} must be a number or a list of numbers") from None
    if array.size == 0 or array.ndim > 1 or not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"{label} must be one number or a list of them, finite and zero or more")
    return array


def check_points(points: ArrayLike, dim: int) -> Floats:
    """One point or many, as a finite array of shape (n, dim)."""
    try:
        array = np.array(points, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"points must be numbers, {dim} for each point") from None
    if array.ndim != 2 or array.shape[1] != dim or not len(array):
        raise InputError(f"points must have shape (n, {dim}) or ({dim},), not {np.shape(points)}")
    if not np.isfinite(array).all():
        raise InputError("points must be finite")
    return array


def show_point(point: ArrayLike) -> str:
    return "(" + ", ".join(f"{value:.10g}" for value in np.ravel(point)) + ")"


def check_memory(unknowns: float, dim: int, fields: int = 1) -> None:
    """Refuse a mesh of this many unknowns, with `fields` functions on it, if it cannot fit."""
    needed, present = unknowns * (_BYTES_PER_UNKNOWN[dim] + 8 * fields), memory()
    if needed > present:
        raise InputError(
            f"the finite-element problem is too large: about {unknowns:.2g} unknowns would need"
            f" {needed / 1e9:.3g} GB of memory, and there is {present / 1e9:.3g} GB."
            " Use a coarser mesh, or fewer modes or times"
        )


def memory() -> int:
    """The bytes of memory that this process may use."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return _ASSUMED_MEMORY
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical
