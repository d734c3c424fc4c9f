"""Find where the data of a wall jumps within a face, by looking at the wall from nearby."""

from typing import Any

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import kernel
from robinmc.compiled.vector import load, store
from robinmc.data import Data
from robinmc.geometry.simplices.measures import length, unit
from robinmc.pde.problem import CheckedProblem

_RAYS = 128
_BISECTIONS = 24
# Smooth data keeps 2^-24 of its first difference after the bisections.
_KEPT_BY_A_JUMP = 1e-3


def jump_distances(
    problem: CheckedProblem,
    time: float | None,
    geometry: Any,
    starts: Floats,
    eyes: Floats,
    sight: Floats,
) -> Floats:
    """For each start, how far it is from a jump that its eye sees within `sight`, or inf."""
    found = np.full(len(starts), np.inf)
    for wall in problem.walls:
        for data in (wall.q, wall.g):
            if data.constant is None:
                for rows in np.array_split(np.arange(len(starts)), 1 + len(starts) // 2048):
                    view = _View(problem, data, wall.faces, time, geometry, eyes[rows], sight[rows])
                    found[rows] = np.minimum(found[rows], view.jumps_from(starts[rows]))
    return found


class _View:
    """One datum of a wall, as it is seen from some eyes."""

    def __init__(
        self,
        problem: CheckedProblem,
        data: Data,
        faces: Ints,
        time: float | None,
        geometry: Any,
        eyes: Floats,
        sight: Floats,
    ) -> None:
        self._bounds, self._data, self._faces, self._time = problem.region.extent, data, faces, time
        self._geometry, self._eyes, self._sight = geometry, eyes, sight

    def jumps_from(self, starts: Floats) -> Floats:
        """Bisect between the rays that see the least and the greatest value."""
        count, dim = starts.shape
        rays = unit(np.random.default_rng(0).standard_normal((_RAYS, dim)))
        seen, hits, _ = self._look(np.repeat(np.arange(count), _RAYS), np.tile(rays, (count, 1)))
        # Of equal values, take those nearest to the start.
        order = length(hits.reshape(count, _RAYS, dim) - starts[:, None]).argsort(axis=1)
        seen = np.take_along_axis(seen.reshape(count, _RAYS), order, axis=1)
        rows = np.flatnonzero(~np.isnan(seen).all(axis=1))
        picks = np.array([pick(seen[rows], axis=1) for pick in (np.nanargmin, np.nanargmax)])
        ends, values = rays[order[rows, picks]], seen[rows, picks]
        least = _KEPT_BY_A_JUMP * (values[1] - values[0]) + 1e-9 * np.abs(values).max(axis=0)
        for _ in range(_BISECTIONS):
            middle = unit(ends.sum(axis=0))
            value = self._look(rows, middle)[0]
            smaller = np.abs(values - value).argmin(axis=0), np.arange(len(rows))
            ends[smaller], values[smaller] = middle, value
            steep = np.abs(values[1] - values[0]) > least
            rows, ends, values, least = rows[steep], ends[:, steep], values[:, steep], least[steep]
        (_, one, own), (_, _, other) = (self._look(rows, end) for end in ends)
        distances = np.full(count, np.inf)
        # A jump from one face to another is a seam's.
        distances[rows] = np.where(own == other, length(one - starts[rows]), np.inf)
        return distances

    def _look(self, rows: Ints, headings: Floats) -> tuple[Floats, Floats, Ints]:
        """The value that each ray sees (NaN off the wall), where, and on which face."""
        hits, normals, faces = self._eyes[rows], np.zeros_like(headings), np.full(len(rows), -1)
        _cast(
            self._geometry, np.ascontiguousarray(headings), self._sight[rows], hits, normals, faces
        )
        own, values = np.isin(faces, self._faces), np.full(len(rows), np.nan)
        points = np.clip(hits[own] + self._geometry.origin, *self._bounds)
        times = None if self._time is None else np.full(len(points), self._time)
        values[own] = self._data.evaluate(points, normals[own], times, faces[own])
        return values, hits, faces


@kernel
def _cast(
    geometry: Any, headings: Floats, sight: Floats, hits: Floats, normals: Floats, faces: Ints
) -> None:
    """Move each of `hits` along its heading, onto the first wall."""
    for index in range(len(hits)):
        eye, heading = load(hits, index, geometry.origin), load(headings, index, geometry.origin)
        distance, face, normal = geometry.first_hit(eye, heading, sight[index])
        faces[index], hit = face, eye + distance * heading
        store(hits, index, geometry.foot(hit, face)[0] if face >= 0 else hit)
        store(normals, index, normal)
