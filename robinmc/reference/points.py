"""`compare`: point values by walks and by finite elements."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robinmc.arrays import Floats
from robinmc.encounters.results import coordinate_columns
from robinmc.errors import InputError
from robinmc.geometry.domain import region_of
from robinmc.io.output import check_writable, write_vtu
from robinmc.pde.problem import Problem, checked
from robinmc.pde.solve import solve
from robinmc.reference.table import LAYER_BIAS, TWO_SIGMA, Stopwatch, Table, sigmas

_FEM_SHARE = 0.25
"""The finite elements aim at this share of the walks' error, so as to blunt the check little."""
_WALL_NODES = 2000


def compare(
    problem: Problem,
    points: ArrayLike,
    *,
    tol: float | None = None,
    rtol: float | None = None,
    walkers: int | None = None,
    time: ArrayLike | None = None,
    time_limit: float | None = None,
    size: float | None = None,
    max_unknowns: int | None = None,
    method: str = "auto",
    width: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    control_variates: bool = True,
) -> "Comparison":
    """Solve a problem by walks and by finite elements, and say whether the two agree.

    The finite elements start from the domain's own volume mesh, or from a new one with edges of
    about `size`. They refine it until their error is well under that of the walks, or they reach
    about `max_unknowns`. The other arguments are those of `solve`.
    """
    from robinmc.reference.bridge import solve_directly, translated_errors
    from robinmc.reference.meshing.filling import mesh_domain

    if not isinstance(problem, Problem):
        raise InputError(f"compare needs a Problem, not a {type(problem).__name__}")
    array, watch = region_of(problem.domain).checked_points(points), Stopwatch()
    with watch.timing("meshing"), translated_errors():
        meshed = mesh_domain(problem.domain, size)
        budget = meshed.budget(max_unknowns, fields=1 if time is None else 3 * np.size(time))
    with watch.timing("monte_carlo"):
        walked = solve(
            problem,
            array,
            tol=tol,
            rtol=rtol,
            walkers=walkers,
            time=time,
            time_limit=time_limit,
            method=method,
            width=width,
            seed=seed,
            workers=workers,
            executor=executor,
            progress=progress,
            control_variates=control_variates,
        )
    error = TWO_SIGMA * walked.stderr if walked.error is None else walked.error
    aim = np.maximum(error, walked.tol or 0).reshape(len(array), -1).min(axis=1)
    with watch.timing("fem"), translated_errors():
        fem = solve_directly(
            problem,
            meshed,
            array,
            time=time,
            tol=_FEM_SHARE * np.nan_to_num(aim),
            rtol=_FEM_SHARE * LAYER_BIAS if walked.error is None else 0,
            max_unknowns=budget,
        )
    assert fem.value is not None and fem.error is not None
    value, fem_error = fem.value.reshape(error.shape), fem.error.reshape(error.shape)

    allowed = error * sigmas(error.size) / TWO_SIGMA + fem_error
    if walked.error is None:
        level = _resting_level(problem, None if time is None else float(np.max(np.asarray(time))))
        rise = 0.0 if level is None else np.abs(value - level)
        allowed += LAYER_BIAS * np.maximum(np.ptp(fem.nodal), rise)
    return Comparison(
        points=array,
        time=None if time is None else np.array(time, dtype=np.float64),
        monte_carlo=walked.value,
        stderr=walked.stderr,
        monte_carlo_error=error,
        fem=value,
        fem_error=fem_error,
        allowed=allowed,
        seconds=watch.seconds,
        unknowns=fem.unknowns,
        seed=walked.seed,
    )


def _resting_level(problem: Problem, time: float | None) -> float | None:
    """The value that Robin walls and decay pull u towards, if anything does.

    The layers' bias is a share of what walkers gather on top of it, not of u: a problem in kelvin
    must be judged as strictly as one in °C.
    """
    domain: Any = problem.domain
    points, normals, faces, weights = region_of(domain).boundary_rule(_WALL_NODES)
    pull, pulled_to = problem.decay * domain.volume / problem.diffusivity, 0.0
    for wall in checked(problem).walls:
        if wall.q.constant != 0 and (own := np.isin(faces, wall.faces)).any():
            times = None if time is None else np.full(own.sum(), time)
            where = points[own], normals[own], times, faces[own]
            pull += weights[own] @ wall.q.evaluate(*where)
            pulled_to += weights[own] @ wall.g.evaluate(*where)
    # A transient that has barely felt the pull is judged by its own range.
    felt = time is None or pull * problem.diffusivity * time > domain.volume
    return pulled_to / pull if pull > 0 and felt else None


@dataclass(eq=False, repr=False, kw_only=True)
class Comparison(Table):
    """Point values by both methods, with one column for each time if there are several.

    It prints as a table.
    """

    points: Floats
    time: Floats | None

    suffixes = (*Table.suffixes, ".vtu")

    def plot(self, path: str | Path | None = None) -> Any:
        """Draw the values and their differences, save to `path` if given; return the figure."""
        from robinmc.plot.comparisons import draw_values

        arrays = (self.monte_carlo, self.monte_carlo_error, self.fem, self.allowed)
        walked, error, fem, allowed = (each.reshape(len(self.points), -1) for each in arrays)
        return draw_values(walked, error, fem, allowed, self.time, path)

    def save(self, path: str | Path) -> None:
        """Write the table (.csv, .json), the points for ParaView (.vtu), or the picture."""
        if check_writable(path, self.suffixes).suffix.lower() != ".vtu":
            return super().save(path)
        data = {name: getattr(self, name) for name in self._NUMBERS}
        if self.time is not None and self.fem.ndim == 2:
            data = {
                f"{name}[t={time:.10g}]": column
                for name, columns in data.items()
                for time, column in zip(np.ravel(self.time), columns.T, strict=True)
            }
        write_vtu(path, self.points, np.arange(len(self.points))[:, None], point_data=data)

    def _labels(self) -> dict[str, Any]:
        columns = coordinate_columns(np.repeat(self.points, self.fem[0].size, axis=0))
        if self.time is None:
            return columns
        return columns | {"t": np.tile(self.time, len(self.points))}

    def _described(self) -> dict[str, Any]:
        return {"points": self.points, "time": self.time}
