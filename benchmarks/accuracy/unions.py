"""Means, fluxes and gradients in and around random unions of balls, and in random images.

    python -m benchmarks.accuracy.unions [--first 0] [--count 60] [--time-limit 4]

The solution is the field of a charge or a dipole that lies off the domain, and each part has a
random kind of condition that it obeys. The true totals are sums over dense nodes on the walls.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import robinmc as rmc
from robinmc.arrays import Floats

NODES = 400_000


class Nodes(NamedTuple):
    points: Floats
    normals: Floats
    areas: Floats


class Shape(NamedTuple):
    domain: rmc.BallUnion | rmc.Exterior | rmc.Voxels
    parts: dict[str, Nodes]
    pole: Floats
    near_wall: Floats


def directions(dim: int) -> Floats:
    steps = (np.arange(NODES) + 0.5) / NODES
    if dim == 2:
        return np.column_stack([np.cos(2 * np.pi * steps), np.sin(2 * np.pi * steps)])
    heights, turns = 2 * steps - 1, np.pi * (1 + 5**0.5) * np.arange(NODES)
    rims = np.sqrt(1 - heights**2)
    return np.column_stack([rims * np.cos(turns), rims * np.sin(turns), heights])


def union(generator: np.random.Generator, dim: int, side: int) -> Shape:
    """A chain that zigzags along x, and so seals no pocket. `side` is 1 inside and -1 outside."""
    count, ways = generator.integers(2, 5), directions(dim)
    radii, centers = generator.uniform(0.7, 1.0, count), np.zeros((count, dim))
    for ball in range(1, count):
        way = np.r_[1, generator.uniform(-0.4, 0.4, dim - 1)]
        apart = generator.uniform(0.4, 0.95) * (radii[ball - 1] + radii[ball])
        centers[ball] = centers[ball - 1] + apart * way / np.linalg.norm(way)
    members, parts = {"a": list(range(0, count, 2)), "b": list(range(1, count, 2))}, {}
    for name, balls in members.items():
        points = np.concatenate([centers[ball] + radii[ball] * ways for ball in balls])
        gaps = np.linalg.norm(points[:, None] - centers, axis=2) - radii
        areas = np.repeat(2 * (dim - 1) * np.pi * radii[balls] ** (dim - 1) / NODES, NODES)
        exposed, normals = gaps.min(axis=1) > -1e-12, side * np.tile(ways, (len(balls), 1))
        parts[name] = Nodes(points[exposed], normals[exposed], areas[exposed])
    body, own = rmc.BallUnion(centers, radii, parts=members), parts["a"]
    node = np.abs(np.linalg.norm(own.points - centers[1], axis=1) - radii[1] - 0.1).argmin()
    near_crease = own.points[node] - 0.02 * own.normals[node]
    pole = centers[0] + np.eye(dim)[1] * (2.0 if side > 0 else 0.2)
    return Shape(body if side > 0 else rmc.Exterior(body), parts, pole, near_crease)


def image(generator: np.random.Generator, dim: int) -> Shape:
    size = 16 if dim == 2 else 8
    pores = ndimage.gaussian_filter(generator.normal(size=(size,) * dim), 1.0) > -0.1
    labels = ndimage.label(pores)[0]
    pores = labels == np.bincount(labels[0][labels[0] > 0], minlength=2).argmax()
    within = (np.indices((6,) * dim).reshape(dim, -1).T + 0.5) / 6
    found: dict[str, list[Nodes]] = {}
    for axis, upper in np.ndindex(dim, 2):
        normal = np.eye(dim, dtype=int)[axis] * (2 * upper - 1)
        on_side = np.unique(np.where(normal, upper, within), axis=0)
        for voxel in np.argwhere(pores):
            is_end = not 0 <= (voxel + normal)[axis] < size
            if is_end or not pores[tuple(voxel + normal)]:
                name = "xyz"[axis] + ("min", "max")[upper] if is_end else "wall"
                areas = np.full(len(on_side), size ** (1.0 - dim) / len(on_side))
                nodes = Nodes((voxel + on_side) / size, normal + 0 * on_side, areas)
                found.setdefault(name, []).append(nodes)
    parts = {k: Nodes(*map(np.concatenate, zip(*v, strict=True))) for k, v in found.items()}
    domain = rmc.Voxels(pores, spacing=1 / size, smooth=False)
    inside = (generator.choice(np.argwhere(pores)) + 0.3) / size
    return Shape(domain, parts, np.r_[-0.4, np.full(dim - 1, 0.3)], inside)


def field(points: Floats, pole: Floats) -> tuple[Floats, Floats]:
    """The value and the gradient."""
    ways = points - pole
    squares = (ways**2).sum(axis=1, keepdims=True)
    if len(pole) == 3:
        return squares[:, 0] ** -0.5, -ways / squares**1.5
    value = ways[:, :1] / squares
    return value[:, 0], (np.eye(2)[0] - 2 * value * ways) / squares


def condition(generator: np.random.Generator, pole: Floats) -> rmc.Dirichlet | rmc.Robin:
    q, axes = 10 ** generator.uniform(-0.5, 2.5), "xyz"[: len(pole)]
    ways = [f"({axis} - ({place}))" for axis, place in zip(axes, pole, strict=True)]
    squares = "(" + " + ".join(f"{way}**2" for way in ways) + ")"
    along = "(" + " + ".join(f"{way}*n{axis}" for way, axis in zip(ways, axes, strict=True)) + ")"
    if len(pole) == 3:
        value, slope = f"{squares}**(-0.5)", f"-{along}/{squares}**1.5"
    else:
        value = f"{ways[0]}/{squares}"
        slope = f"(nx - 2*{along}*{value})/{squares}"
    is_held = generator.random() < 0.35
    return rmc.Dirichlet(value) if is_held else rmc.Robin(q, f"{slope} + {q}*{value}")


def misses(seed: int, time_limit: float) -> Floats:
    """Over their errors: of the flux and the mean on a part, and of a gradient."""
    generator, dim, kind = np.random.default_rng(seed), 2 + seed % 2, seed // 2 % 3
    shape = image(generator, dim) if kind == 2 else union(generator, dim, 1 - 2 * kind)
    walls = {name: condition(generator, shape.pole) for name in shape.parts}
    problem, name = rmc.Problem(shape.domain, walls), str(generator.choice(list(walls)))
    points, normals, areas = shape.parts[name]
    value, gradient = field(points, shape.pole)
    truth = [-areas @ (gradient * normals).sum(axis=1), areas @ value / areas.sum()]
    run = {"tol": 0.01, "time_limit": time_limit, "seed": seed, "workers": 1}
    flux, mean = (rmc.solve(problem, total(name), **run) for total in (rmc.Flux, rmc.Mean))
    u = rmc.solve(problem, shape.near_wall, gradient=True, **run)
    found = np.r_[flux.value, mean.value, u.gradient[0]]
    errors = np.r_[flux.error, mean.error, u.gradient_error[0]]
    truth += list(field(shape.near_wall[None], shape.pole)[1][0])
    # The nodes are good to about this much.
    ratios = np.abs(found - truth) / (errors + np.r_[3e-4, 1e-4, np.zeros(dim)])
    print(
        f"[{seed}] {shape.domain!r}: errors {errors.round(4)}, misses {ratios.round(2)}", flush=True
    )
    return ratios[:3]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--time-limit", type=float, default=4.0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", rmc.AccuracyWarning)
    seeds = range(given.first, given.first + given.count)
    found = np.array([misses(seed, given.time_limit) for seed in seeds])
    for name, own in zip(("flux", "mean", "gradient"), found.T, strict=True):
        print(f"{name}: covered {np.mean(own <= 1):.1%}, worst {own.max():.2f}")


if __name__ == "__main__":
    main()
