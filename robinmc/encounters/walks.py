"""`simulate`, and the walks that it returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robinmc.arrays import Floats, Ints
from robinmc.encounters.laws import as_times
from robinmc.encounters.results import ByPart, coordinate_columns
from robinmc.encounters.starts import as_count, check_starts
from robinmc.encounters.stopping import Stopping, part_names
from robinmc.encounters.tracking.batches import run_walkers
from robinmc.encounters.tracking.job import Job, Outcome
from robinmc.errors import InputError
from robinmc.geometry.domain import Domain, region_of
from robinmc.geometry.walk_plan import choose_method
from robinmc.io.output import check_writable, write_csv, write_json, write_vtu
from robinmc.io.tables import Tabular
from robinmc.run import Runner, resolve_seed
from robinmc.walk.walker import ABSORBED, ESCAPED, EXPIRED, LOST, REACTED

_CAUSES = {
    EXPIRED: "time",
    REACTED: "threshold",
    ABSORBED: "absorbed",
    ESCAPED: "escaped",
    LOST: "lost",
}
# Without `track`, every part is tracked if there are few, or if that takes little memory.
_FEW_PARTS = 16
_LITTLE_MEMORY = 256 * 1024**2


def simulate(
    domain: Domain,
    start: ArrayLike | str,
    walkers: int | None = None,
    *,
    time: Any = None,
    threshold: Any = None,
    absorbing: Iterable[str | int] | str | int | None = None,
    snapshots: ArrayLike | None = None,
    diffusivity: float = 1.0,
    track: Iterable[str | int] | str | int | None = None,
    record: int = 0,
    method: str = "auto",
    width: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> "Walks":
    """Follow reflected Brownian walkers until the first stopping condition is met.

    `start` is a point, one for each walker, or "uniform". `time` is a number or a scipy.stats
    distribution. `threshold` is the same, for the local time on all walls, or a dict of such by
    part, each drawn independently. The parts in `absorbing` stop a walker at its first touch.

    `track` names the parts whose local time is kept: by default all, unless they are very many.
    The paths of the first `record` walkers are kept too, and every walker's displacement and local
    time at the times in `snapshots`.
    """
    starts, count = check_starts(domain, start, walkers)
    method, seed = choose_method(region_of(domain), method, width), resolve_seed(seed)
    runner = Runner(workers, executor, progress)
    stopping = Stopping(domain, diffusivity)
    stopping.set_time(time)
    stopping.set_thresholds(threshold)
    stopping.set_absorbing(absorbing)
    stopping.refuse_endless(starts, count, "give a `time`, a `threshold` or `absorbing` parts")
    names = (
        _default_track(domain, threshold, count) if track is None else part_names(track, "track")
    )
    tracked = [domain.faces_of(name) for name in names]
    moments = None if snapshots is None else as_times(snapshots, "snapshots")
    recorded = as_count(record, "record", 0)
    job = Job(stopping, method, width, seed, tracked, recorded, snapshots=moments)
    return run_walkers(job, starts, count, runner, lambda outcome: Walks(job, names, outcome))


def _default_track(domain: Domain, threshold: Any, walkers: int) -> list[str]:
    if len(domain.parts) <= max(_FEW_PARTS, _LITTLE_MEMORY / (8 * walkers)):
        return list(domain.parts)
    limited = [str(key) for key in threshold] if isinstance(threshold, Mapping) else []
    chosen = {
        name
        for few in (region_of(domain).drawn_parts, limited)
        if len(few) <= _FEW_PARTS
        for name in few
    }
    return [name for name in domain.parts if name in chosen]


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One walker's steps and contacts, from its start to its stop."""

    positions: Floats
    times: Floats
    local_times: Floats
    """On all walls together."""


@dataclass(frozen=True, eq=False)
class Snapshots:
    """The walkers at fixed times. A walker that stopped before one has NaN there."""

    times: Floats
    displacement: Floats
    """Of shape (walkers, times, dim)."""
    total_local_time: Floats
    """Of shape (walkers, times)."""


