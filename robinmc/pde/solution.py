"""What `solve` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from robinmc.arrays import Floats, Ints, show_point
from robinmc.errors import InputError
from robinmc.files import check_writable
from robinmc.io.output import write_csv, write_json, write_vtu
from robinmc.io.tables import Tabular
from robinmc.pde.totals.quantities import Total


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution(Tabular):
    """The solution at n points, or n totals. For a list of times, arrays have a second axis."""

    points: Floats
    """NaN for totals."""
    totals: tuple[Total, ...] | None = None
    """The `Mean` or `Flux` of each row, if those were asked for."""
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
    unknowns: int | None = None
    """Of the last mesh, from `solve_fem`. Then `error` is an estimate, and there is no noise."""
    sampled: tuple[str, ...] = ()
    """The data that could not be bounded. A very small spot or pulse in it is not in `error`."""

    def save(self, path: str | Path) -> None:
        """Write a .csv or .json file; for points, a .vtu; for several times, a picture."""
        pictures = (".png", ".pdf", ".svg") * (self.value.ndim == 2)
        check_writable(path, (".csv", ".json", *[".vtu"] * (not self.totals), *pictures))
        suffix = Path(path).suffix.lower()
        if suffix == ".json":
            write_json(path, self._record())
        elif suffix == ".csv":
            write_csv(path, self._columns())
        elif suffix in pictures:
            self.plot(path)
        else:
            self._save_vtu(path, np.arange(len(self.points))[:, None])

    def plot(self, path: str | Path | None = None) -> Any:
        """Draw each row against time, save the picture to `path` if given, and return the axes."""
        from robinmc.plot.fields import draw_histories

        if self.value.ndim == 1:
            raise InputError(
                "there is no curve to draw: solve at a list of times, or on a Line, Slice or Grid"
            )
        kinds = [type(total).__name__.lower() for total in self.totals or ()]
        panels = kinds or ["$u$"] * len(self.points)
        names = self._names(np.arange(len(self.points)))
        return draw_histories(np.asarray(self.time), self.value, *self._bars(), names, panels, path)

    def __float__(self) -> float:
        if self.value.size != 1:
            raise TypeError(f"float() needs one value, and there are {self.value.size}: use .value")
        return float(self.value.item())

    def _cells(self) -> tuple[list[list[str]], list[str]]:
        table, notes = super()._cells()
        return table, notes + [f"only sampled: {', '.join(self.sampled)}"] * bool(self.sampled)

    def _bars(self) -> tuple[Floats, str]:
        """The error bars of a picture, and what they are."""
        if self.error is None:
            return self.stderr, "standard error"
        return self.error, "error (95% bound)" if self.unknowns is None else "estimated error"

    def _names(self, rows: Ints) -> list[str]:
        if self.totals:
            return [str(self.totals[row]) for row in rows]
        return [show_point([float(f"{x:.6g}") for x in point]) for point in self.points[rows]]

    def _shown(self, rows: slice) -> dict[str, Any]:
        columns = {name: c[rows] for name, c in self._columns().items() if name not in self._axes}
        if self.totals:
            return columns
        owners = np.arange(self.value.size)[rows] // (self.value.size // len(self.points))
        return {"point": self._names(owners), **columns}

    @property
    def _axes(self) -> list[str]:
        dim = self.points.shape[1]
        return list("xyz"[:dim]) if dim <= 3 else [f"x{axis + 1}" for axis in range(dim)]

    def _results(self) -> dict[str, Any]:
        if self.unknowns is not None:
            return {"value": self.value, "error": self.error}
        names = ["value", "stderr", "error", "walkers"]
        names += ["gradient", "gradient_stderr", "gradient_error"]
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _record(self) -> dict[str, Any]:
        """Everything, as it is written to JSON."""
        settings = {"time": self.time, "tol": self.tol, "steps": self.steps, "seed": self.seed}
        if self.unknowns is not None:
            settings = {"time": self.time, "tol": self.tol, "unknowns": self.unknowns}
        return {
            **({"totals": list(map(str, self.totals))} if self.totals else {"points": self.points}),
            **self._results(),
            **({"sampled": list(self.sampled)} if self.sampled else {}),
            **{k: v for k, v in settings.items() if v is not None},
        }

    def _columns(self) -> dict[str, Any]:
        """A table with a row for each point or total, and each time."""
        rows, times = self.value.size, self.value.size // len(self.points)
        columns = dict(zip(self._axes, np.repeat(self.points, times, axis=0).T, strict=True))
        if self.totals:
            columns = {"total": np.repeat(list(map(str, self.totals)), times)}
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
        write_vtu(path, self.points, cells, point_data=self._by_time())

    def _by_time(self) -> dict[str, Any]:
        data = self._results()
        if self.value.ndim == 2:
            times = np.asarray(self.time)
            data = {
                f"{name} at t={t:.12g}": v[:, i]
                for name, v in data.items()
                for i, t in enumerate(times)
            }
        return data


def axes_of(solution: Solution) -> list[str]:
    """The names of the coordinates."""
    return solution._axes


def record_of(solution: Solution) -> dict[str, Any]:
    """Everything, as it is written to JSON."""
    return solution._record()
