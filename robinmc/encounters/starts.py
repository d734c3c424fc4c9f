"""Where walkers start: at one point, each at its own, uniformly, or at infinity."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from robinmc.arrays import Floats
from robinmc.errors import InputError
from robinmc.geometry.domain import Domain, region_of
from robinmc.geometry.enclosure import Enclosure
from robinmc.geometry.unit_sphere import sample_between

DEFAULT_WALKERS = 100_000

Sampling: TypeAlias = Callable[[int, np.random.Generator], Floats]
"""Draws so many starting points."""

# In radii of the enclosure: outside the sphere that walkers come back to, at any widths.
_ARRIVALS = 1.6


@dataclass(frozen=True)
class Arrivals:
    """Draws the points at which walkers from infinity first meet a sphere around the walls."""

    enclosure: Enclosure

    def __call__(self, count: int, generator: np.random.Generator) -> Floats:
        center, radius = self.enclosure
        return center + _ARRIVALS * radius * sample_between(1, 1, count, len(center), generator)


def check_map_starts(
    domain: Domain, start: Any, walkers: Any
) -> tuple[Floats | Sampling | None, int]:
    """`check_starts`, which also takes "infinity"."""
    if not (isinstance(start, str) and start == "infinity" and isinstance(domain, Domain)):
        return check_starts(domain, start, walkers)
    if (enclosure := region_of(domain).enclosure) is None:
        raise InputError(
            f"only an Exterior reaches to infinity, and not a {region_of(domain).kind}"
        )
    return Arrivals(enclosure), DEFAULT_WALKERS if walkers is None else as_count(
        walkers, "walkers", 1
    )


def check_starts(domain: Domain, start: Any, walkers: Any) -> tuple[Floats | None, int]:
    """The starting points, or None for uniform ones, and the number of walkers."""
    if not isinstance(domain, Domain):
        raise InputError(
            f"the domain must be a shape or a Mesh, not a {type(domain).__name__}."
            " To use a file or another library's mesh, pass it to robinmc.load"
        )
    count = DEFAULT_WALKERS if walkers is None else as_count(walkers, "walkers", 1)
    if isinstance(start, str):
        if start == "infinity":
            raise InputError(
                "a walk from infinity has no times, so only reaction_map and reaction_rate take"
                " one: give a point"
            )
        if start != "uniform":
            raise InputError(f"start must be a point, many points or 'uniform', not {start!r}")
        if not region_of(domain).has_finite_volume:
            raise InputError("an unbounded domain has no uniform start: give a point")
        return None, count
    points = region_of(domain).checked_points(start, "start")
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
