"""Totals of data that jumps or peaks within the faces of a wall.

    python -m benchmarks.accuracy.rough_data [--first 0] [--count 240]

A patch with a known integral is put on a random wall, as a Dirichlet value, as an inflow, or as
a q so weak that u stays at the level of the other walls.
"""

import argparse
import time
import warnings
from typing import NamedTuple

import numpy as np

import robinmc as rmc
from robinmc.arrays import Floats
from robinmc.geometry.domain import Domain
from tests.helpers.mesh_samples import cube, rotation

USES = ("value", "inflow", "q")


class Patch(NamedTuple):
    name: str
    domain: Domain
    part: str
    formula: str
    integral: float


def along(way: Floats, origin: Floats) -> str:
    terms = (f"({w:.17g})*({x} - ({o:.17g}))" for w, x, o in zip(way, "xyz", origin, strict=False))
    return "(" + " + ".join(terms) + ")"


def on_cube(generator: np.random.Generator) -> Patch:
    size, splits = 10 ** generator.uniform(-3, 2), int(generator.integers(5))
    turn = rotation(generator, 3) if generator.random() < 0.5 else np.eye(3)
    corner, (vertices, faces) = size * generator.normal(size=3), cube(splits=splits)
    is_top = (vertices[faces, 2] == 1).all(axis=1)
    parts = {"top": np.flatnonzero(is_top), "rest": np.flatnonzero(~is_top)}
    mesh = rmc.Mesh(corner + size * vertices @ turn, faces, parts)
    (a, b), w = generator.uniform(0.3, 0.7, 2), 10 ** generator.uniform(-2.2, -0.6)
    x, y = (f"({along(way / size, corner)} - {c})" for way, c in zip(turn, (a, b), strict=False))
    count = generator.integers(2, 8)
    kinds = {
        "half": (f"where({x} < 0, 1, 0)", a),
        "stripe": (f"where(abs({x}) < {w}, 1, 0)", 2 * w),
        "square": (f"where(abs({x}) < {w}, 1, 0) * where(abs({y}) < {w}, 1, 0)", 4 * w**2),
        "disk": (f"where({x}**2 + {y}**2 < {w}**2, 1, 0)", np.pi * w**2),
        "peak": (f"exp(-({x}**2 + {y}**2) / {w / 4}**2)", np.pi * w**2 / 16),
        "checks": (f"where(sin({2 * count}*pi*{x}) * sin({2 * count}*pi*{y}) > 0, 1, 0)", 0.5),
    }
    kind = str(generator.choice(list(kinds)))
    name = f"{kind} on a cube of {len(faces)} faces"
    return Patch(name, mesh, "top", kinds[kind][0], kinds[kind][1] * size**2)


def on_sphere(generator: np.random.Generator, dim: int) -> Patch:
    radius, centre = 10 ** generator.uniform(-2, 1), generator.normal(size=dim)
    way, angle = rotation(generator, dim)[0], 10 ** generator.uniform(-1.7, 0)
    ball, layer = rmc.Ball(radius, centre), rmc.Shell if dim == 3 else rmc.Annulus
    box = rmc.Box(centre - 2 * radius, centre + 5 * radius)
    aside = rotation(generator, dim)[0] / 2 - way
    walls = {
        "inner wall": (layer(radius, 3 * radius, center=centre), "inner"),
        "outer wall": (layer(radius / 2, radius, center=centre), "outer"),
        "exterior": (rmc.Exterior(ball), "outer"),
        "hole": (rmc.Perforated(box, [centre], [radius]), "holes"),
        "capped ball": (ball.with_cap("sink", aside, 1.0), "outer"),
        "cap": (ball.with_cap("spot", way + 0.1 * angle * aside, 1.5 * angle), "spot"),
    }
    kind = str(generator.choice(list(walls)))
    share = (1 - np.cos(angle)) / 2 if dim == 3 else angle / np.pi
    formula = f"where({along(way / radius, centre)} > {np.cos(angle)}, 1, 0)"
    return Patch(f"{kind} in {dim}D", *walls[kind], formula, share * ball.area())


