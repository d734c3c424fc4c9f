"""The progress bar."""

import math
import sys
import time
import warnings
from typing import Any

_QUIET_SECONDS = 1.0
_FORMAT = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


class Progress:
    """A bar on stderr. Unless asked for, it appears only to a person, and only in a long run."""

    def __init__(self, wanted: bool | None) -> None:
        self.enabled = _is_watched() if wanted is None else wanted
        self._shown_from = time.monotonic() + (0.0 if wanted else _QUIET_SECONDS)
        self._bar: Any = None

    def report(self, done: float, total: float, error: float | None, doing: str = "") -> None:
        if not self.enabled or time.monotonic() < self._shown_from:
            return
        total = max(total, done)
        note = f"error {error:.2g}" if error is not None and math.isfinite(error) else ""
        note = ", ".join(filter(None, (doing, note)))
        if self._bar is None:
            self._bar = _open_bar(done, total, note)
        self._bar.total = total
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _open_bar(done: float, total: float, note: str) -> Any:
    with warnings.catch_warnings():
        # In a notebook without widgets, tqdm warns and then draws a perfectly good text bar.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    return tqdm(
        initial=done, total=total, postfix=note, bar_format=_FORMAT, leave=False, miniters=0
    )


def _is_watched() -> bool:
    """Whether this is a terminal or a notebook."""
    if "ipykernel" in sys.modules:
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False
