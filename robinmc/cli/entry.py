"""Run a command, and turn its errors, warnings and Ctrl-C into plain lines and an exit code."""

import contextlib
import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from robinmc.cli.arguments import build_parser
from robinmc.cli.report import note
from robinmc.errors import InputError

_BAD_INPUT = 2
# What a shell reports for a process that SIGINT or SIGPIPE ended.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run `robinmc` with these arguments, or with the process's own, and return the exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    arguments = build_parser().parse_args(argv)
    try:
        with _plain_notes():
            arguments.run(arguments)
    except InputError as error:
        note(f"error: {error}")
        return _BAD_INPUT
    except MemoryError:
        note("error: out of memory: ask for fewer points or walkers, or use a coarser mesh")
        return _BAD_INPUT
    except BrokenPipeError:
        # Otherwise Python complains once more, when it flushes stdout at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        note("interrupted")
        if argv is None:
            # An ordinary exit would wait for a thread that is still compiling.
            os._exit(_INTERRUPTED)
        return _INTERRUPTED
    if argv is None:
        gc.freeze()  # spares the exit a search for garbage among numba's many objects
    return 0


class _SlownessNote(logging.Handler):
    """Says why a load is slow and, once, why the first run is."""

    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("robinmc.io."):
            note(record.getMessage())
        elif "compiling" in record.getMessage().lower() and not self.said:
            self.said = True
            note("compiling kernels for this kind of problem; later runs start from the cache")


@contextlib.contextmanager
def _plain_notes() -> Iterator[None]:
    logger, handler = logging.getLogger("robinmc"), _SlownessNote()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("default", RuntimeWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    note(f"warning: {message}")
