"""Look between a body's samples for a small spot of source or of initial value.

A run whose first walkers all miss such a spot must know that it is there, to go on.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from robinmc.arrays import Floats
from robinmc.data.base import COORDINATES
from robinmc.geometry.probes import clearances
from robinmc.geometry.unit_sphere import sample_between
from robinmc.geometry.variation import is_grazed
from robinmc.pde.problem import CheckedProblem
from robinmc.pde.survey.bodies import Body, Peaks

_CLOUD = 256
_ZOOMS = 8


def find_peaks(problem: CheckedProblem, body: Body, geometry: Any) -> Peaks:
    initial = problem.initial
    of_source = of_initial = 0.0
    if problem.source.names & set(COORDINATES):
        moment = body.moments[np.ptp(body.source, axis=1).argmax()]
        of_source = _peak(lambda points: problem.source_at(points, moment), body, geometry)
    if initial is not None and initial.constant is None:
        of_initial = _peak(initial.evaluate, body, geometry)
    return Peaks(of_source, of_initial)


def _peak(values_at: Callable[[Floats], Floats], body: Body, geometry: Any) -> float:
    """The height of a spot that the body's samples miss or only graze, or else 0."""
    generator, points = np.random.default_rng(0), body.interior
    dim = points.shape[1]

    def clouds(centres: Floats, radius: float) -> Floats:
        """Points about each centre, all inside, since the data may have no value elsewhere."""
        radii = np.minimum(clearances(geometry, centres - geometry.origin), radius)
        offsets = sample_between(0, 1, len(centres) * _CLOUD, dim, generator)
        return centres.repeat(_CLOUD, axis=0) + radii.repeat(_CLOUD)[:, None] * offsets

    values = values_at(points)
    level, spacing = np.median(values), (body.volume / len(points)) ** (1 / dim)
    heights, peak = np.abs(values - level), 0.0
    if heights.max() <= 1e-12 * abs(level):
        points = clouds(points, spacing)
        heights, spacing = np.abs(values_at(points) - level), spacing / _CLOUD ** (1 / dim)
        peak = heights.max()
    for _ in range(_ZOOMS):
        # Stop once several samples share the top, or a mere singularity would be climbed for ever.
        if not is_grazed(heights):
            break
        best = points[[heights.argmax()]]
        points = np.concatenate([best, clouds(best, 1.5 * spacing)])
        heights, spacing = np.abs(values_at(points) - level), spacing / 2
        peak = heights.max()
    return float(peak)
