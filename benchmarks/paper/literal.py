"""The flat layer approximation exactly as its authors state it, sharing no walker with robinmc.

    python -m benchmarks.paper.literal [--walkers 400000]

On a disk, ball, annulus or shell only the distance from the centre matters, so a few lines do. This
tells a difference between the two algorithms from one between the paper's text and its tables.
"""

import argparse

import numpy as np

from benchmarks.paper.cases import CASES, Case
from robinmc.arrays import Floats
from robinmc.walk.exit_tables import TIME_LAYOUT, Modes

WIDTH = 0.1


def local_times(case: Case, lifetimes: Floats, random: np.random.Generator) -> dict[str, Floats]:
    dim, count = case.domain.dim, len(lifetimes)
    inner, outer = getattr(case.domain, "inner", -np.inf), case.domain.bounds[1][0]
    quantiles = np.linspace(0, 0.5, 200_001)[1::2]
    tails = [np.interp(quantiles, TIME_LAYOUT.tails(), tail) for tail in Modes(dim).exit_times()]
    exit_times = np.concatenate(tails)

    totals = {"inner": np.zeros(count), "outer": np.zeros(count)}
    alive, left, radius = np.arange(count), lifetimes.copy(), np.full(count, case.start[0])
    while count := len(alive):
        at_inner = radius - inner < outer - radius
        depth = np.where(at_inner, radius - inner, outer - radius)
        escapes = depth < WIDTH / 2
        touches = escapes & (random.random(count) > depth / WIDTH)
        ell = touches * random.exponential(WIDTH, count)
        totals["inner"][alive] += ell * at_inner
        totals["outer"][alive] += ell * ~at_inner

        touching = 2 * ell * WIDTH + 2 * WIDTH**2 - (WIDTH - depth) ** 2
        in_layer = np.where(touches, touching, WIDTH**2 - depth**2) / 6
        left -= np.where(escapes, in_layer, depth**2 * random.choice(exit_times, count))
        draws = random.random(count)
        cosine = np.cos(np.pi * draws) if dim == 2 else 2 * draws - 1
        jumped = np.sqrt(radius**2 + depth**2 + 2 * radius * depth * cosine)
        radius = np.where(escapes, np.where(at_inner, inner + WIDTH, outer - WIDTH), jumped)
        alive, radius, left = alive[left > 0], radius[left > 0], left[left > 0]
    return totals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walkers", type=int, default=400_000)
    walkers = parser.parse_args().walkers
    # Evenly spread lifetimes take out most of the noise. Neighbours then show what is left.
    lifetimes = -np.log((np.arange(walkers) + 0.5) / walkers)
    print("| domain | wall | error as stated, % | error in the paper's table, % |")
    print("|---|---|---|---|")
    for case in CASES:
        if case.name in ("disk", "annulus", "ball", "shell"):
            totals = local_times(case, lifetimes, np.random.default_rng(1))
            for wall, truth in case.truths.items():
                errors = 100 * (totals[wall] / truth - 1)
                noise = np.diff(errors).std() / np.sqrt(2 * walkers)
                theirs = 100 * (case.reported[wall]["flat"][0] / truth - 1)
                print(
                    f"| {case.name} | {wall} | {errors.mean():+.2f} ± {noise:.2f} | {theirs:+.2f} |"
                )


if __name__ == "__main__":
    main()
