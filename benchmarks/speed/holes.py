"""How the cost of a step grows with the number of holes, on one core.

    python -m benchmarks.speed.holes [--most 100000]

The holes sit on a shaken lattice in a unit disk or ball. Walkers start evenly spread, so they stay
so, and the true mean local time is the duration times area over volume.
"""

import argparse
import time
from typing import Any

import numpy as np

import robinmc as rmc
from benchmarks.paper.cases import percent_error

WALKERS = 20_000


def lattice(dim: int, count: int) -> tuple[Any, float]:
    """A ball with about `count` holes of unequal size, and their spacing."""
    random = np.random.default_rng(1)
    ball = rmc.Ball(center=np.zeros(dim))
    spacing = (ball.volume / count) ** (1 / dim)
    line = spacing * np.arange(-int(1 / spacing), int(1 / spacing) + 1)
    centers = np.stack(np.meshgrid(*[line] * dim), axis=-1).reshape(-1, dim)
    centers += spacing * random.uniform(-0.15, 0.15, centers.shape)
    centers = centers[np.linalg.norm(centers, axis=1) < 1 - 0.4 * spacing]
    radii = spacing * random.uniform(0.15, 0.3, len(centers))
    return rmc.Perforated(ball, centers, radii), spacing


def timed_walks(domain: Any, walkers: int, duration: float) -> tuple[Any, float]:
    started = time.process_time()
    walks = rmc.simulate(
        domain,
        "uniform",
        walkers=walkers,
        time=duration,
        track=[],
        seed=1,
        workers=1,
        progress=False,
    )
    return walks, time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--most", type=int, default=100_000, help="the largest number of holes")
    most = parser.parse_args().most
    print("| dimension | holes | set-up, CPU s | steps a walk | ns a step | error, % |")
    print("|---|---|---|---|---|---|")
    for dim in (2, 3):
        timed_walks(lattice(dim, 100)[0], 2, 0.1)  # compiles
        for count in 10 ** np.arange(1, int(np.log10(most)) + 1):
            started = time.process_time()
            domain, spacing = lattice(dim, count)
            duration = 2 * spacing**2
            timed_walks(domain, 2, duration)
            set_up = time.process_time() - started
            walks, seconds = timed_walks(domain, WALKERS, duration)
            error = percent_error(walks.total_local_time, duration * domain.area() / domain.volume)
            print(
                f"| {dim} | {len(domain.radii)} | {set_up:.2f} | {walks.steps / WALKERS:.0f} |"
                f" {1e9 * seconds / walks.steps:.0f} | {error} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
