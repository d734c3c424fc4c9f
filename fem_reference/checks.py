"""Array types, and the checks that turn bad input into a clear error."""

import math
import numbers
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import psutil
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

# Peak memory for each unknown, by dimension, rounded up from solves with 300,000 of them.
_BYTES_PER_UNKNOWN = {2: 4000, 3: 5000}
_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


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
            f" {needed / 1e9:.3g} GB of memory, and this process can get {present / 1e9:.3g} GB."
            " Use a coarser mesh, a lower `max_unknowns`, or fewer modes or times"
        )


def most_unknowns(dim: int) -> float:
    return memory() / _BYTES_PER_UNKNOWN[dim]


def memory() -> int:
    """The bytes that this process can get: the computer's, or what `ulimit` or a cgroup leaves."""
    room = [psutil.virtual_memory().total]
    if psutil.LINUX:
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                room.append(limit - taken)
        for file in _cgroup_files():
            with suppress(OSError, ValueError):
                room.append(int(file.read_text()) - used.rss)
    return max(min(room), 0)


def _cgroup_files() -> list[Path]:
    """Where the memory limits of this process's control groups, and of those above, may be."""
    files = []
    with suppress(OSError, UnicodeError):
        groups = re.findall(r"^\d+:(|[^:]*\bmemory\b[^:]*):/(.*)", _MEMBERSHIP.read_text(), re.M)
        for version_1, group in groups:
            root = _CGROUPS / "memory" if version_1 else _CGROUPS
            name = "memory.limit_in_bytes" if version_1 else "memory.max"
            files += [root / level / name for level in (Path(group), *Path(group).parents)]
    return files
