"""Cut a run into chunks, and put their outcomes together."""

import warnings
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from robinmc.arrays import Floats
from robinmc.encounters.starts import Sampling
from robinmc.encounters.tracking.job import Chunk, Ends, Job, Outcome
from robinmc.errors import AccuracyWarning, InputError
from robinmc.limits import check_memory
from robinmc.run import NEVER, Deadline, Interrupted, OutOfTime, Runner
from robinmc.walk.walker import LOST, report_lost

Result = TypeVar("Result")

_LARGEST_CHUNK = 8192
_LARGEST_TIMED_CHUNK = 256  # A chunk that the deadline cuts short counts for nothing.
_SMALLEST_CHUNK = 16
_FEWEST_CHUNKS = 32
_COUNTERS_IN_A_CHUNK = 1_000_000


def run_walkers(
    job: Job,
    starts: Floats | Sampling | None,
    count: int,
    runner: Runner,
    present: Callable[[Outcome], Result],
    deadline: Deadline = NEVER,
) -> Result:
    """Follow `count` walkers, and present their outcome; if cut short, that of those so far."""
    dim, columns = job.stopping.domain.dim, len(job.tracked)
    moments = len(job.snapshots)
    remedy = "use fewer walkers" + " or snapshots" * (moments > 1)
    remedy += ", or name fewer parts in `track`" * (columns > 1)
    numbers = 3 * dim + 6 + columns + moments * (dim + 1)
    check_memory(8 * count * numbers, f"{count:,} walkers", remedy)
    ends = Ends(
        np.empty(count, np.int8),
        np.empty(count),
        np.empty((count, dim)),
        np.empty(count, np.int64),
        np.empty(count),
        np.empty((count, columns), order="F"),
        np.empty((count, dim)),
        np.empty((count, moments, dim)),
        np.empty((count, moments)),
    )
    # The draws depend on where chunks begin, so that depends on nothing but the problem.
    largest = min(_LARGEST_CHUNK, _COUNTERS_IN_A_CHUNK // max(job.counter_count, moments, 1))
    if deadline is not NEVER:
        largest = min(largest, _LARGEST_TIMED_CHUNK)
    size = max(min(count // _FEWEST_CHUNKS, largest), _SMALLEST_CHUNK)

    def chunk_at(first: int) -> Chunk:
        own = starts
        if isinstance(starts, np.ndarray) and len(starts) > 1:
            own = starts[first : first + size]
        return Chunk(first, min(size, count - first), own)

    done = steps = 0
    paths: list[Floats] = []

    def so_far() -> Result:
        report_lost(int(np.count_nonzero(ends.status[:done] == LOST)), done)
        return present(Outcome(Ends._make(array[:done] for array in ends), steps, paths))

    try:
        with runner:
            for outcome in runner.map(job, map(chunk_at, range(0, count, size)), deadline):
                for whole, part in zip(ends, outcome.ends, strict=True):
                    whole[done : done + len(part)] = part
                steps += outcome.steps
                paths += outcome.paths
                done += len(outcome.ends.status)
                runner.report(done, count)
    except KeyboardInterrupt:
        raise Interrupted(so_far() if done else None) from None
    except OutOfTime:
        if not done:
            raise InputError(
                "the time limit ran out before any walks had ended: allow more time"
            ) from None
        late = f"the time limit ran out: there are {done:,} walkers, not {count:,}"
        warnings.warn(late, AccuracyWarning, stacklevel=3)
    return so_far()
