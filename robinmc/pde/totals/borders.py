"""The conditions on both sides of a part's border, which tell whether its flux is infinite."""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats, Ints, show_point
from robinmc.errors import InputError
from robinmc.pde.problem import CheckedProblem
from robinmc.pde.totals.quantities import Flux, Total, faces_under

# As shares of the domain's size: how far from a seam its data is read.
_NEAR, _FAR = 1e-9, 1e-6
# Of q times the domain's size. Beside another level, the flux gathers down to the distance 1/q.
_STIFFEST = 1e5


class Border(NamedTuple):
    """Seams between a part and the rest, where both sides draw u towards some level."""

    seams: Ints
    """Their numbers."""
    places: Floats
    faces: Ints
    """(seam, side), like the next."""
    q: Floats
    """Infinite on a Dirichlet wall."""
    jumps: Bools
    """Whether the two levels differ."""
    size: float
    """Of the domain."""


def find_border(problem: CheckedProblem, faces: Ints, time: float | None) -> Border | None:
    """None if no two faces meet."""
    region = problem.region
    if (seams := region.joints()) is None:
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
    return Border(rows, places, sides, q, jumps, seams.size)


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
    if time == 0 or (border := find_border(problem, faces, time)) is None:
        return
    if held and (jump := _held_jump(border)):
        place, sides = jump
        names = [repr(wall.name) for wall in problem.walls if np.isin(wall.faces, sides).any()]
        raise InputError(
            f"{total} is infinite: two different Dirichlet values, on {' and '.join(names)},"
            f" meet at {_show_place(place)}. Leave an insulated gap between them, give one a finite"
            " q, or make the values agree there"
        )
    _refuse_stiff_jump(total, border)


def _refuse_stiff_jump(total: Total, border: Border) -> None:
    q, size = np.where(border.jumps, border.q.min(axis=1), 0.0), border.size
    if q.max(initial=0.0) * size > _STIFFEST:
        place = _show_place(border.places[q.argmax()])
        raise InputError(
            f"{total} is all but infinite: walls at two levels meet at {place}, and even the softer"
            f" has q = {q.max():.3g}. The flux grows with log q, and gathers too near that place to"
            f" be resolved. Leave an insulated gap, or keep q under {_STIFFEST / size:.2g}"
        )


def _show_place(place: Floats) -> str:
    return show_point([float(f"{x:.6g}") for x in place])


def _held_jump(border: Border) -> tuple[Floats, Ints] | None:
    """A place on the border where two Dirichlet values meet, and a face of each."""
    seams = np.flatnonzero(border.jumps & np.isinf(border.q).all(axis=1))
    return (border.places[seams[0]], border.faces[seams[0]]) if len(seams) else None
