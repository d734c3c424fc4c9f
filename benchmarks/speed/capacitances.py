"""Capacitances against their known values, and the time to a standard error of 0.1% on one core.

    python -m benchmarks.speed.capacitances [--only values ball speed balls] [--walkers N]

ZENO 5.3.1 (NIST) took the times in `ZENO_SECONDS` on one core of an AMD EPYC, so the comparison
holds only on such a machine. The exit status is 1 if a target is missed.
"""

import argparse
import math
import sys
import time

import numpy as np
from scipy.spatial import ConvexHull

import robinmc as rmc
from benchmarks.accuracy.plain_walks import chain_centres

ZENO_SECONDS = {"cube": 1.25, "chain": 22.0, "globule": 2.4}
REACTIVITIES = np.geomspace(0.01, 1000, 6)


def chain() -> rmc.BallUnion:
    return rmc.BallUnion(chain_centres(), 1.0)


def globule(count: int = 5000) -> rmc.BallUnion:
    """Larger ones have the same density."""
    radius = 20 * (count / 5000) ** (1 / 3)
    points = np.random.default_rng(1).uniform(-radius, radius, (4 * count, 3))
    return rmc.BallUnion(points[np.linalg.norm(points, axis=1) < radius][:count], 1.7)


def meshed_ball(count: int = 20_000) -> rmc.Mesh:
    """It is scaled to the volume of the unit ball, which leaves its rates within 10⁻⁴."""
    heights = np.linspace(-1, 1, 2 * count + 1)[1::2]
    angles, rings = np.pi * (3 - 5**0.5) * np.arange(count), np.sqrt(1 - heights**2)
    points = np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])
    hull = ConvexHull(points)
    outwards = np.linalg.det(points[hull.simplices])[:, None] > 0
    faces = np.where(outwards, hull.simplices, hull.simplices[:, ::-1])
    return rmc.Mesh(points * (4 * math.pi / 3 / hull.volume) ** (1 / 3), faces)


# How to make each body, its capacitance, and the standard error of that.
BODIES = {
    "cube": (lambda: rmc.Box((0, 0, 0), (1, 1, 1)), 0.66067813, 0.0),
    "touching balls": (lambda: rmc.BallUnion([[0, 0, 0], [2, 0, 0]], 1), 2 * math.log(2), 0.0),
    "crossing balls": (lambda: rmc.BallUnion([[0, 0, 0], [1, 1, 0]], 1), 2 - 0.5**0.5, 0.0),
    "torus": (rmc.Torus, 1.545887, 0.0),
    "chain": (chain, 17.698, 0.002),  # from `plain_walks`
    "globule": (globule, 20.876, 0.006),
}


def values(walkers: int) -> bool:
    met = True
    for name, (make, truth, doubt) in BODIES.items():
        rate = rmc.reaction_rate(rmc.Exterior(make()), rtol=1e-3, seed=1)
        miss = abs(rate.capacitance - truth) / math.hypot(rate.capacitance_error, 2 * doubt)
        print(f"{name:15} {rate.capacitance:.5f} against {truth:.5f}: {miss:.2f} of the error")
        met &= miss <= 1
    return met


def ball(walkers: int) -> bool:
    misses = []
    for body in (rmc.Ball(), rmc.BallUnion([[0, 0, 0]], 1), meshed_ball()):
        rate = rmc.reaction_rate(rmc.Exterior(body), rmc.Sweep(REACTIVITIES), rtol=3e-3, seed=1)
        truth = REACTIVITIES / (1 + REACTIVITIES)
        misses.append(np.abs(rate.capacitance - truth) / rate.capacitance_error)
        print(f"{type(body).__name__:10} off by {misses[-1].round(2)} of the error")
    return bool(np.mean(np.less_equal(misses, 1)) > 0.8 and np.max(misses) < 2)


def timed(outside: rmc.Exterior, walkers: int) -> tuple[rmc.ReactionRate, float]:
    rmc.reaction_rate(outside, walkers=walkers // 4, seed=0, workers=1)
    started = time.process_time()
    rate = rmc.reaction_rate(outside, walkers=walkers, seed=1, workers=1)
    return rate, time.process_time() - started


def speed(walkers: int) -> bool:
    """A first run measures the noise. The timed one includes building the body and its index."""
    met = True
    for name, theirs in ZENO_SECONDS.items():
        make, truth, _ = BODIES[name]
        pilot = rmc.reaction_rate(rmc.Exterior(make()), walkers=walkers, seed=0, workers=1)
        needed = 32 * math.ceil(walkers * (1e3 * pilot.stderr / pilot.value) ** 2 / 32)
        started = time.process_time()
        rate = rmc.reaction_rate(rmc.Exterior(make()), walkers=needed, seed=1, workers=1)
        seconds = time.process_time() - started
        print(
            f"{name:8} {seconds:.2f} s, {seconds / theirs:.2f} of ZENO's: {needed:,} walks of"
            f" {rate.steps / needed:.0f} steps, {rate.capacitance / truth - 1:+.2%} from the truth"
            f" ± {rate.stderr / rate.value:.2%}"
        )
        met &= seconds <= theirs / 2
    return met


def balls(walkers: int) -> bool:
    costs = []
    for count in (5_000, 50_000, 500_000):
        rate, seconds = timed(rmc.Exterior(globule(count)), walkers)
        costs.append(seconds / walkers)
        print(f"{count:9,} balls: {1e6 * costs[-1]:.1f} µs and {rate.steps / walkers:.0f} steps")
    return bool((np.divide(costs[1:], costs[:-1]) <= 2).all())


def main() -> int:
    checks = {check.__name__: check for check in (values, ball, speed, balls)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=checks, default=list(checks))
    parser.add_argument("--walkers", type=int, default=102_400, help="for pilots and for `balls`")
    arguments = parser.parse_args()
    missed = [name for name in arguments.only if not checks[name](arguments.walkers)]
    print(f"missed: {', '.join(missed)}" if missed else "all targets are met")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
