"""What to tell a user whose numba is not one that the package was tested with."""

from collections.abc import Iterator
from contextlib import contextmanager

import numba

TESTED = "0.68"
"""Raise it when the tests pass on a new series."""


def mismatch(consequence: str) -> str:
    """A message that names the numba in use, what follows from it, and the remedy."""
    return (
        f"with numba {numba.__version__}, robinmc {consequence}. It was tested with numba"
        f' {TESTED}: upgrade robinmc, or run `pip install "numba=={TESTED}.*"`'
    )


@contextmanager
def blaming_numba(kind: type[Exception]) -> Iterator[None]:
    """Turn a failure under an untested numba into a `kind` that says what to do."""
    try:
        yield
    except Exception as error:
        if isinstance(error, MemoryError) or numba.__version__.startswith(f"{TESTED}."):
            raise
        raise kind(mismatch("cannot compile its kernels")) from error
