"""Where walkers start: at one point, each at its own, or uniformly in the domain."""

import math
import numbers
from typing import Any

import numpy as np

from robinmc.arrays import Floats
from robinmc.errors import InputError
from robinmc.geometry.domain import Domain
from robinmc.geometry.perforated import Perforated
from robinmc.geometry.shapes import Ball, Concentric

DEFAULT_WALKERS = 100_000
_MOST_TRIALS = 1_000_000


def check_starts(domain: Domain, start: Any, walkers: Any) -> tuple[Floats | None, int]:
    """The starting points, or None for uniform ones, and the number of walkers."""
    if not isinstance(domain, Domain):
        raise InputError(
            f"the domain must be a shape or a Mesh, not a {type(domain).__name__}."
            " To use a file or another library's mesh, pass it to robinmc.load"
        )
    count = DEFAULT_WALKERS if walkers is None else as_count(walkers, "walkers", 1)
    if isinstance(start, str):
        if start != "uniform":
            raise InputError(f"start must be a point, many points or 'uniform', not {start!r}")
        return None, count
    points = domain._inside(start, "start")
    if len(points) > 1 and walkers is not None and count != len(points):
        raise InputError(
            f"start has {len(points)} points, but walkers is {count}: give one point, or one for"
            " each walker"
        )
    return points, len(points) if len(points) > 1 else count


def as_count(value: Any, label: str, least: int) -> int:
    """A whole number, which may be written like 1e6."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value < 2**63 and value == int(value)):
        raise InputError(f"{label} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def uniform_points(domain: Domain, generator: np.random.Generator, count: int) -> Floats:
    """Independent, uniform points of the domain."""
    hull = domain.outer if isinstance(domain, Perforated) else domain
    found: list[Floats] = []
    while count > 0:
        if isinstance(hull, Ball | Concentric):
            # In many dimensions, or in a thin shell, next to nothing of the box is inside.
            trials = _in_shell(hull, generator, count + 16)
        else:
            lower, upper = domain.bounds
            size = min(math.ceil(count * np.prod(upper - lower) / domain.volume) + 16, _MOST_TRIALS)
            trials = lower + (upper - lower) * generator.random((size, domain.dim))
        found.append(trials[domain._contains(trials)][:count])
        count -= len(found[-1])
    return np.concatenate(found)


def _in_shell(shape: Ball | Concentric, generator: np.random.Generator, count: int) -> Floats:
    inner, outer = (0.0, shape.radius) if isinstance(shape, Ball) else (shape.inner, shape.outer)
    shares = generator.uniform((inner / outer) ** shape.dim, 1, (count, 1))
    directions = generator.standard_normal((count, shape.dim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return shape.center + outer * shares ** (1 / shape.dim) * directions
