"""How often `error` covers the truth on fields, where points share walks, and on long lists.

The problems have singular corners, necks and thin walls. The truth is from finite elements.
"""

import argparse
import time
import warnings

import numpy as np

import robinmc as rmc
from benchmarks.speed.problems import example_sink
from tests.helpers import known


def plate():
    walls = {"ymin": rmc.Dirichlet(100), ("xmax", "ymax"): rmc.Robin(750 / 52)}
    return rmc.Problem(rmc.Box((0, 0), (0.6, 1)), walls)


def comb():
    """Thin walls from below and from above, closer together than a patch of the field is wide."""
    corners = [(0, 0)]
    for left in (0.15, 0.55):
        corners += [(left, 0), (left, 0.8), (left + 0.04, 0.8), (left + 0.04, 0)]
    corners += [(1, 0), (1, 1)]
    for left in (0.75, 0.35):
        corners += [(left + 0.04, 1), (left + 0.04, 0.2), (left, 0.2), (left, 1)]
    mesh = known.polygon([*corners, (0, 1)]).with_parts(hot="x < 1e-9", cold="x > 0.999")
    return rmc.Problem(mesh, {"hot": rmc.Dirichlet(1), "cold": rmc.Robin(5)}, decay=0.01)


def spot():
    source = "exp(-((x - 0.3)^2 + y^2) / 0.02)"
    disk = rmc.Disk().with_cap("cold", (0, 1), 0.2)
    return rmc.Problem(disk, {"cold": rmc.Dirichlet(0)}, source=source)


CASES = {
    "plate": (plate, rmc.Grid(40)),
    "neck in 2D": (lambda: known.neck2d().problem, rmc.Grid(40)),
    "patch": (lambda: known.patch2d().problem, rmc.Grid(32)),
    "maze": (comb, rmc.Grid(40)),
    "hot spot": (spot, rmc.Grid(32)),
    "window": (lambda: known.window3d().problem, rmc.Slice(y=0.05, shape=32)),
    "sink": (lambda: example_sink(None)[0], rmc.Grid(14)),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--shares", type=float, nargs="+", default=[0.03, 0.01], help="of the range"
    )
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--lists", action="store_true", help="ask for the same points as a list")
    options = parser.parse_args()
    print("| Problem | tol | Points | Within `error` | Worst, in errors | Steps | CPU s |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in options.only:
        problem, layout = CASES[name][0](), CASES[name][1]
        with warnings.catch_warnings(action="ignore"):
            rough = rmc.solve_fem(problem, layout, max_unknowns=10_000, progress=False)
            extent = np.ptp(rough.value[rough.inside])
            truth = rmc.solve_fem(problem, layout, tol=extent * min(options.shares) / 10)
        inside = truth.inside
        for share in options.shares:
            misses, steps, start = [], 0, time.process_time()
            for seed in range(options.seeds):
                points = truth.points[inside] if options.lists else layout
                u = rmc.solve(
                    problem, points, tol=share * extent, seed=seed, workers=1, progress=False
                )
                own = slice(None) if options.lists else inside
                gaps = np.abs(u.value[own] - truth.value[inside]) - truth.error[inside]
                misses.append(gaps / u.error[own])
                steps += u.steps
            seconds, misses = time.process_time() - start, np.array(misses)
            print(
                f"| {name} | {share:.1%} | {inside.sum()} | {np.mean(misses <= 1):.1%}"
                f" | {misses.max():.1f} | {steps / options.seeds:.1e}"
                f" | {seconds / options.seeds:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
