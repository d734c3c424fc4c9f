"""Points and totals on random shapes with holes and caps, against finite elements.

    python -m benchmarks.accuracy.shapes [--first 0] [--count 100] [--time-limit 4]

Each part has a random condition, so the solution is singular where two of them meet.
"""

import argparse
import warnings
from typing import Any

import numpy as np

import robinmc as rmc
from robinmc.arrays import Floats
from robinmc.geometry.domain import Domain


def shape(generator: np.random.Generator, dim: int, size: float) -> Domain:
    centre, kind = size * generator.normal(size=dim), generator.integers(4)
    if kind == 0:
        layer = rmc.Shell if dim == 3 else rmc.Annulus
        return layer(size * generator.uniform(0.05, 0.9), size, center=centre)
    outer: Any = rmc.Box(centre - size, centre + size * generator.uniform(1, 2, dim))
    if kind > 1:
        outer, way = rmc.Ball(size, centre), generator.normal(size=dim)
        for name, sign in [("a", 1), ("b", -1)][: generator.integers(1, 3)]:
            outer = outer.with_cap(name, sign * way, generator.uniform(0.1, 1.5))
    if kind == 3:
        return outer
    places = generator.permutation(np.vstack([np.eye(dim), -np.eye(dim)]))
    places = places[: generator.integers(1, 4)]
    radii = size * generator.uniform(0.03, 0.34, len(places))
    return rmc.Perforated(outer, centre + size * places * generator.uniform(0.5, 0.64), radii)


def condition(generator: np.random.Generator, size: float) -> Any:
    level, slope, q = *generator.normal(size=2), 10 ** generator.uniform(-1, 2) / size
    data = f"{level} + {slope} * sin(2 * x / {size})" if generator.random() < 0.4 else level
    kinds = [rmc.Dirichlet(data), rmc.Neumann(f"({data}) / {size}"), rmc.Neumann(0)]
    kinds += [rmc.Robin(q, ambient=data), rmc.Robin(f"{q} * (1.1 + ny)", ambient=data)]
    return kinds[generator.integers(len(kinds))]


def pose(seed: int) -> tuple[rmc.Problem, list[Any], float | None]:
    generator, dim = np.random.default_rng(seed), 2 + (seed % 4 == 3)
    size, diffusivity = 10 ** generator.uniform(-3, 3, 2)
    domain, rate = shape(generator, dim, size), diffusivity / size**2
    parts = [name for name in domain.parts if name != "holes"]
    walls = {name: condition(generator, size) for name in parts}
    walls[generator.choice(parts)] = rmc.Robin(10 ** generator.uniform(0, 2) / size, ambient=1)
    source, decay = rate * generator.uniform(0, 3, 2) * (generator.random(2) < 0.4)
    time = 10 ** generator.uniform(-2, 0) / rate if seed % 4 == 2 else None
    initial = None if time is None else 0.5
    problem = rmc.Problem(
        domain, walls, source=source, decay=decay, diffusivity=diffusivity, initial=initial
    )
    points = generator.uniform(*domain.bounds, (500, dim))
    asked = [points[domain.contains(points)][:1], rmc.Mean()]
    return (
        problem,
        asked + [each(str(generator.choice(parts))) for each in (rmc.Mean, rmc.Flux)],
        time,
    )


def misses(seed: int, time_limit: float) -> Floats:
    """Over the sum of both errors. NaN if that of the elements is the larger, or one is refused."""
    (problem, asked, time), found = pose(seed), np.full(4, np.nan)
    for index, where in enumerate(asked):
        try:
            u = rmc.solve(problem, where, time=time, time_limit=time_limit, seed=seed, workers=1)
        except rmc.InputError as refusal:
            print(f"[{seed}] {refusal}")
            continue
        if 0 < (error := u.error.item()) < np.inf:
            truth = rmc.solve_fem(problem, where, time=time, tol=error / 4, time_limit=time_limit)
            if truth.error.item() <= error:
                found[index] = abs(float(u) - float(truth)) / (error + truth.error.item())
    print(f"[{seed}] {problem.domain!r:.60}: misses {found.round(2)}", flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--time-limit", type=float, default=4.0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", rmc.AccuracyWarning)
    seeds = range(given.first, given.first + given.count)
    found = np.array([misses(seed, given.time_limit) for seed in seeds])
    for name, own in zip(("point", "mean", "mean on a part", "flux"), found.T, strict=True):
        own = own[np.isfinite(own)]
        print(f"{name}: covered {np.mean(own <= 1):.1%} of {len(own)}, worst {own.max():.2f}")


if __name__ == "__main__":
    main()
