"""Limits on input, set well above real use, so that a mistake is refused before it fills memory."""

from collections.abc import Iterator
from pathlib import Path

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

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def check_count(count: int, limit: int, what: str) -> None:
    """Refuse more than `limit` of something; `what` is a plural noun."""
    if count > limit:
        raise InputError(f"{count:,} {what} are over the limit of {limit:,}")


def memory_limit() -> int:
    """The bytes that one result may take: half of the memory that this process can get."""
    return max(min(_allowances()), 0) // 2


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work whose result, `what`, would take `size` bytes, if that is too many."""
    limit = memory_limit()
    if size > limit:
        raise InputError(
            f"{what} would need {size / 1024**3:,.2f} GiB, over the limit of"
            f" {limit / 1024**3:,.2f} GiB (half of what this computer, container or `ulimit`"
            f" leaves to the process): {remedy}"
        )


def _allowances() -> Iterator[int]:
    """The computer's memory, and what is left under each limit that is set on this process."""
    import psutil

    yield psutil.virtual_memory().total
    if psutil.LINUX:
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - taken
        yield from (limit - used.rss for limit in _cgroup_limits())


def _cgroup_limits() -> Iterator[int]:
    """The limits of the control groups, of version 2 or 1, that hold this process."""
    for line in _read(_MEMBERSHIP).splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        # A container may see its own group as the root, so every level is tried.
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            # Past `memory.high`, a process is not killed, but slowed to a crawl.
            version_2 = [level / "memory.max", level / "memory.high"]
            for file in (
                [Path("memory", level, "memory.limit_in_bytes")] if controllers else version_2
            ):
                if (text := _read(_CGROUPS / file)).isdigit():
                    yield int(text)


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except (OSError, UnicodeError):
        return ""
