"""Random bodies, as triangles or tetrahedra that are cut out of a grid by a level set."""

import itertools
from collections.abc import Callable
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..shapes import spread

Level = Callable[[np.ndarray], np.ndarray]
"""About the distance from the wall, negative inside. The wall lies within 1 of the origin."""


class Solid(NamedTuple):
    vertices: np.ndarray
    cells: np.ndarray

    def boundary(self) -> tuple[np.ndarray, np.ndarray]:
        """The cell of each facet of the wall, and which corner of that cell it lacks."""
        _, firsts, counts = np.unique(_sides(self.cells), return_index=True, return_counts=True)
        return np.divmod(firsts[counts == 1], self.cells.shape[1])

    def wall(self) -> np.ndarray:
        """The vertices of the facets of `boundary`, wound outwards."""
        cells, lacking = self.boundary()
        count = self.cells.shape[1]
        turned = self.cells[cells[:, None], (lacking[:, None] + np.arange(count)) % count]
        inwards = np.linalg.det(self.vertices[turned[:, 1:]] - self.vertices[turned[:, :1]]) < 0
        return np.where(inwards[:, None], turned[:, :0:-1], turned[:, 1:])


def _sides(cells: np.ndarray) -> np.ndarray:
    """(cell, corner): a number for the side without that corner, which its two cells share."""
    marks = np.random.default_rng(0).integers(2**60, size=cells.max() + 1)[cells]
    return marks.sum(axis=1, keepdims=True) - marks


def scan(random: Generator, dim: int) -> Solid:
    """A plump trunk with tapering limbs."""
    radii = random.uniform(0.28, 0.5, dim)
    levels: list[Level] = [lambda x: (np.linalg.norm(x / radii, axis=1) - 1) * radii.min()]
    for _ in range(random.integers(1, 5)):
        tip = _unit(random.normal(size=dim)) * random.uniform(0.55, 0.8)
        thickness = spread(random, 0.04 if dim == 2 else 0.07, 0.17)
        levels.append(_limb(random.uniform(-0.4, 0.4, dim) * radii, tip, thickness))
    spacing = spread(random, 0.025, 0.06) if dim == 2 else 0.072
    return cut_out(_blend(levels, spread(random, 0.03, 0.2)), dim, spacing)


def rod(random: Generator, dim: int) -> Solid:
    """Slender and bent, with round ends, so that a patch is often as narrow as a jump is long."""
    end, radius = 0.85 * _unit(random.normal(size=dim)), spread(random, 0.07, 0.12)
    knee = random.uniform(-0.25, 0.25, dim)
    level = _blend([_limb(knee, end, radius), _limb(knee, -end, radius)], radius)
    return cut_out(level, dim, radius * (0.35 if dim == 2 else 0.6))


def filleted(random: Generator, dim: int) -> Solid:
    """A bar with ribs, whose corners are all rounded. In 3D it is extruded, with round ends."""
    radius, height = spread(random, 0.04, 0.1), random.uniform(0.1, 0.25)
    levels = [_slab(np.array([0, -0.3]), np.array([0.7, height]), radius)]
    for place in random.uniform(-0.55, 0.55, random.integers(1, 3)):
        half = np.array([random.uniform(0.1, 0.2), random.uniform(0.25, 0.45)])
        levels.append(_slab(np.array([place, half[1] - 0.3]), half, radius))
    section = cut_out(_blend(levels, 2 * radius), 2, 0.035 if dim == 2 else 0.075)
    angles = np.linspace(0, np.pi / 2, 4)
    ends = radius * np.column_stack([1 - np.cos(angles), 1 - np.sin(angles)])
    return section if dim == 2 else extrude(section, random.uniform(0.3, 0.7), ends)


