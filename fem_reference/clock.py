"""A time limit, which long loops look at without having it passed down to them."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_END = ContextVar("end", default=math.inf)


class OutOfTime(TimeoutError):
    """The time limit passed before there was any result."""


@contextmanager
def limit(seconds: float | None) -> Iterator[None]:
    token = _END.set(math.inf if seconds is None else time.monotonic() + seconds)
    try:
        yield
    finally:
        _END.reset(token)


def left() -> float:
    return _END.get() - time.monotonic()


def check() -> None:
    if left() < 0:
        raise OutOfTime("time_limit passed before the first mesh was solved")
