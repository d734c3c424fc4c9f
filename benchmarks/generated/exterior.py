"""Exteriors. Their true values come from a far wall, where robinmc has none."""

import functools
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

import robinmc as rmc

from .blocks import FAR, Body, Cell, Face, Model, Placement, Wall, surface
from .polar import PolarSpace, round_frame
from .protocol import Posed, Truth
from .shapes import spread
from .truth import true_value

NEAR = 3.0
"""The last tick of a drawn body, within which points are drawn."""
SOLIDS: dict[str, list[Cell]] = {
    "block": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)],
    "cross": [(0, 0, 0), (1, 0, 0), (0, 1, 0)],
    "grooved": [(0, 0, 0), (1, 0, 0), (1, 1, 0)],
    "pair": [(1, 0, 0), (1, 1, 0)],
}
"""Cells of the first octant, which is mirrored in every coordinate plane."""


def around_ball(angle: float) -> Body:
    faces = (Face((0, 0), 0, 0, "first"), Face((0, 1), 0, 0, "second"))
    return Body(((1.0, NEAR), (0.0, angle, math.pi)), ((0, 0), (0, 1)), faces)


def around_blocks(random: Generator, solid: str, dim: int) -> Body:
    """The part of a face is "first", "second" or "third" by its axis."""
    height = spread(random, 0.1, 1)
    ticks = (
        (0.0, spread(random, 0.05, 0.8), 1.0, NEAR),
        (0.0, height * random.uniform(0.2, 0.8), height, NEAR),
        (0.0, spread(random, 0.1, 1), NEAR),
    )[:dim]
    filled = {cell[:dim] for cell in SOLIDS[solid]}
    everywhere = itertools.product(*(range(len(along) - 1) for along in ticks))
    cells = tuple(cell for cell in everywhere if cell not in filled)
    faces = tuple(
        Face(cell, axis, side, ("first", "second", "third")[axis])
        for cell, axis, side in itertools.product(cells, range(dim), (0, 1))
        if tuple(i + (2 * side - 1) * (a == axis) for a, i in enumerate(cell)) in filled
    )
    return Body(ticks, cells, faces, tuple(range(dim)))


@dataclass(frozen=True)
class PointOutside:
    model: Model
    point: tuple[float, ...]
    placement: Placement
    dim: int
    far: float | None
    """Given only where it is free to choose: for a steady state in 3D, without decay."""

    @property
    def is_round(self) -> bool:
        return not self.model.body.mirrored

    def pose(self, faces: int = 0) -> Posed:
        model, placement = self.model, self.placement
        if self.is_round:
            center, pole, start = round_frame(self.point, self.dim, placement)
            body = rmc.Ball(placement.scale, center)
            body = body.with_cap("cap", pole - center, model.body.ticks[1][1])
            names = {"first": "cap", "second": "outer"}
        else:
            vertices, facets, parts = surface(model.body, faces)
            body = rmc.Mesh(placement.move(vertices, 0), facets[:, ::-1], parts)
            start, names = placement.move(np.array(self.point), 0), {name: name for name in parts}
        return placement.pose_on(rmc.Exterior(body), names, model, start, self.far)

    def truth(self, accuracy: float) -> Truth:
        model, accuracy = self.walled(), min(accuracy, 3e-5 if len(self.point) == 2 else 1)
        if self.is_round:
            elements = functools.partial(PolarSpace, dim=self.dim)
            return true_value(model, self.point, accuracy, elements)
        return true_value(model, self.point, accuracy)

    def walled(self) -> Model:
        """The wall is so far off that it changes u by under 10⁻⁵ of its range.

        It is insulated, unless u falls like 1/r, which it then lets through.
        """
        model, body = self.model, self.model.body
        lengths = [math.sqrt(model.time or math.inf), 1 / math.sqrt(model.decay or 1e-300)]
        distance = min(NEAR + 12 * min(lengths), 3e4 if self.far is not None else 2e3)
        axes = range(1 if self.is_round else body.dim)
        ticks = tuple((*t[:-1], distance) if a in axes else t for a, t in enumerate(body.ticks))
        faces = [
            Face(cell, axis, 1, FAR)
            for cell, axis in itertools.product(body.cells, axes)
            if cell[axis] == len(ticks[axis]) - 2
        ]
        faces += [Face(c, a, 0, "mirror") for c in body.cells for a in body.mirrored if not c[a]]
        walls = model.walls | ({} if self.far is None else {FAR: Wall(1 / distance, self.far)})
        body = replace(body, ticks=ticks, faces=(*body.faces, *faces))
        return replace(model, body=body, walls=walls)
