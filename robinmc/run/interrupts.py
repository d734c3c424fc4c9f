"""Stopping a run early."""

import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from robinmc.run.deadline import NEVER, Deadline, OutOfTime

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
_deadline: ContextVar[Deadline] = ContextVar("deadline", default=NEVER)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `partial` is the result so far, or None if there is none yet."""

    def __init__(self, partial: Any = None) -> None:
        super().__init__()
        self.partial = partial


class _Cancelled(BaseException):
    """Unwinds a job whose result nobody waits for."""


def check_cancelled() -> None:
    """Leave the job that this thread runs, if nobody waits for it. Call it between kernels."""
    event = _abandoned.get()
    if event is not None and event.is_set():
        raise _Cancelled
    if _deadline.get().has_passed():
        raise OutOfTime


def run_cancellable(job: Callable[[Any], Any], abandoned: threading.Event, chunk: Any) -> Any:
    """Run `job(chunk)`, in which `check_cancelled` watches `abandoned`."""
    token = _abandoned.set(abandoned)
    try:
        check_cancelled()
        return job(chunk)
    finally:
        _abandoned.reset(token)


def run_here(job: Callable[[Any], Any], chunk: Any, deadline: Deadline = NEVER) -> Any:
    """Run `job(chunk)` in the thread that receives Ctrl-C."""
    token = _deadline.set(deadline)
    try:
        check_cancelled()
        return job(chunk)
    except SystemError as error:
        # This is how numba reports a Ctrl-C that arrives while a kernel is returning.
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
    finally:
        _deadline.reset(token)
