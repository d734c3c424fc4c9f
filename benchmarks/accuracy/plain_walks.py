"""The chain's capacitance from a plain walk on spheres that shares no code with robinmc.

    python -m benchmarks.accuracy.plain_walks [--walks N]

Two crossing balls, whose capacitance is known, go first as a check. A walk takes about 5 µs.
"""

import argparse
import math

import numba
import numpy as np
from scipy.spatial import cKDTree

CELLS = 96
SHELL = 1e-5


def chain_centres() -> np.ndarray:
    steps = np.random.default_rng(0).normal(size=(1000, 3))
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    return np.cumsum(1.2 * steps, axis=0)


@numba.njit
def _heading(random):
    z, angle = 2 * random.random() - 1, 2 * math.pi * random.random()
    ring = math.sqrt(1 - z * z)
    return ring * math.cos(angle), ring * math.sin(angle), z


@numba.njit
def _come_back(random, x, y, z, r, radius):
    """In the harmonic measure of a sphere, the inverse distance from the start is uniform."""
    inverse = 1 / (r + radius) + random.random() * (1 / (r - radius) - 1 / (r + radius))
    cosine = min(1.0, max(-1.0, (r * r + radius * radius - inverse**-2) / (2 * r * radius)))
    u, v, w = _heading(random)
    along = (u * x + v * y + w * z) / (r * r)
    u, v, w = u - along * x, v - along * y, w - along * z
    a, b = radius * cosine / r, radius * math.sqrt((1 - cosine**2) / (u * u + v * v + w * w))
    return a * x + b * u, a * y + b * v, a * z + b * w


@numba.njit
def _hits(random, walks, centres, radius, clearances, firsts, listed):
    hits = 0
    for _ in range(walks):
        x, y, z = _heading(random)
        x, y, z = radius * x, radius * y, radius * z
        while True:
            r = math.sqrt(x * x + y * y + z * z)
            if r > radius * (1 + 1e-12):
                if random.random() > radius / r:
                    break
                x, y, z = _come_back(random, x, y, z, r, radius)
            cell = 0
            for coordinate in (x, y, z):
                cell = CELLS * cell + min(int((coordinate / radius + 1) * CELLS / 2), CELLS - 1)
            jump = clearances[cell]
            if firsts[cell] < firsts[cell + 1]:
                least = np.inf
                for place in range(firsts[cell], firsts[cell + 1]):
                    ball = listed[place]
                    u, v, w = x - centres[ball, 0], y - centres[ball, 1], z - centres[ball, 2]
                    least = min(least, u * u + v * v + w * w)
                jump = math.sqrt(least) - 1
            if jump < SHELL:
                hits += 1
                break
            u, v, w = _heading(random)
            x, y, z = x + jump * u, y + jump * v, z + jump * w
    return hits


def capacitance(centres: np.ndarray, walks: int) -> tuple[float, float]:
    """Of unit balls, with its standard error."""
    middle = centres.mean(axis=0)
    for count in range(2, 20_000):  # towards the centre of the least sphere around them
        middle += (centres[((centres - middle) ** 2).sum(axis=1).argmax()] - middle) / count
    centres = centres - middle
    radius = np.linalg.norm(centres, axis=1).max() + 1.01
    ticks = radius * ((2 * np.arange(CELLS) + 1) / CELLS - 1)
    points = np.stack(np.meshgrid(ticks, ticks, ticks, indexing="ij"), axis=-1).reshape(-1, 3)
    tree, reach = cKDTree(centres), radius / CELLS * 3**0.5
    distances = tree.query(points)[0]
    # A cell near the balls lists every one that can be the nearest to a point in it.
    near = distances - 1 < 4 * reach
    lists = tree.query_ball_point(points[near], distances[near] + 2 * reach + 1e-9)
    counts = np.zeros(len(points), int)
    counts[near] = [len(each) for each in lists]
    grid = distances - reach - 1, np.append(0, np.cumsum(counts)), np.concatenate(lists)
    share = _hits(np.random.default_rng(1), walks, centres, radius, *grid) / walks
    return radius * share, radius * math.sqrt(share * (1 - share) / walks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walks", type=int, default=80_000_000)
    walks = parser.parse_args().walks
    value, noise = capacitance(np.array([[0, 0, 0], [1, 1, 0.0]]), walks // 10)
    print(f"crossing balls {value:.5f} ± {noise:.5f}, against {2 - 0.5**0.5:.5f}", flush=True)
    print("chain {:.4f} ± {:.4f}".format(*capacitance(chain_centres(), walks)))


if __name__ == "__main__":
    main()
