"""What `solve` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from robinmc.arrays import Floats, Ints, show_point
from robinmc.files import check_writable
from robinmc.io.output import write_csv, write_json, write_vtu

_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution:
    """The solution at n points. For a list of times, arrays have a second axis."""

    points: Floats
    value: Floats
    stderr: Floats
    """The standard error of the noise alone."""
    error: Floats | None
    """A 95% bound on noise and bias together; None if `walkers` was given."""
    walkers: Ints
    """How many walkers each value is the mean of."""
    gradient: Floats | None
    gradient_stderr: Floats | None
    gradient_error: Floats | None = None
    """A 95% bound on each component's noise and bias together; None if `walkers` was given."""
    time: float | Floats | None
    tol: float | None
    """The tolerance that was given or chosen."""
    steps: int
    """Of all walkers together, pilots included."""
    seed: int
    """Passing this to `solve` repeats the run."""

    def save(self, path: str | Path) -> None:
        """Write a .csv, .json or .vtu file."""
        check_writable(path, (".csv", ".json", ".vtu"))
        suffix = Path(path).suffix.lower()
        if suffix == ".json":
            write_json(path, self._record())
        elif suffix == ".csv":
            write_csv(path, self._columns())
        else:
            self._save_vtu(path, np.arange(len(self.points))[:, None])

    def __repr__(self) -> str:
        columns = self._columns()
        names = [name for name in columns if name not in self._axes]
        rows = len(columns["value"])
        table = [["point", *names]]
        for row in range(min(rows, _ROWS_SHOWN)):
            point = show_point([float(f"{columns[axis][row]:.6g}") for axis in self._axes])
            table.append([point, *(_show(name, columns[name][row]) for name in names)])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.rjust, line, widths)) for line in table]
        return "\n".join(lines + [f"... and {rows - _ROWS_SHOWN} more"] * (rows > _ROWS_SHOWN))

    @property
    def _axes(self) -> list[str]:
        dim = self.points.shape[1]
        return list("xyz"[:dim]) if dim <= 3 else [f"x{axis + 1}" for axis in range(dim)]

    def _results(self) -> dict[str, Any]:
        names = ["value", "stderr", "error", "walkers"]
        names += ["gradient", "gradient_stderr", "gradient_error"]
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _record(self) -> dict[str, Any]:
        """Everything, as it is written to JSON."""
        settings = {"time": self.time, "tol": self.tol, "steps": self.steps, "seed": self.seed}
        return {
            "points": self.points,
            **self._results(),
            **{k: v for k, v in settings.items() if v is not None},
        }

    def _columns(self) -> dict[str, Any]:
        """A table with a row for each point and time."""
        rows, times = self.value.size, self.value.size // len(self.points)
        columns = dict(zip(self._axes, np.repeat(self.points, times, axis=0).T, strict=True))
        if self.time is not None:
            columns["time"] = np.resize(self.time, rows)
        for name, values in self._results().items():
            if name.startswith("gradient"):
                for axis, column in zip(self._axes, values.reshape(rows, -1).T, strict=True):
                    columns[name.replace("gradient", f"gradient_{axis}")] = column
            else:
                columns[name] = values.ravel()
        return columns

    def _save_vtu(self, path: str | Path, cells: Ints) -> None:
        data = self._results()
        if self.value.ndim == 2:
            times = np.asarray(self.time)
            data = {
                f"{name} at t={t:.12g}": v[:, i]
                for name, v in data.items()
                for i, t in enumerate(times)
            }
        write_vtu(path, self.points, cells, point_data=data)


def axes_of(solution: Solution) -> list[str]:
    """The names of the coordinates."""
    return solution._axes


def record_of(solution: Solution) -> dict[str, Any]:
    """Everything, as it is written to JSON."""
    return solution._record()


def _show(name: str, value: float) -> str:
    if name == "walkers":
        return str(value)
    return f"{value:.2g}" if name.endswith(("stderr", "error")) else f"{value:.7g}"
