"""Survival curves against the series for the ball and the cube, and what a sweep costs.

    python -m benchmarks.accuracy.survival [--tol 0.002] [--seeds 3] [--cost]

`covered` is the share of values that lie within their `error` of the series, and `worst` the
largest miss over the error. Costs are CPU seconds on one worker.
"""

import argparse
import time

import numpy as np

import robinmc as rmc
from robinmc.arrays import Floats
from tests.helpers.early_laws import curves, in_ball, in_cube

TIMES = np.geomspace(1e-4, 30, 34)
VALUES = np.geomspace(0.1, 100, 20)
CASES = {
    "ball": (rmc.Ball(), in_ball),
    "cube": (rmc.Box((-1, -1, -1), (1, 1, 1)), in_cube),
}


def timed(domain: rmc.Ball | rmc.Box, q: object, **options: float) -> tuple[rmc.Survival, float]:
    began = time.process_time()
    result = rmc.survival(domain, "uniform", q, TIMES, workers=1, **options)
    return result, time.process_time() - began


def compare_costs(domain: rmc.Ball | rmc.Box, **options: float) -> None:
    """The sweep is timed amid the single values, since a machine's speed drifts."""
    first, rest = np.array_split(VALUES, [len(VALUES) // 3])
    alone = [timed(domain, q, **options)[1] for q in first]
    swept = timed(domain, rmc.Sweep(VALUES), **options)[1]
    alone += [timed(domain, q, **options)[1] for q in rest]
    print(
        f"  {options}: {swept:.1f} s, which is {swept / max(alone):.1f} times the dearest value"
        f" alone (q = {VALUES[np.argmax(alone)]:.3g}), {swept / np.median(alone):.1f} times the"
        f" median, and {swept / sum(alone):.0%} of all one by one",
        flush=True,
    )


def coverage(misses: Floats) -> str:
    return f"covered {np.mean(misses <= 1):.1%}, worst {misses.max():.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tol", type=float, default=0.002)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cost", action="store_true", help="also run each value alone")
    arguments = parser.parse_args()
    for name, (domain, series) in CASES.items():
        timed(domain, 10, tol=0.1, seed=0)  # compiles
        value, density = curves(series, TIMES, VALUES)
        runs = [
            timed(domain, rmc.Sweep(VALUES), tol=arguments.tol, seed=n)
            for n in range(arguments.seeds)
        ]
        misses = np.array(
            [
                [abs(s.value - value) / s.error, abs(s.density - density) / s.density_error]
                for s, _ in runs
            ]
        )
        seconds, steps = np.mean([(seconds, s.steps) for s, seconds in runs], axis=0)
        print(f"{name}: S {coverage(misses[:, 0])}; density {coverage(misses[:, 1])}")
        print(f"  {len(VALUES)} values: {seconds:.2f} s, {steps:.3g} steps", flush=True)
        if arguments.cost:
            for seed in range(arguments.seeds):
                compare_costs(domain, tol=arguments.tol, seed=seed)
            compare_costs(domain, walkers=20_000, seed=0)


if __name__ == "__main__":
    main()
