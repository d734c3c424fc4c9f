"""Limits on input, set well above real use, so that a mistake is refused before it fills memory."""

import os

from robinmc.errors import InputError

MAX_FILE_BYTES = 2 * 1024**3
MAX_FACES = 20_000_000
MAX_VERTICES = 60_000_000
MAX_CELLS = 50_000_000
MAX_POLYGON_CORNERS = 20_000
MAX_PARTS = 100_000
MAX_POINTS = 10_000_000
MAX_FORMULA_LENGTH = 10_000

# Volumes and squared areas of a mesh must neither overflow nor vanish in double precision.
MIN_SIZE = 1e-30
MAX_COORDINATE = 1e30

# About what loading and indexing take at their peak.
BYTES_PER_FACE = 1000
BYTES_PER_CELL_CORNER = 200

_MEMORY_IF_UNKNOWN = 16 * 1024**3


def check_count(count: int, limit: int, what: str) -> None:
    """Refuse more than `limit` of something; `what` is a plural noun."""
    if count > limit:
        raise InputError(f"{count:,} {what} are over the limit of {limit:,}")


def memory_limit() -> int:
    """The bytes that one result may take: half of this computer's memory."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    except (AttributeError, ValueError, OSError):
        return _MEMORY_IF_UNKNOWN // 2


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work whose result, `what`, would take `size` bytes, if that is too many."""
    if size > memory_limit():
        raise InputError(
            f"{what} would need {size / 1024**3:,.1f} GiB, over the limit of"
            f" {memory_limit() / 1024**3:,.1f} GiB (half of this computer's memory): {remedy}"
        )
