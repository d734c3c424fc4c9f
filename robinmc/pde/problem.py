"""A boundary value problem, checked as far as it can be before any walk."""

import reprlib
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from robinmc.arrays import Floats
from robinmc.data import DataLike, as_data, as_number
from robinmc.errors import InputError
from robinmc.geometry.domain import Domain
from robinmc.pde.conditions import Condition, Wall, make_wall

_FACES_PROBED = 4096


class Problem:
    """decay·u − D Δu = source, or with `initial`, ∂u/∂t = D Δu − decay·u + source.

    `conditions` is one condition for the whole boundary, or a mapping from parts to conditions,
    where a key may also be a tuple of parts. Parts that are not named are insulated.
    """

    def __init__(
        self,
        domain: Domain,
        conditions: Condition | Mapping[Any, Condition] | None = None,
        *,
        source: DataLike = 0.0,
        decay: float = 0.0,
        diffusivity: float = 1.0,
        initial: DataLike | None = None,
    ) -> None:
        if not isinstance(domain, Domain):
            raise InputError(
                f"the domain must be a shape or a Mesh, not {reprlib.repr(domain)}."
                " To use a file or another library's mesh, pass it to robinmc.load"
            )
        self._domain = domain
        self._decay = as_number(decay, "decay")
        if self._decay < 0:
            raise InputError(f"decay is {self._decay:g}: it must not be negative")
        self._diffusivity = as_number(diffusivity, "diffusivity")
        if self._diffusivity <= 0:
            raise InputError(f"diffusivity is {self._diffusivity:g}: it must be positive")
        self._source = as_data(source, "source", domain, ("t",))
        self._initial = None if initial is None else as_data(initial, "initial", domain)

        conditions = {} if conditions is None else conditions
        self._conditions = dict(conditions) if isinstance(conditions, Mapping) else conditions
        self._walls = _make_walls(domain, self._conditions)
        for wall in self._walls:
            _probe_q(wall, domain)

    @property
    def domain(self) -> Domain:
        """Where the equation holds."""
        return self._domain

    @property
    def conditions(self) -> Condition | Mapping[Any, Condition]:
        """The boundary conditions, as they were given."""
        given = self._conditions
        return MappingProxyType(given) if isinstance(given, dict) else given

    @property
    def decay(self) -> float:
        """The rate of first-order loss in the volume."""
        return self._decay

    @property
    def diffusivity(self) -> float:
        """D."""
        return self._diffusivity

    def _source_at(self, points: Floats, time: float | Floats | None) -> Floats:
        """The source in the kernels' units, with D = 1. `time` is in the user's."""
        times = None if time is None else np.full(len(points), time)
        return self._source.evaluate(points, None, times) / self._diffusivity

    def __repr__(self) -> str:
        kind = "steady" if self._initial is None else "transient"
        return f"<{kind} Problem on {self.domain!r} with {self._conditions!r}>"


def _make_walls(domain: Domain, conditions: Any) -> tuple[Wall, ...]:
    face_count = len(domain._face_areas)
    if not isinstance(conditions, dict):
        _check_condition(conditions, "conditions", ", or a dict of them by part")
        return (make_wall("boundary", "the boundary", np.arange(face_count), conditions, domain),)

    walls: list[Wall] = []
    owners = np.full(face_count, -1)
    for key, condition in conditions.items():
        parts = key if isinstance(key, tuple) else (key,)
        if not parts:
            raise InputError("conditions has an empty tuple as a key: name at least one part")
        faces = np.unique(np.concatenate([domain.faces_of(part) for part in parts]))
        name = ", ".join(map(str, parts))
        _check_condition(condition, f"the condition on {name!r}")
        taken = owners[faces][owners[faces] >= 0]
        if taken.size:
            shared = int(np.count_nonzero(taken == taken[0]))
            raise InputError(
                f"the parts {walls[taken[0]].name!r} and {name!r} overlap in {shared}"
                f" face{'s' * (shared > 1)}, and a face cannot have two conditions"
            )
        owners[faces] = len(walls)
        walls.append(make_wall(name, repr(name), faces, condition, domain))
    return tuple(wall for wall in walls if wall.faces.size)


def _check_condition(condition: Any, label: str, otherwise: str = "") -> None:
    if not isinstance(condition, Condition):
        raise InputError(
            f"{label} must be Robin(q, g), Neumann(g) or Dirichlet(g){otherwise},"
            f" not {reprlib.repr(condition)}"
        )


def _probe_q(wall: Wall, domain: Any) -> None:
    """On a mesh, refuse a varying q that is negative in the middle of a face."""
    if wall.q.constant is not None or not hasattr(domain, "vertices"):
        return
    stride = 1 if "face" in wall.q.names else 1 + len(wall.faces) // _FACES_PROBED
    faces = wall.faces[::stride]
    if not wall.q.needs_time:
        centroids = domain.vertices[domain.faces[faces]].mean(axis=1)
        wall.q.evaluate(centroids, domain.normals[faces], None, faces)