def on_torus(generator: np.random.Generator) -> Patch:
    """The part above a plane, within a wedge."""
    height, slope = generator.uniform(-0.4, 0.45), 10 ** generator.uniform(-1.5, 0.5)
    formula = f"where(z > {height}, 1, 0) * where(abs(y) < {slope}*x, 1, 0)"
    area = 2 * np.arccos(height / 0.5) * 0.5 * 2 * np.arctan(slope) * 1.5
    return Patch("exterior torus", rmc.Exterior(rmc.Torus(1.5, 0.5)), "outer", formula, area)


def on_rectangle(generator: np.random.Generator) -> Patch:
    middle, w = generator.uniform(0.3, 0.7), 10 ** generator.uniform(-3, -0.6)
    formula = f"where(abs(x - {middle}) < {w}, 1, 0)"
    return Patch("rectangle", rmc.Box((0, 0), (1, 0.5)), "ymax", formula, 2 * w)


def pose(patch: Patch, use: str) -> tuple[rmc.Problem, rmc.Mean | rmc.Flux, float, float]:
    """With the level of the total, and what the patch adds to it."""
    domain, part = patch.domain, patch.part
    own = domain.faces_of(part)
    rest = [name for name in domain.parts if not np.isin(domain.faces_of(name), own).any()]
    level, area = 300.0 * bool(rest), domain.area(part)
    q = 1e-7 / area ** (1 / (domain.dim - 1))
    wall, total, truth = {
        "value": (rmc.Dirichlet(f"{level} + {patch.formula}"), rmc.Mean, patch.integral / area),
        "inflow": (rmc.Neumann(patch.formula), rmc.Flux, -patch.integral),
        "q": (rmc.Robin(f"{q}*{patch.formula}", ambient=level - 1), rmc.Flux, q * patch.integral),
    }[use]
    walls = {part: wall} | {name: rmc.Dirichlet(level) for name in rest}
    return rmc.Problem(domain, walls), total(part), level * (use == "value"), truth


def judge(seed: int) -> tuple[float, float, float]:
    """The miss over the error, the error over the truth, and the time."""
    generator, use = np.random.default_rng(seed), USES[seed % 3]
    makers = [on_cube, on_cube, on_cube, on_torus, on_rectangle]
    makers += [lambda generator, dim=dim: on_sphere(generator, dim) for dim in (2, 3, 3)]
    patch = makers[seed % 8](generator)
    while patch.name == "exterior in 2D":  # there u is unbounded under an inflow
        patch = on_sphere(generator, 2)
    (problem, total, level, truth), start = pose(patch, use), time.perf_counter()
    u = rmc.solve(problem, total, tol=0.01 * abs(truth), time_limit=10, seed=seed, workers=1)
    seconds, found, error = time.perf_counter() - start, float(u) - level, u.error[0]
    miss = abs(found - truth) / error
    print(
        f"[{seed}] {use}, {patch.name}: off {found / truth - 1:.1e},"
        f" error {error / abs(truth):.1e}, miss {miss:.2f}, {seconds:.1f} s",
        flush=True,
    )
    return miss, error / abs(truth), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=240)
    given = parser.parse_args()
    warnings.simplefilter("ignore", rmc.AccuracyWarning)
    seeds = range(given.first, given.first + given.count)
    misses, errors, seconds = np.array([judge(seed) for seed in seeds]).T
    print(f"covered {np.mean(misses <= 1):.1%}, worst {misses.max():.2f}")
    print(f"relative error: median {np.median(errors):.1e}, largest {errors.max():.1e}")
    print(f"seconds: median {np.median(seconds):.1f}, longest {seconds.max():.1f}")


if __name__ == "__main__":
    main()
