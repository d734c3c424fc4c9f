"""A problem on a union of blocks, in units of its own size, and how it is posed for robinmc."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import special_ortho_group

import robinmc as rmc
from tests.helpers.mesh_samples import halved

from .protocol import Posed

Cell = tuple[int, ...]

FAR = "far"
"""The part that cuts off an exterior for the finite elements. Nothing is singular there."""


class Face(NamedTuple):
    cell: Cell
    axis: int
    side: int
    """0 for the cell's lower end along `axis`, and 1 for its upper end."""
    part: str

    @property
    def tick(self) -> int:
        return self.cell[self.axis] + self.side

    def corners(self) -> list[Cell]:
        ends = [(self.tick,) if a == self.axis else (i, i + 1) for a, i in enumerate(self.cell)]
        return list(itertools.product(*ends))


class Wall(NamedTuple):
    """∂u/∂n + q (u − value) = flux, where an infinite q holds u at `value`."""

    q: float = 0.0
    value: float = 0.0
    flux: float = 0.0


@dataclass(frozen=True)
class Body:
    """Some cells of a tensor grid."""

    ticks: tuple[tuple[float, ...], ...]
    cells: tuple[Cell, ...]
    faces: tuple[Face, ...]
    mirrored: tuple[int, ...] = ()
    """robinmc gets the body together with its images in these coordinate planes."""
    shear: float = 0.0
    """x moves by this times y, so that the corners are not right angles."""

    @property
    def dim(self) -> int:
        return len(self.ticks)

    def position(self, corner: Cell) -> np.ndarray:
        return np.array([ticks[i] for ticks, i in zip(self.ticks, corner, strict=True)])

    def section(self) -> "Body":
        """The 2D body of which this one is a prism."""
        cells = tuple(cell[:2] for cell in self.cells)
        faces = tuple(face._replace(cell=face.cell[:2]) for face in self.faces if face.axis < 2)
        return Body(self.ticks[:2], cells, faces, self.mirrored, self.shear)

    def walls(self) -> list[Face]:
        """The faces that are not in a mirror."""
        return [face for face in self.faces if face.tick or face.axis not in self.mirrored]


@dataclass(frozen=True)
class Model:
    """∂u/∂t = Δu − decay·u + source, or its steady state. Parts with no wall are insulated."""

    body: Body
    walls: dict[str, Wall]
    source: float = 0.0
    decay: float = 0.0
    initial: float | None = None
    time: float | None = None

    def wall(self, face: Face) -> Wall:
        return self.walls.get(face.part, Wall())


@dataclass(frozen=True)
class Placement:
    """Units and a position, which leave the values of u as they are."""

    scale: float = 1.0
    diffusivity: float = 1.0
    turn: int | None = None
    """The seed of a rotation and a shift."""

    def move(self, points: np.ndarray, shear: float) -> np.ndarray:
        points = np.array(points, float)
        points[..., 0] += shear * points[..., 1]
        if self.turn is not None:
            random, dim = np.random.default_rng(self.turn), points.shape[-1]
            points = points @ special_ortho_group.rvs(dim, random_state=random)
            points += 3 * random.normal(size=dim)
        return self.scale * points

    def condition(self, wall: Wall) -> rmc.Robin | rmc.Neumann | rmc.Dirichlet:
        if wall.q == math.inf:
            return rmc.Dirichlet(wall.value)
        if wall.q == 0:
            return rmc.Neumann(wall.flux / self.scale)
        return rmc.Robin(wall.q / self.scale, ambient=wall.value + wall.flux / wall.q)

    def pose(self, model: Model, point: tuple[float, ...], faces: int = 0) -> Posed:
        vertices, facets, parts = surface(model.body, faces)
        mesh = rmc.Mesh(self.move(vertices, model.body.shear), facets, parts)
        start = self.move(np.array(point), model.body.shear)
        return self.pose_on(mesh, {part: part for part in model.walls}, model, start)

    def pose_on(
        self, domain: Any, names: dict[str, str], model: Model, where: Any, far: float | None = None
    ) -> Posed:
        """`names` gives the domain's name for each of the model's parts."""
        rate = self.diffusivity / self.scale**2
        problem = rmc.Problem(
            domain,
            {names[part]: self.condition(wall) for part, wall in model.walls.items()},
            source=model.source * rate,
            decay=model.decay * rate,
            diffusivity=self.diffusivity,
            initial=model.initial,
            far=far,
        )
        time = None if model.time is None else model.time / rate
        return Posed(problem, where, time)


def surface(body: Body, fewest: int = 0) -> tuple[np.ndarray, np.ndarray, dict[str, list[int]]]:
    """The vertices, at least `fewest` outward segments or triangles, and those of each part."""
    vertices, facets, parts = _coarse_surface(body)
    count = 2 ** (body.dim - 1)
    while len(facets) < fewest:
        corners = halved(vertices[facets]).reshape(-1, body.dim)
        vertices, places = np.unique(corners, axis=0, return_inverse=True)
        facets = places.reshape(-1, body.dim)
        parts = {
            part: [count * facet + piece for facet in own for piece in range(count)]
            for part, own in parts.items()
        }
    return vertices, facets, parts


def _coarse_surface(body: Body) -> tuple[np.ndarray, np.ndarray, dict[str, list[int]]]:
    numbers: dict[tuple[float, ...], int] = {}
    facets: list[list[int]] = []
    parts: dict[str, list[int]] = {}
    images = itertools.product(*[(1, -1) if a in body.mirrored else (1,) for a in range(body.dim)])
    for signs, face in itertools.product(images, body.walls()):
        corners = np.array([body.position(corner) for corner in face.corners()]) * signs
        outward = np.eye(body.dim)[face.axis] * (2 * face.side - 1) * signs
        for piece in [(0, 1)] if body.dim == 2 else [(0, 1, 3), (0, 3, 2)]:
            points = corners[list(piece)]
            if np.linalg.det([outward, *(points[1:] - points[0])]) < 0:
                points = points[::-1]
            parts.setdefault(face.part, []).append(len(facets))
            facets.append([numbers.setdefault(tuple(point), len(numbers)) for point in points])
    return np.array(list(numbers)), np.array(facets), parts
