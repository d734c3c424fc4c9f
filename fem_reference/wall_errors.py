"""What the sides of a mesh get wrong of the walls, however smooth the solution is.

A curved side has less area than the wall under it, and a side's quadrature misses a jump in the
data. Refinement that follows the solution may leave both alone, so two meshes agree on them.
"""

from typing import NamedTuple

import numpy as np

from fem_reference.checks import Floats
from fem_reference.conditions import Dirichlet, Robin, Sampled
from fem_reference.discrete.elements import Quadrature
from fem_reference.discrete.space import Space
from fem_reference.equation import Problem
from fem_reference.jumps import misfit, probing_rule

# A wall bends in two directions, and its nearest points give the gap only roughly.
_AREA_PER_BEND = 3.0


class WallErrors(NamedTuple):
    """Each has a row for each side, and a column for each time."""

    of_shape: Floats
    """The inflow, and the source, that a side lacks since it is off the true wall."""
    of_inflow: Floats
    """How wrong the inflow through it may be, across a jump."""
    of_value: Floats
    """The same for the integral of its Dirichlet data, which u meets only at the nodes."""


def wall_errors(space: Space, problem: Problem, nodal: Floats, times: Floats) -> WallErrors:
    errors = WallErrors(*np.zeros((3, len(space.side_dofs), len(times))))
    lost_volumes, lost_shares = _losses(space)
    for wall in problem.walls:
        sides, condition = space.sides_of(wall.facets), wall.condition
        rule = space.wall(sides, probing_rule(space.dim - 1))
        where = rule.points, rule.normals(space.behind(sides)), space.side_facets[sides]
        g, q = (
            Sampled(data, f"the data on {wall.name!r}", *where, time=times[0])
            for data in (condition.g, condition.q if isinstance(condition, Robin) else 0.0)
        )
        for column, (u, time) in enumerate(zip(nodal.T, times, strict=True)):
            if isinstance(condition, Dirichlet):
                is_held = problem.initial is None or time > 0
                between_nodes = np.abs(((g(time) - rule.values(u)) * rule.weights).sum(axis=1))
                errors.of_value[sides, column] = is_held * (between_nodes + misfit(rule, g(time)))
                continue
            inflow = problem.diffusivity * (g(time) - q(time) * rule.values(u))
            errors.of_inflow[sides, column] = misfit(rule, inflow)
            flows = (np.abs(inflow) * rule.weights).sum(axis=1)
            errors.of_shape[sides, column] = lost_shares[sides] * flows
    if lost_volumes.any():
        cells = Quadrature(space.nodes, space.dofs[space.side_cells], False)
        source = Sampled(problem.source, "source", cells.points, time=times[0])
        for column, (u, time) in enumerate(zip(nodal.T, times, strict=True)):
            made = np.abs(source(time) - problem.decay * cells.values(u)).mean(axis=1)
            errors.of_shape[:, column] += lost_volumes * made
    return errors


def side_load(space: Space, amounts: Floats) -> Floats:
    """The load that puts so much through each side."""
    count = space.side_dofs.shape[1]
    shared = np.repeat(amounts / count, count)
    return np.bincount(space.side_dofs.ravel(), shared, space.unknowns).astype(np.float64)


def _losses(space: Space) -> tuple[Floats, Floats]:
    """For each side, the volume between it and the wall, and about the share of area it lacks."""
    volumes, shares = np.zeros((2, len(space.side_dofs)))
    if space.boundary.project is None:
        return volumes, shares
    sides = space.sides_of(space.boundary.facets)
    rule = space.wall(sides)
    points, facets = rule.points.reshape(-1, space.dim), space.side_facets[sides]
    nearest = space.boundary.nearest(points, facets.repeat(rule.points.shape[1]))
    gaps = np.linalg.norm(nearest - points, axis=1).reshape(rule.weights.shape)
    turns, sizes = (
        np.linalg.norm(each.std(axis=1), axis=1)
        for each in (rule.normals(space.behind(sides)), rule.points)
    )
    volumes[sides] = (gaps * rule.weights).sum(axis=1)
    shares[sides] = _AREA_PER_BEND * turns / sizes * volumes[sides] / rule.weights.sum(axis=1)
    return volumes, shares
