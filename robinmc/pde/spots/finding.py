"""Search all the data of a problem, for the walks and for the finite elements alike."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.data import Data
from robinmc.data.spots import Spots
from robinmc.errors import AccuracyWarning
from robinmc.pde.problem import CheckedProblem
from robinmc.pde.spots.search import find_spots
from robinmc.pde.spots.supports import OnWall, Support, Volume

# Bounds need only a few samples, for the background. Without them the samples are all there is.
_PROBES, _PROBES_WITHOUT_BOUNDS = 2**12, 2**16
# In open space, data matters this many diffusion lengths out or, without any, this many radii.
_DIFFUSION_LENGTHS, _RADII = 16, 2.0**30


class Finder:
    """For one call, which may be for several times. `points` are those that it asks for."""

    def __init__(self, problem: CheckedProblem, points: Floats | None) -> None:
        self._problem, self._points = problem, points
        self._search = cache(partial(_search, problem))

    def up_to(self, time: float | None) -> CheckedProblem:
        """The problem with its spots."""
        problem, reach = self._problem, self._reach(time)
        walls = [(d, n) for n, w in enumerate(problem.walls) for d in (w.q, w.ambient or w.g)]
        found = [
            self._search(data, wall, time if "t" in data.names else None, reach * (wall is None))
            for data, wall in [(problem.source, None), (problem.initial, None), *walls]
            # Values on a mesh have no features within a face, and the survey sees every face.
            if data and data.constant is None and "face" not in data.names
            if time is not None or not data.needs_time
        ]
        return replace(problem, spots=tuple(found))

    def _reach(self, time: float | None) -> float:
        problem = self._problem
        if problem.region.enclosure is None:
            return 0.0
        center, radius = problem.region.enclosure
        points = center[None] if self._points is None else self._points
        farthest = max(radius, float(np.abs(points - center).max()))
        lasting = min(
            np.inf if time is None else time, 1 / problem.decay if problem.decay else np.inf
        )
        length = np.sqrt(problem.diffusivity * lasting)
        return float(farthest + min(_DIFFUSION_LENGTHS * length, _RADII * radius))


def _search(
    problem: CheckedProblem, data: Data, wall: int | None, time: float | None, reach: float
) -> Spots:
    corners = np.array(problem.region.bounds)
    times = None if time is None else (np.zeros(1), np.full(1, time))
    has_bounds = data.bounds((corners[:1], corners[1:]), None, times) is not None
    count = _PROBES if has_bounds else _PROBES_WITHOUT_BOUNDS
    support: Support
    if wall is None:
        support = Volume(problem.region, count, reach)
    else:
        faces: Ints = problem.walls[wall].faces
        support = OnWall(problem.region, faces, count)
    return find_spots(data, support, time)


def report_sampled(problems: Iterable[CheckedProblem]) -> tuple[str, ...]:
    """The labels of the data that could only be sampled. There is a warning if there are any."""
    found = [spots for problem in problems for spots in problem.spots]
    labels = tuple(dict.fromkeys(spots.data.label for spots in found if spots.is_sampled))
    if labels:
        warnings.warn(
            f"{' and '.join(labels)} could not be bounded, and was only sampled: a very small spot"
            " or pulse in it would be missed, and is not in the error. A formula, or a function"
            " made of NumPy's elementwise operations, can be bounded",
            AccuracyWarning,
            stacklevel=3,
        )
    return labels
