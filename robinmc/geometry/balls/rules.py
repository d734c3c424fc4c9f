"""Quadratures of the exposed surface."""

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.geometry.balls.surface import Surface
from robinmc.geometry.quadrature import BoundaryRule
from robinmc.geometry.simplices.topology import ranges
from robinmc.geometry.unit_sphere import sphere_area

_GOLDEN = (5**0.5 - 1) / 2
_MOST_TRIES = 4_000_000
_FEWEST_TRIES = 16


def even_rule(surface: Surface, count: int) -> BoundaryRule:
    """A spiral of nodes on each sphere, weighted so that each face has its exact area."""
    shown, dim = np.flatnonzero(surface.areas), surface.dim
    wholes = sphere_area(dim) * surface.radii[shown] ** (dim - 1)
    density = min(count / surface.areas.sum(), _MOST_TRIES / wholes.sum())
    fewest = int(np.clip(16 * count // len(shown), 1, _FEWEST_TRIES))
    tries = np.maximum(np.ceil(density * wholes).astype(np.int64), fewest)
    numbers, balls = ranges(0 * tries, tries), shown.repeat(tries)
    directions = _spiral((numbers + 0.5) / tries.repeat(tries), _GOLDEN * (numbers + balls), dim)
    faces = surface.faces_at(balls, directions)
    directions, faces = directions[faces >= 0], faces[faces >= 0]
    # Neighbours in the list must be neighbours on the face, which is how slopes are judged.
    rings = np.ceil(np.sqrt(np.bincount(shown, tries) / 3))[surface.face_balls[faces]]
    bands = np.floor(np.arccos(directions[:, -1]) / np.pi * rings) * (dim == 3)
    order = np.lexsort((np.arctan2(directions[:, 1], directions[:, 0]), bands, faces))

    counts = np.bincount(faces, minlength=len(surface.face_areas))
    missed = np.flatnonzero((counts == 0) & (surface.face_areas > 0))
    faces = np.concatenate([faces[order], missed])
    directions = np.concatenate([directions[order], surface.anchors()[missed]])
    points = surface.points_at(surface.face_balls[faces], directions)
    # A buried ball has no point of its own, so it borrows one, with no weight.
    buried = np.flatnonzero(surface.face_areas == 0)
    rows = np.concatenate([np.arange(len(faces)), buried % len(faces)])
    faces = np.concatenate([faces, buried])
    weights = (surface.face_areas / np.maximum(counts, 1))[faces]
    return points[rows], surface.walls.side * directions[rows], faces, weights


def shifted_rule(
    surface: Surface, faces: Ints, count: int, generator: np.random.Generator
) -> BoundaryRule:
    """What some faces hold of one lattice over their whole spheres, with a random shift."""
    chosen = np.zeros(len(surface.face_areas) + 1, bool)
    chosen[faces] = surface.face_areas[faces] > 0
    live = np.flatnonzero(chosen)
    balls, total = np.unique(surface.face_balls[live]), surface.face_areas[live].sum()
    wholes = sphere_area(surface.dim) * surface.radii[balls] ** (surface.dim - 1)
    ends = np.cumsum(wholes)
    tries = int(min(count * ends[-1] / total + 1, max(_MOST_TRIES, count))) if total else 0
    steps = np.arange(tries)
    places = (steps + generator.random()) * (wholes.sum() / max(tries, 1))
    rows = np.searchsorted(ends[:-1], places, side="right")
    heights = np.clip((ends[rows] - places) / wholes[rows], 0, 1)
    directions = _spiral(heights, _GOLDEN * steps + generator.random(), surface.dim)
    found = surface.faces_at(balls[rows], directions)
    directions, found = directions[chosen[found]], found[chosen[found]]
    weights = np.full(len(found), total / max(len(found), 1))
    if not len(found):  # the faces are mere specks
        directions, found, weights = surface.anchors()[live], live, surface.face_areas[live]
    points = surface.points_at(surface.face_balls[found], directions)
    return points, surface.walls.side * directions, found, weights


def _spiral(heights: Floats, turns: Floats, dim: int) -> Floats:
    """Directions that are uniform if the heights, from 0 to 1, and the turns are."""
    angles = 2 * np.pi * (heights if dim == 2 else turns % 1)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    if dim == 2:
        return directions
    return np.column_stack(
        [2 * np.sqrt(heights * (1 - heights))[:, None] * directions, 1 - 2 * heights]
    )
