"""Published and classic cases on which an error bar is easily wrong, beside their true values.

    python -m benchmarks.accuracy.published
    python -m benchmarks.accuracy.published --only coverage --seeds 100

The first table has one run of each case. Its bound is `error`, or 1.96 standard errors for a result
that has none, so one row in twenty may miss by a little. The second has the coverage of `error`
where a Dirichlet wall meets a Robin wall.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import trimesh

import robinmc as rmc

Settings = dict[str, Any]


class Row(NamedTuple):
    name: str
    exact: float
    value: float
    bound: float
    steps: int


def cooled_plate(width: float, height: float, q: float) -> rmc.Problem:
    walls = {"ymin": rmc.Dirichlet(100), ("xmax", "ymax"): rmc.Robin(q)}
    return rmc.Problem(rmc.Box((0, 0), (width, height)), walls)


# The true values are from series in cos(kx).
PLATES = {
    "NAFEMS T4": (cooled_plate(0.6, 1, 750 / 52), (0.6, 0.2), 18.25376),
    "plate": (cooled_plate(1.04, 0.85, 14.3), (1.04, 0.132), 25.90246),
}


def solved(name: str, problem: rmc.Problem, point: Any, exact: float, **options: Any) -> Row:
    result = rmc.solve(problem, point, **options)
    return Row(name, exact, result.value[0], result.error[0], result.steps)


def plates(settings: Settings) -> Iterator[Row]:
    for (name, case), tol in zip(PLATES.items(), (0.02, 0.03), strict=True):
        yield solved(name, *case, tol=tol, **settings)


def gradient(settings: Settings) -> Iterator[Row]:
    result = rmc.solve(PLATES["NAFEMS T4"][0], (0.595, 0), walkers=3000, gradient=True, **settings)
    bound = 1.96 * result.gradient_stderr[0, 1]
    yield Row("T4, ∂u/∂y by the corner", -2102, result.gradient[0, 1], bound, result.steps)


def near_walls(settings: Settings) -> Iterator[Row]:
    walls = {"ymax": rmc.Dirichlet(100), ("xmin", "xmax", "ymin"): rmc.Dirichlet(0)}
    square = rmc.Problem(rmc.Box((0, 0), (1, 1)), walls)
    yield solved("beside a wall", square, (1e-4, 0.9), 0.0626, tol=0.01, **settings)

    corners = [(-1, 0), (0, 0), (1, 0), (1, 1), (-1, 1)]
    mesh = rmc.Mesh(corners, [(i, (i + 1) % 5) for i in range(5)], {"cold": [0], "hot": [2]})
    motz = rmc.Problem(mesh, {"cold": rmc.Dirichlet(0), "hot": rmc.Dirichlet(500)})
    yield solved("Motz", motz, (1e-4, 0), 4.012, tol=0.2, **settings)


def small_target(settings: Settings) -> Iterator[Row]:
    ball, cube = trimesh.creation.icosphere(3, radius=5000), trimesh.creation.box()
    cube.invert()
    both = trimesh.util.concatenate([ball, cube])
    mesh = rmc.Mesh(both.vertices, both.faces).with_parts(cube="x*x + y*y + z*z < 4")
    hits = rmc.reaction_map(mesh, (5, 0, 0), np.inf, 100_000, **settings)
    bound = 1.96 * hits.by_part_stderr["cube"]
    yield Row("a small target", 0.132, hits.by_part["cube"], bound, hits.steps)


def early_reactions(settings: Settings) -> Iterator[Row]:
    walkers = 400_000
    cases = {
        "ball": (rmc.Ball(), {1e-4: 0.0002977, 0.004: 0.011429, 0.1: 0.228635, 1: 0.916422}),
        "cube": (rmc.Box((-1, -1, -1), (1, 1, 1)), {0: 0.0, 1e-4: 0.000298}),
    }
    for name, (domain, shares) in cases.items():
        hits = rmc.reaction_map(domain, "uniform", 1, walkers, **settings)
        for moment, exact in shares.items():
            share = np.count_nonzero(hits.times <= moment) / walkers
            bound = 1.96 * np.sqrt(exact * (1 - exact) / walkers)
            yield Row(f"{name}, reacted by t = {moment:g}", exact, share, bound, hits.steps)


def long_pipe(settings: Settings) -> Iterator[Row]:
    """Its walks are very long: the run must stop in time, and claim no more than it knows."""
    pipe = trimesh.creation.cylinder(radius=0.5, height=1000)
    mesh = rmc.Mesh(pipe.vertices, pipe.faces).with_parts(end="nz < -0.5")
    problem = rmc.Problem(mesh, {"end": rmc.Dirichlet(0)}, source=1)
    yield solved("a long pipe, in 15 s", problem, (0, 0, 500), 500_000, time_limit=15, **settings)


CASES: dict[str, Callable[[Settings], Iterator[Row]]] = {
    case.__name__: case
    for case in (plates, gradient, near_walls, small_target, early_reactions, long_pipe)
}


def single_runs(names: list[str], settings: Settings) -> None:
    print("| case | true | result | miss, in bounds | steps | seconds, with compiling |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in names:
        started = time.perf_counter()
        for label, exact, value, bound, steps in CASES[name](settings):
            miss = abs(value - exact) / max(bound, 1e-300)
            print(
                f"| {label} | {exact:.7g} | {value:.7g} ± {bound:.2g} | {miss:.3g} | {steps:.2g}"
                f" | {time.perf_counter() - started:.1f} |",
                flush=True,
            )
            started = time.perf_counter()


def coverage(seeds: range, tolerances: list[float], settings: Settings) -> None:
    print("| case | tol | within `error` | worst miss | mean miss, signed | mean steps |")
    print("|---|--:|--:|--:|--:|--:|")
    for tol in tolerances:
        for name, case in PLATES.items():
            rows = [solved(name, *case, tol=tol, **settings | {"seed": seed}) for seed in seeds]
            misses = np.array([(row.value - row.exact) / row.bound for row in rows])
            print(
                f"| {name} | {tol:g} | {np.sum(abs(misses) <= 1)} of {len(rows)}"
                f" | {abs(misses).max():.2f} | {misses.mean():+.2f}"
                f" | {np.mean([row.steps for row in rows]):.2g} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    tables = [*CASES, "coverage"]
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, default=20, help="their number, for the coverage")
    parser.add_argument("--tol", type=float, nargs="+", default=[0.1, 0.03, 0.01])
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()

    settings = {"seed": args.first, "workers": args.workers, "progress": False}
    if names := [name for name in args.only if name in CASES]:
        single_runs(names, settings)
        print()
    if "coverage" in args.only:
        coverage(range(args.first, args.first + args.seeds), args.tol, settings)


if __name__ == "__main__":
    main()
