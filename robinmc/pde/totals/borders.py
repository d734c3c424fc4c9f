"""The conditions on both sides of a part's border, which tell whether its flux is infinite."""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats, Ints, show_point
from robinmc.errors import InputError
from robinmc.pde.problem import CheckedProblem
from robinmc.pde.totals.quantities import Flux, Total, faces_under

# As shares of the domain's size: how far from a seam its data is read.
_NEAR, _FAR = 1e-9, 1e-6


class Border(NamedTuple):
    """Seams between a part and the rest, where both sides draw u towards some level."""

    places: Floats
    faces: Ints
    """(seam, side), like the next two."""
    walls: Ints
    q: Floats
    """Infinite on a Dirichlet wall."""
    jumps: Bools
    """Whether the two levels differ."""


def find_border(problem: CheckedProblem, faces: Ints, time: float | None) -> Border | None:
    """None if the region tells of no seams."""
    region = problem.region
    if (seams := region.seams()) is None:
        return None
    wall_of_face = np.full(len(region.face_areas), -1)
    for number, wall in enumerate(problem.walls):
        if wall.dirichlet or wall.q.constant != 0:
            wall_of_face[wall.faces] = number
    is_border = np.isin(seams.faces, faces).sum(axis=1) == 1
    rows = np.flatnonzero(is_border & (wall_of_face[seams.faces] >= 0).all(axis=1))
    places, sides = seams.places[rows] + seams.origin, seams.faces[rows]
    walls = wall_of_face[sides]
    q, levels = np.full(sides.shape, np.inf), np.zeros((2, *sides.shape))
    for level, offset in zip(levels, (_FAR, _NEAR), strict=True):
        points = places[:, None] + offset * seams.size * seams.inwards[rows]
        for number in np.unique(walls).tolist():
            wall, own = problem.walls[number], walls == number
            times = None if time is None else np.full(own.sum(), time)
            at = np.clip(points[own], *region.extent), seams.normals[rows][own], times, sides[own]
            level[own] = wall.g.evaluate(*at)
            if not wall.dirichlet:
                q[own] = wall.q.evaluate(*at)
                level[own] /= np.where(q[own] > 0, q[own], np.inf)
    # The gap of continuous data closes as the seam is neared, even that of a square root.
    far, near = np.abs(levels[..., 0] - levels[..., 1])
    jumps = (near > 0.5 * far) & (near > 1e-9 * np.abs(levels).max(initial=0.0))
    return Border(places, sides, walls, q, jumps)


def refuse_infinite_flux(problem: CheckedProblem, total: Total, time: float | None) -> None:
    faces = faces_under(total, problem.region)
    if not isinstance(total, Flux) or faces is None:
        return
    held = [wall for wall in problem.walls if wall.dirichlet and np.isin(wall.faces, faces).any()]
    if held and time == 0:
        raise InputError(
            f"{total} at time 0 is infinite, unless the initial value meets the Dirichlet value on"
            f" {held[0].name!r}: ask for a later time"
        )
    if not held or (border := find_border(problem, faces, time)) is None:
        return
    for seam in np.flatnonzero(border.jumps & np.isinf(border.q).all(axis=1))[:1]:
        names = dict.fromkeys(repr(problem.walls[number].name) for number in border.walls[seam])
        raise InputError(
            f"{total} is infinite: two different Dirichlet values, on {' and '.join(names)},"
            f" meet at {show_point([float(f'{x:.6g}') for x in border.places[seam]])}. Leave an"
            " insulated gap between them, give one a finite q, or make the values agree there"
        )