def faceted(random: Generator, dim: int) -> Solid:
    """A nut with uneven sides, and mostly a bore. In 3D its ends are chamfered."""
    count = int(random.integers(3, 9))
    angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.2, 0.2, count)) / count
    corners = 0.7 * np.column_stack([np.cos(angles), random.uniform(0.6, 1) * np.sin(angles)])
    cuts = np.linspace(0, 1, -(-(48 if dim == 2 else 24) // count), endpoint=False)[:, None]
    rim = (corners[:, None] * (1 - cuts) + np.roll(corners, -1, 0)[:, None] * cuts).reshape(-1, 2)
    bore = random.uniform(0.3, 0.85) * np.linalg.norm(rim, axis=1).min() * (random.random() < 0.7)
    layers = np.linspace(0, 1, 9 if dim == 2 else 5)[:, None, None] ** (1.3 if bore else 1)
    rings = (1 - layers) * bore * _unit(rim) + layers * rim
    here = np.arange(rings.size // 2).reshape(rings.shape[:2])
    ahead = np.roll(here, -1, axis=1)
    cells = np.r_[
        np.stack([here[:-1], here[1:], ahead[1:]], axis=-1).reshape(-1, 3),
        np.stack([here[:-1], ahead[1:], ahead[:-1]], axis=-1).reshape(-1, 3),
    ]
    if not bore:  # the first ring is one point
        cells = np.where(cells < len(rim), 0, cells)
        cells = cells[cells[:, 0] != cells[:, 2]]
    section = _tidy(rings.reshape(-1, 2), cells)
    chamfer = random.uniform(0.05, 0.15)
    ends = np.array([[0, chamfer * spread(random, 0.4, 1.5)], [chamfer, 0]])
    return section if dim == 2 else extrude(section, random.uniform(0.4, 1.2), ends)


BODIES = {body.__name__: body for body in (scan, rod, filleted, faceted)}


@cache
def build(name: str, dim: int, seed: int) -> Solid:
    """With a longest side of 1."""
    vertices, cells = BODIES[name](np.random.default_rng(seed), dim)
    return Solid(vertices / np.ptp(vertices, axis=0).max(), cells)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _limb(root: np.ndarray, tip: np.ndarray, radius: float) -> Level:
    def level(x: np.ndarray) -> np.ndarray:
        along = np.clip((x - root) @ (tip - root) / np.sum((tip - root) ** 2), 0, 1)
        way = x - root - along[:, None] * (tip - root)
        return np.linalg.norm(way, axis=1) - radius * (1.4 - 0.4 * along)

    return level


def _slab(middle: np.ndarray, half: np.ndarray, radius: float) -> Level:
    def level(x: np.ndarray) -> np.ndarray:
        beyond = np.abs(x - middle) - half + radius
        inside = np.minimum(beyond.max(axis=1), 0)
        return np.linalg.norm(np.maximum(beyond, 0), axis=1) + inside - radius

    return level


def _blend(levels: list[Level], reach: float) -> Level:
    """Their union, with fillets."""

    def least(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.minimum(a, b) - np.maximum(reach - np.abs(a - b), 0) ** 2 / (4 * reach)

    return lambda x: reduce(least, (level(x) for level in levels))


def cut_out(level: Level, dim: int, spacing: float) -> Solid:
    """Vertices near the wall move onto it, and the edges that still cross it are split there.

    That is isosurface stuffing (Labelle and Shewchuk, 2007), here on Kuhn's simplices.
    """
    ticks = np.arange(-1.1, 1.1, spacing)
    vertices = np.stack(np.meshgrid(*[ticks] * dim, indexing="ij"), axis=-1)
    numbers = np.arange(len(ticks) ** dim).reshape(vertices.shape[:-1])
    paths = [np.cumsum([0, *way]) for way in itertools.permutations(len(ticks) ** np.arange(dim))]
    cells = (numbers[(slice(-1),) * dim].reshape(-1, 1, 1) + np.array(paths)).reshape(-1, dim + 1)
    vertices = vertices.reshape(-1, dim)
    heights = level(vertices)
    cells = cells[heights[cells].min(axis=1) < 0]
    pairs = np.array(list(itertools.combinations(range(dim + 1), 2)))

    def crossings() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        edges = np.unique(np.sort(cells[:, pairs].reshape(-1, 2)), axis=0)
        edges = edges[heights[edges].prod(axis=1) < 0]
        shares = np.abs(heights[edges]) / np.abs(heights[edges]).sum(axis=1, keepdims=True)
        return edges, shares, np.einsum("ij,ijk->ik", 1 - shares, vertices[edges])

    edges, shares, places = crossings()
    for edge in np.argsort(shares.min(axis=1), kind="stable"):
        if shares[edge].min() < 0.35 and heights[edges[edge]].all():
            nearer = edges[edge, shares[edge].argmin()]
            vertices[nearer], heights[nearer] = places[edge], 0.0
    edges, _, places = crossings()
    for number, (first, second) in enumerate(edges, len(vertices)):
        around = (cells == first).any(axis=1) & (cells == second).any(axis=1)
        halves = [np.where(cells[around] == end, number, cells[around]) for end in (first, second)]
        cells = np.concatenate([cells[~around], *halves])
    vertices, heights = np.r_[vertices, places], np.r_[heights, np.zeros(len(places))]
    return _tidy(vertices, cells[heights[cells].min(axis=1) < 0])


def _tidy(vertices: np.ndarray, cells: np.ndarray) -> Solid:
    """Keep the largest piece, and the vertices that it uses."""
    sides = np.unique(_sides(cells), return_inverse=True)[1].ravel()
    owners = np.repeat(np.arange(len(cells)), cells.shape[1])
    having = sparse.csr_array((np.ones(len(sides)), (owners, sides)))
    pieces = connected_components(having @ having.T)[1]
    used, cells = np.unique(cells[pieces == np.bincount(pieces).argmax()], return_inverse=True)
    return Solid(vertices[used], cells.reshape(-1, vertices.shape[1] + 1))


def extrude(section: Solid, length: float, ends: np.ndarray) -> Solid:
    """Each row of `ends` is a distance from an end, and the share by which the section shrinks."""
    middle = np.linspace(ends[-1, 0], length - ends[-1, 0], 5)[1:-1]
    heights = np.r_[ends[:, 0], middle, length - ends[::-1, 0]]
    factors = 1 - np.r_[ends[:, 1], 0 * middle, ends[::-1, 1]]
    count, below = len(section.vertices), np.sort(section.cells)
    layers = [
        np.c_[factor * section.vertices, np.full(count, z)]
        for factor, z in zip(factors, heights, strict=True)
    ]
    # By the order of their vertices, neighbouring prisms split their common side alike.
    prisms = np.concatenate([np.c_[below, below + count][:, i : i + 4] for i in range(3)])
    cells = np.concatenate([prisms + count * layer for layer in range(len(layers) - 1)])
    return Solid(np.concatenate(layers), cells)