class Walks(Tabular):
    """How each walker of `simulate` ended. Every array has one row for each walker."""

    time: Floats
    start: Floats
    position: Floats
    local_time: Mapping[str, Floats]
    """For each tracked part."""
    total_local_time: Floats
    """On all walls together, each counted once even if parts overlap."""
    face: Ints
    """The face on which the walker stopped, as `faces_of` numbers them, or -1 if on none."""
    trajectories: tuple[Trajectory, ...]
    snapshots: Snapshots
    steps: int
    """Of all walkers together."""
    seed: int

    def __init__(self, job: Job, tracked: list[str], outcome: Outcome) -> None:
        ends = outcome.ends
        self._domain, self._status = job.stopping.domain, ends.status
        self.time, self.position, self.face = ends.time, ends.position, ends.face
        self.start, self.total_local_time = ends.start, ends.total_local_time
        self.snapshots = Snapshots(
            job.snapshots, ends.snapshot_displacements, ends.snapshot_local_times
        )
        self.local_time = ByPart(self._domain, zip(tracked, ends.local_times.T, strict=True))
        self.trajectories = tuple(
            Trajectory(path[:, :-2], path[:, -2], path[:, -1]) for path in outcome.paths
        )
        self.steps, self.seed = outcome.steps, job.seed

    @cached_property
    def displacement(self) -> Floats:
        """From each walker's start to its stop. It is not wrapped in a periodic domain."""
        return self.position - self.start

    @cached_property
    def stopped_by(self) -> NDArray[np.str_]:
        """For each walker, "time", "threshold", "absorbed" or, in unbounded space, "escaped"."""
        return np.array([_CAUSES.get(status, "") for status in range(max(_CAUSES) + 1)])[
            self._status
        ]

    def __len__(self) -> int:
        return len(self.time)

    def plot(self, path: str | Path | None = None, *, ax: Any = None) -> Any:
        """Draw the recorded trajectories or, if there are none, where walkers stopped.

        Save the picture to `path` if that is given, and return the axes.
        """
        from robinmc.plot.trajectories import draw_ends, draw_trajectories

        if self._domain.dim > 3:
            raise InputError(f"pictures need 2 or 3 dimensions, not {self._domain.dim}")
        vertices, facets, _ = region_of(self._domain).outline()
        if self.trajectories:
            paths = [trajectory.positions for trajectory in self.trajectories]
            return draw_trajectories(vertices, facets, paths, path=path, ax=ax)
        return draw_ends(vertices, facets, self.position, self.stopped_by, path=path, ax=ax)

    def save(self, path: str | Path) -> None:
        """Write a row (.csv), an entry (.json) or a point (.vtu) for each walker."""
        suffix = check_writable(path, (".csv", ".json", ".vtu")).suffix.lower()
        shared, by_part = self._numbers(), self._by_part()
        if suffix == ".csv":
            write_csv(path, self._columns())
        elif suffix == ".json":
            rest = {"stopped_by": self.stopped_by, "local_time": self.local_time, "seed": self.seed}
            taken = {"snapshots": vars(self.snapshots)} if len(self.snapshots.times) else {}
            places = {"position": self.position, "start": self.start}
            write_json(path, {**places, **shared, **rest, **taken})
        elif self._domain.dim > 3:
            raise InputError(f"a .vtu file cannot hold {self._domain.dim} dimensions: use .csv")
        else:
            causes = {
                f"stopped_by[{name}]": self._status == key
                for key, name in _CAUSES.items()
                if key != LOST and (key != ESCAPED or self._domain.volume == np.inf)
            }
            cells = np.arange(len(self))[:, None]
            write_vtu(path, self.position, cells, point_data={**shared, **causes, **by_part})

    def _numbers(self) -> dict[str, Any]:
        return {"time": self.time, "face": self.face, "total_local_time": self.total_local_time}

    def _by_part(self) -> dict[str, Floats]:
        return {f"local_time[{name}]": values for name, values in self.local_time.items()}

    def _columns(self) -> dict[str, Any]:
        ends = {**coordinate_columns(self.position), "stopped_by": self.stopped_by}
        starts = {f"start_{axis}": own for axis, own in coordinate_columns(self.start).items()}
        return {**ends, **self._numbers(), **self._by_part(), **starts}

    def _summary(self) -> tuple[dict[str, Any], str]:
        groups = {name: self._status == key for key, name in _CAUSES.items()}
        groups = {name: own for name, own in groups.items() if own.any()}
        table = {
            "stopped_by": list(groups),
            "walks": [int(own.sum()) for own in groups.values()],
            "mean time": [self.time[own].mean() for own in groups.values()],
            "mean local time": [self.total_local_time[own].mean() for own in groups.values()],
        }
        return table, f"{len(self):,} walks, seed {self.seed}"
