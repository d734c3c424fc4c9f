"""The direct solver: steady and transient problems, refined until point values settle."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_reference.checks import (
    Floats,
    InputError,
    check_count,
    check_levels,
    check_memory,
    check_number,
    check_points,
)
from fem_reference.conditions import Conditions, Data, Sampled, resolve_walls
from fem_reference.discrete import adapt
from fem_reference.discrete.linear import PRECISION, Solver
from fem_reference.discrete.output import write_vtu
from fem_reference.discrete.probes import Probes
from fem_reference.discrete.space import Projection, Space
from fem_reference.equation import Equation, Problem, Steady, evolve
from fem_reference.jumps import doubtful_load

_DEFAULT_RTOL = 1e-4
_STEPS = 4
_LEAST_HALVINGS_FOR_VARYING_DATA = 4
_MOST_HALVINGS = {2: 8, 3: 6}
_BALANCE = 1e-3
_WITHIN_CELL = 0.1
"""The error of a value in a cell is at most about this × the cell's size × its gradient's error."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A finite-element solution. Call it with points to get its values there.

    With several times, every array of values has one column for each.
    """

    nodal: Floats = field(repr=False)
    """The values at the nodes of `mesh`."""
    value: Floats | None
    """The values at the points that `solve` was given."""
    error: Floats | None
    """How far each of them may be off, judged from coarser meshes and longer time steps."""
    _space: Space = field(repr=False)

    @property
    def mesh(self) -> Any:
        """The final mesh, as a skfem mesh of second order."""
        return self._space.mesh

    @property
    def unknowns(self) -> int:
        return self._space.unknowns

    def __call__(self, points: ArrayLike) -> Floats:
        return Probes(self._space, check_points(points, self._space.dim)).matrix @ self.nodal

    def save(self, path: str | Path) -> None:
        """Write the solution to a .vtu file."""
        columns = {f"u{number}": u for number, u in enumerate(self.nodal.T)}
        write_vtu(path, self._space, {"u": self.nodal} if self.nodal.ndim == 1 else columns)


def solve(
    mesh: Any,
    conditions: Conditions,
    points: ArrayLike | None = None,
    *,
    source: Data = 0.0,
    decay: float = 0.0,
    diffusivity: float = 1.0,
    initial: Data | None = None,
    time: ArrayLike | None = None,
    tol: ArrayLike = 0.0,
    rtol: float | None = None,
    max_unknowns: int | None = None,
    axisymmetric: bool = False,
    project: Projection | None = None,
) -> Solution:
    """Solve decay·u − D Δu = source, or with `initial` and `time`, ∂u/∂t = D Δu − decay·u + source.

    `conditions` is one condition for the whole boundary, or one for each of some named boundaries;
    the rest is insulated. A steady body with only Neumann walls and no decay gets a mean of zero.

    Without `points` the mesh is used as it is. With them it is refined, at least once, until the
    error at each is under `tol` or under `rtol` times the solution's range (1e-4 if neither is
    given), or until it has about `max_unknowns`; `error` says what was reached.

    With `axisymmetric`, the mesh is the section of a body of revolution in (r, z).
    `project(points, facets)` returns the nearest points of the true boundary, for points (n, dim)
    near the given facets of `mesh`; the elements are then curved to follow it.
    """
    space = Space.on(mesh, axisymmetric, project)
    problem = Problem(
        resolve_walls(space.boundary, conditions),
        source,
        check_number(decay, "decay"),
        check_number(diffusivity, "diffusivity", positive=True),
        initial,
    )
    if (initial is None) != (time is None):
        raise InputError("a transient problem needs both `initial` and `time`")
    times = None if time is None else check_levels(time, "time")
    absolute = check_levels(tol, "tol").reshape(-1, 1)
    default = 0.0 if absolute.any() else _DEFAULT_RTOL
    tolerance = _Tolerance(absolute, default if rtol is None else check_number(rtol, "rtol"))
    budget = adapt.DEFAULT_UNKNOWNS[space.dim]
    if max_unknowns is not None:
        budget = check_count(max_unknowns, "max_unknowns")
    largest = space.unknowns if points is None else max(budget, adapt.GROWTH * space.unknowns)
    check_memory(largest, space.dim, 1 if times is None else 3 * times.size)

    method = _Steady(problem) if times is None else _Transient(problem, times, tolerance)
    columns = () if times is None else times.shape
    if points is None:
        if absolute.any() or rtol is not None or max_unknowns is not None:
            raise InputError("refinement needs the `points` at which to judge the error")
        nodal = method.solve(space, None).nodal
        method.finish()
        return Solution(nodal.reshape(-1, *columns), None, None, space)

    array = check_points(points, space.dim)
    if absolute.size not in (1, len(array)):
        raise InputError(f"tol must be one number, or one for each of the {len(array)} points")
    space, nodal, value, error = _refine(space, method, array, tolerance, budget)
    method.finish()
    if times is not None and initial is not None and (at_start := np.ravel(times == 0)).any():
        value[:, at_start], error[:, at_start] = Sampled(initial, "initial", array[:, None])(0), 0
    nodal, value, error = (each.reshape(-1, *columns) for each in (nodal, value, error))
    return Solution(nodal, value, error, space)


@dataclass(frozen=True)
class _Tolerance:
    absolute: Floats
    relative: float

    def allowed(self, nodal: Floats) -> Floats:
        least = max(self.relative * float(np.ptp(nodal)), 10 * _rounding(nodal))
        return np.maximum(self.absolute, least)


@dataclass(frozen=True)
class _Level:
    """The solution on one mesh, with a column for each time."""

    nodal: Floats
    adjoint: Callable[[Floats], Floats]
    time_error: Floats | float = 0.0


class _Steady:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.horizon = problem, 0.0
        self._imbalances: list[float] = []

    def solve(self, space: Space, probes: Probes | None) -> _Level:
        equation = Equation(space, self.problem)
        inverse, load = Steady(equation), equation.load()
        self._imbalances.append(inverse.imbalance(load))
        return _Level(inverse(load, equation.wall_values())[:, None], inverse)

    def finish(self) -> None:
        """Refuse an imbalance that is more than the error of integrating the data."""
        if self._imbalances[-1] > _BALANCE + 2 * np.ptp(self._imbalances):
            raise InputError(
                "with only Neumann walls and no decay there is no steady solution unless"
                f" ∫ source + D ∫ g = 0, and here {self._imbalances[-1]:.2%} of the flow is left"
                " over. Balance the data, or refine the mesh if it does balance"
            )


class _Transient:
    """Chooses the time step on the first mesh, where it is cheap, and keeps it."""

    def __init__(self, problem: Problem, times: Floats, tolerance: _Tolerance) -> None:
        self.problem, self._tolerance = problem, tolerance
        self._times, self._columns = np.unique(np.ravel(times), return_inverse=True)
        self._later = self._times[self._times > 0]
        self.horizon = float(self._later[-1]) if self._later.size else 1.0
        self._halvings: int | None = None
        self._time_error: Floats | float = 0.0

    def solve(self, space: Space, probes: Probes | None) -> _Level:
        equation = Equation(space, self.problem, self.horizon)
        if self._halvings is None:
            nodal = self._choose_step(equation, probes)
        else:
            nodal = self._evolve(equation, self._halvings)

        def adjoint(load: Floats) -> Floats:
            # One implicit step spreads a point's influence about as far as the true adjoint does.
            matrix = equation.matrix(self.horizon, shift=1 / self.horizon)
            return Solver(space, matrix, equation.fixed)(load)

        return _Level(nodal, adjoint, self._time_error)

    def finish(self) -> None:
        """A transient problem has nothing to balance."""

    def _choose_step(self, equation: Equation, probes: Probes | None) -> Floats:
        """Halve the step until the result settles; then take the longest step that matches it."""
        runs = [self._evolve(equation, 0)]
        allowed = self._tolerance.allowed(runs[0]) / 4

        def apart(one: Floats, other: Floats) -> Floats:
            return np.abs(one - other if probes is None else probes.matrix @ (one - other))

        least = _LEAST_HALVINGS_FOR_VARYING_DATA if equation.varies else 1
        for halvings in range(1, _MOST_HALVINGS[equation.space.dim] + 1):
            runs.append(self._evolve(equation, halvings))
            doubt = apart(runs[-1], runs[-2])
            if equation.varies and halvings > 1:
                # Data that jumps in time converges erratically, so the change before counts too.
                doubt = np.maximum(doubt, apart(runs[-2], runs[-3]))
            if halvings >= least and (doubt <= allowed).all():
                break
        errors = [apart(run, runs[-1]) + doubt for run in runs]
        fitting = (n for n, error in enumerate(errors) if (error <= allowed).all())
        self._halvings = len(runs) - 1 if probes is None else next(fitting, len(runs) - 1)
        self._time_error = errors[self._halvings]
        return runs[self._halvings]

    def _evolve(self, equation: Equation, halvings: int) -> Floats:
        columns = []
        if self._times[0] == 0:
            assert self.problem.initial is not None
            columns.append(
                Sampled(self.problem.initial, "initial", equation.space.nodes[:, None])(0)
            )
        if self._later.size:
            columns.append(evolve(equation, self._later, _STEPS, halvings))
        return np.hstack(columns)[:, self._columns]


def _rounding(nodal: Floats) -> float:
    return 10 * PRECISION * float(np.abs(nodal).max())


def _refine(
    space: Space,
    method: _Steady | _Transient,
    points: Floats,
    tolerance: _Tolerance,
    budget: int,
) -> tuple[Space, Floats, Floats, Floats]:
    """Solve on finer and finer meshes. Returns the last, its solution, values and their errors."""
    values, unknowns = [], []
    error = np.ones((len(points), 1))
    while True:
        probes = Probes(space, points)
        level = method.solve(space, probes)
        values.append(probes.matrix @ level.nodal)
        unknowns.append(space.unknowns)
        roughness, allowed = adapt.Roughness(space), tolerance.allowed(level.nodal)
        if len(values) > 1:
            # Two meshes that share the cell around a point share its error there too.
            slopes = np.column_stack([roughness.slopes(u)[probes.cells] for u in level.nodal.T])
            within = _WITHIN_CELL * space.cells.longest_edges()[probes.cells, None] * slopes
            error = adapt.extrapolated_error(values, unknowns) + within + _rounding(level.nodal)
            settled = (error <= np.maximum(allowed - level.time_error, allowed / 2)).all()
            if (settled and len(values) > 2) or adapt.GROWTH * space.unknowns > budget:
                return space, level.nodal, values[-1], error + level.time_error

        urgency = np.sqrt((error / np.maximum(allowed, 1e-150)).max(axis=1))
        influence = level.adjoint(probes.matrix.T @ (urgency / max(urgency.max(), 1e-150)))
        harm = np.max([roughness.harm(u, influence) for u in level.nodal.T], axis=0)
        doubt = doubtful_load(space, method.problem, level.nodal[:, -1], method.horizon)
        harm = method.problem.diffusivity * harm + doubt * np.abs(influence[space.dofs]).max(axis=1)
        del level, roughness
        space = adapt.refine(space, harm)
