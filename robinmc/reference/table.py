"""Monte Carlo beside finite elements: when they agree, and how that is shown and saved."""

import html
import math
import time
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np
from numba.core.event import install_timer

from robinmc.arrays import Bools, Floats
from robinmc.io.output import check_writable, plain, write_csv, write_json
from robinmc.io.tables import Tabular

FALSE_ALARMS = 1e-3
"""The chance that noise alone makes any row of a table disagree."""
LAYER_BIAS = 0.005
"""The relative bias that the default layer widths may leave, when no `tol` has measured it."""
TWO_SIGMA = 1.96
PICTURES = (".png", ".pdf", ".svg")
_ROWS_SHOWN = 40


def sigmas(rows: int) -> float:
    """How many standard errors apart the results may be, in a table of this many rows."""
    return -NormalDist().inv_cdf(FALSE_ALARMS / (2 * rows))


def counting_noise(probability: Floats, walkers: int, rows: int) -> Floats:
    """How far a share of the walkers may be from its probability, also if few are expected."""
    p, z = np.clip(probability, 0, 1), sigmas(rows)
    return z * np.sqrt(p * (1 - p) / walkers) + z**2 / (3 * walkers)


class Stopwatch:
    """The seconds spent on each kind of work, with compiling kept apart."""

    def __init__(self) -> None:
        self.seconds = {"monte_carlo": 0.0, "meshing": 0.0, "fem": 0.0, "compiling": 0.0}

    def now(self) -> float:
        return time.perf_counter()

    @contextmanager
    def timing(self, work: str) -> Iterator[None]:
        start = self.now()
        compiling: list[float] = []
        # One thread at a time holds this lock, whether it compiles or loads from the cache.
        with install_timer("numba:compiler_lock", compiling.append):
            yield
        self.seconds["compiling"] += sum(compiling)
        self.seconds[work] += max(self.now() - start - sum(compiling), 0)


@dataclass(eq=False, repr=False, kw_only=True)
class Table(Tabular):
    """Quantities found by both methods. Every array has one entry for each quantity."""

    monte_carlo: Floats
    stderr: Floats
    monte_carlo_error: Floats
    """A 95% bound: on noise and bias if `tol` was used, and otherwise on noise alone."""
    fem: Floats
    fem_error: Floats
    allowed: Floats
    """The largest difference that noise, the layers' bias and `fem_error` can explain."""
    seconds: Mapping[str, float]
    """The time taken by "monte_carlo", "meshing", "fem" once it had a mesh, and "compiling"."""
    unknowns: int
    """Of the finest finite-element mesh."""
    seed: int

    suffixes: ClassVar[tuple[str, ...]] = (".csv", ".json", *PICTURES)
    _ROWS = "rows"
    _NUMBERS = (
        "monte_carlo",
        "stderr",
        "monte_carlo_error",
        "fem",
        "fem_error",
        "allowed",
        "agree",
    )

    @property
    def agree(self) -> Bools:
        return (np.abs(self.monte_carlo - self.fem) <= self.allowed) & np.isfinite(self.allowed)

    def as_dict(self) -> dict[str, Any]:
        """Everything as plain lists and numbers, fit for JSON."""
        names = (*self._NUMBERS, "seconds", "unknowns", "seed")
        return plain(self._described() | {name: getattr(self, name) for name in names})

    def save(self, path: str | Path) -> None:
        """Write the table or its picture, in the format that one of `suffixes` names."""
        suffix = check_writable(path, self.suffixes).suffix.lower()
        if suffix == ".json":
            write_json(path, self.as_dict())
        elif suffix == ".csv":
            write_csv(path, self._columns())
        else:
            self.plot(path)

    @abstractmethod
    def plot(self, path: str | Path | None = None) -> Any:
        """Draw the comparison, save it to `path` if that is given, and return the figure."""

    def __repr__(self) -> str:
        agree, rows = self.agree.ravel(), self._rows_shown()
        walked, noise, fem, doubt = (
            np.ravel(each)
            for each in (self.monte_carlo, self.monte_carlo_error, self.fem, self.fem_error)
        )
        columns = {
            name: [f"{each:.10g}" if isinstance(each, float) else str(each) for each in cells[rows]]
            for name, cells in self._labels().items()
        }
        columns["Monte Carlo"] = [with_error(walked[row], noise[row]) for row in rows]
        columns["finite elements"] = [with_error(fem[row], doubt[row]) for row in rows]
        columns["difference"] = [f"{walked[row] - fem[row]:+.2g}" for row in rows]
        columns["allowed"] = [f"{each:.2g}" for each in self.allowed.ravel()[rows]]
        columns["agree"] = ["yes" if agree[row] else "NO" for row in rows]
        lines = [aligned(columns)]
        if len(rows) < len(agree):
            verdict = ", which agree" if np.delete(agree, rows).all() else ""
            lines.append(f"... and {len(agree) - len(rows):,} more {self._ROWS}{verdict}")
        return "\n".join([*lines, "", *self._closing_lines()])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _columns(self) -> dict[str, Any]:
        return self._labels() | {name: np.ravel(getattr(self, name)) for name in self._NUMBERS}

    def _rows_shown(self) -> Any:
        """The first rows, and of a long table those that disagree before all."""
        return np.sort(np.argsort(self.agree.ravel(), kind="stable")[:_ROWS_SHOWN])

    def _closing_lines(self) -> list[str]:
        seconds, failures = self.seconds, int((~self.agree).sum())
        once = f", after {seconds['compiling']:.0f} s of compiling" * (seconds["compiling"] > 3)
        lines = [
            f"Monte Carlo took {seconds['monte_carlo']:.2f} s{once}.",
            "Finite elements took"
            f" {seconds['meshing'] + seconds['fem']:.2f} s, with {self.unknowns:,} unknowns"
            f" ({seconds['meshing']:.2f} s of it meshing).",
            f"They DISAGREE on {failures:,} of {self.agree.size:,} values."
            if failures
            else "They agree.",
        ]
        if not np.isfinite(self.allowed).all():
            lines[-1] = "NOT CHECKED: time ran out before both methods had an error to give."
        elif (self.fem_error > 0.75 * self.allowed)[self.fem_error > 1e-6 * np.abs(self.fem)].any():
            lines.append(
                "The finite elements limit this check: raise `max_unknowns` to sharpen it."
            )
        return lines

    @abstractmethod
    def _labels(self) -> dict[str, Any]:
        """The columns that say what each row is, as arrays."""

    def _described(self) -> dict[str, Any]:
        return self._labels()


def with_error(value: float, error: float) -> str:
    """A value to the second digit of its error, and the error."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.10g} ± {error:g}"
    digits = math.floor(math.log10(max(abs(value), error))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(digits, 12)}g}".rstrip(".") + f" ± {error:.2g}"


def aligned(columns: Mapping[str, Sequence[str]]) -> str:
    """Columns of text under their headings."""
    padded = [
        [cell.rjust(max(map(len, [heading, *cells]))) for cell in (heading, *cells)]
        for heading, cells in columns.items()
    ]
    return "\n".join("   ".join(row) for row in zip(*padded, strict=True))
