"""How the cost of `solve` goes with faces, points, threads and the kind of data.

    python -m benchmarks.speed.scaling [FOLDER]

FOLDER holds meshes on which to compare a callable with a constant. Control variates are off, since
they would remove nearly all the work from problems as smooth as these.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import trimesh

import robinmc as rmc

POINT = (0.3, 0.4, 0)


def ambient(x, y, z):
    return np.exp(x) * np.cos(y) + x * z


def as_mesh(surface):
    return rmc.Mesh(surface.vertices, surface.faces)


def best_seconds(problem, points, walkers, repeats=3, workers=1):
    """The least wall-clock time of a few runs, after one that builds the indices."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        rmc.solve(
            problem,
            points,
            walkers=walkers,
            seed=1,
            workers=workers,
            progress=False,
            control_variates=False,
        )
        times.append(time.perf_counter() - start)
    return min(times[1:])


def faces(walkers):
    print("| surface | triangles | µs per walk | against the first |\n|---|---|---|---|")
    families = {
        "sphere": (POINT, [trimesh.creation.icosphere(level) for level in (3, 5, 7)]),
        "torus": ((1.5, 0, 0), [trimesh.creation.torus(1.5, 0.5, 3 * n, n) for n in (24, 76, 240)]),
    }
    for name, (point, surfaces) in families.items():
        costs = []
        for surface in surfaces:
            problem = rmc.Problem(as_mesh(surface), rmc.Robin(1), source=1)
            costs.append(best_seconds(problem, point, walkers, repeats=2) / walkers)
            print(
                f"| {name} | {len(surface.faces):,} | {1e6 * costs[-1]:.1f}"
                f" | {costs[-1] / costs[0]:.2f} |",
                flush=True,
            )


def points(sphere, walkers):
    print("\n| points | walkers for each | µs per walk |\n|---|---|---|")
    problem = rmc.Problem(sphere, rmc.Robin(1), source=1)
    for count in (1, 100, 10_000):
        inside = np.random.default_rng(0).uniform(-0.5, 0.5, (count, 3))
        each = max(walkers // count, 2)
        print(
            f"| {count:,} | {each:,}"
            f" | {1e6 * best_seconds(problem, inside, each) / (count * each):.1f} |",
            flush=True,
        )


def threads(sphere, walkers):
    print("\n| data | seconds on one thread | on two | speed-up |\n|---|---|---|---|")
    for name, value in (("constant", 1), ("callable", ambient)):
        problem = rmc.Problem(sphere, rmc.Robin(1, ambient=value), source=1)
        one, two = (best_seconds(problem, POINT, 3 * walkers, workers=n) for n in (1, 2))
        print(f"| {name} | {one:.2f} | {two:.2f} | {one / two:.2f} |", flush=True)


def callables(folder, walkers):
    print("\n| mesh | seconds with a constant | with a NumPy callable | ratio |\n|---|---|---|---|")
    for path in sorted(folder.glob("*.obj")):
        mesh = rmc.load(path)
        inside = np.random.default_rng(0).uniform(*mesh.bounds, (200, 3))
        point = inside[mesh.contains(inside)][0]
        constant, function = (
            best_seconds(rmc.Problem(mesh, rmc.Robin(10, ambient=value), source=1), point, walkers)
            for value in (1, ambient)
        )
        print(
            f"| {path.stem} | {constant:.2f} | {function:.2f} | {function / constant:.2f} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--walkers", type=int, default=50_000)
    args = parser.parse_args()
    sphere = as_mesh(trimesh.creation.icosphere(4))
    faces(args.walkers)
    points(sphere, args.walkers)
    threads(sphere, args.walkers)
    if args.folder:
        callables(args.folder, args.walkers)


if __name__ == "__main__":
    main()
