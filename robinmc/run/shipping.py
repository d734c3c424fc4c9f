"""Sending a job to other processes once, and running its chunks there."""

import threading
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from robinmc.errors import InputError

JOBS_KEPT = 8
"""A run with a tolerance goes back and forth between a few jobs."""

delivered: dict[str, bytes] = {}
"""In a worker: the parcels that a cluster has handed over ahead of their chunks."""

_unpacked: dict[str, Callable[[Any], Any]] = {}
_unpacking = threading.Lock()


class Parcel(NamedTuple):
    """A pickled job, under a name that no other has."""

    key: str
    content: bytes


class JobMissing:
    """A worker's answer to a chunk of a job that it has not been sent."""


def pack(job: Callable[[Any], Any]) -> Parcel:
    """Pickle a job, with any lambdas in it."""
    import cloudpickle

    try:
        return Parcel(f"robinmc-{uuid.uuid4().hex}", cloudpickle.dumps(job))
    except Exception as error:
        raise InputError(
            f"the problem cannot be sent to the executor's workers: {error}. Its callables must"
            " not hold open files, locks or connections; or leave out `executor` to use threads"
        ) from error


def run_chunk(key: str, source: bytes | Path | None, chunk: Any) -> Any:
    """In a worker: run a chunk of the job `key`, which is unpacked from `source` the first time."""
    import cloudpickle

    with _unpacking:
        job = _unpacked.pop(key, None)
        if job is None:
            content = _read(source) if isinstance(source, Path) else source or delivered.get(key)
            if content is None:
                return JobMissing()
            job = cloudpickle.loads(content)
        _unpacked[key] = job
        if len(_unpacked) > JOBS_KEPT:
            del _unpacked[next(iter(_unpacked))]
    return job(chunk)


def forget(key: str) -> None:
    """In a worker: free the memory of a job."""
    delivered.pop(key, None)
    with _unpacking:
        _unpacked.pop(key, None)


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None
