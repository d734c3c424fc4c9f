"""The time to a standard error of 0.01, beside that of Zombie, a walk-on-stars solver in C++.

    python -m benchmarks.speed.versus_zombie FOLDER

FOLDER holds spot.obj, fandisk.obj and rocker-arm.obj, centred and scaled to a longest side of 2.
Cases whose mesh is not there are left out. The time is σ² × CPU seconds per walk / 0.01², on one
core. The peer's times were measured in the same way on a 2-core AMD EPYC, tuned case by case.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import trimesh

import robinmc as rmc

POINTS = {
    "spot": (0, -0.3, 0.3),
    "fandisk": (-0.1, -0.3, 0.1),
    "rocker-arm": (0, 0.1, -0.8),
    "icosphere": (0.3, 0.4, 0),
    "cube": (0.3, 0.4, 0),
    "L": (-0.3, 0.4),
}
PEER_SECONDS = {
    "spot": {"q=1": 6.2, "q=10": 0.96, "q=100": 1.6, "screened": 28, "mixed": 3.8},
    "fandisk": {"q=1": 6.6, "q=10": 1.2},
    "rocker-arm": {"q=1": 7.1, "q=10": 1.6},
    "icosphere": {"q=1": 5.1, "q=10": 2.6, "screened": 1.0},
    "cube": {"q=1": 1.4, "q=10": 3.8, "screened": 1.3, "mixed": 5.5},
    "L": {"q=1": 0.076, "q=10": 0.023, "screened": 0.14, "mixed": 0.60},
}


def make_domain(name, folder):
    if name == "icosphere":
        sphere = trimesh.creation.icosphere(5)
        return rmc.Mesh(sphere.vertices, sphere.faces)
    if name == "cube":
        return rmc.Box((-1, -1, -1), (1, 1, 1))
    if name == "L":
        corners = [(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)]
        return rmc.Mesh(corners, [(i, (i + 1) % 6) for i in range(6)])
    path = folder / f"{name}.obj"
    return rmc.load(path) if path.exists() else None


def harmonic(x, y, z=0.0):
    return np.exp(x) * np.cos(y) + x * z


def robin_data(q):
    def data(x, y, nx, ny, z=0.0, nz=0.0):
        return np.exp(x) * (np.cos(y) * (nx + q) - np.sin(y) * ny) + z * nx + x * (nz + q * z)

    return data


def screened(x, y, z=0.0):
    return np.exp(0.6 * x + 0.8 * y)


def make_problem(domain, case):
    """The problem, and its solution."""
    if case == "screened":
        flux = rmc.Neumann(lambda x, y, nx, ny: screened(x, y) * (0.6 * nx + 0.8 * ny))
        return rmc.Problem(domain, flux, decay=1), screened
    if case == "mixed":
        held = "z > 0.5" if domain.dim == 3 else "y > 0.9"
        domain = domain.with_parts(held=held, free=f"not ({held})")
        walls = {"held": rmc.Dirichlet(harmonic), "free": rmc.Neumann(robin_data(0))}
        return rmc.Problem(domain, walls), harmonic
    q = float(case[2:])
    return rmc.Problem(domain, rmc.Robin(q, robin_data(q))), harmonic


def timed(problem, point, **options):
    start = time.process_time()
    solution = rmc.solve(problem, point, seed=1, workers=1, progress=False, **options)
    return solution, time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--walkers", type=int, default=200_000)
    parser.add_argument("--only", default="", help="run the cases whose name holds this text")
    parser.add_argument("--plain", action="store_true", help="without control variates")
    args = parser.parse_args()
    options = {"control_variates": not args.plain}

    print(
        "| case | bias | steps per walk | ns per step | σ | seconds | peer | faster"
        " | tol=0.02, whole call |"
    )
    print("|---|---|---|---|---|---|---|---|---|")
    ratios = []
    for name, cases in PEER_SECONDS.items():
        domain = make_domain(name, args.folder)
        for case, peer in cases.items():
            if domain is None or args.only not in f"{name} {case}":
                continue
            problem, exact = make_problem(domain, case)
            point = POINTS[name]
            timed(problem, point, walkers=args.walkers // 10, **options)  # compiles and indexes
            u, seconds = timed(problem, point, walkers=args.walkers, **options)
            _, whole = timed(problem, point, tol=0.02, **options)
            needed = seconds * (u.stderr[0] / 0.01) ** 2
            ratios.append(peer / needed)
            print(
                f"| {name} {case} | {u.value[0] - exact(*point):+.1e} ± {u.stderr[0]:.0e}"
                f" | {u.steps / args.walkers:.0f} | {1e9 * seconds / u.steps:.0f}"
                f" | {u.stderr[0] * args.walkers**0.5:.2g} | {needed:.2g} | {peer}"
                f" | {ratios[-1]:,.{1 if ratios[-1] < 100 else 0}f}× | {whole:.2f} s |",
                flush=True,
            )
    print(f"\nGeometric mean {np.exp(np.mean(np.log(ratios))):,.0f}×, least {min(ratios):,.1f}×.")


if __name__ == "__main__":
    main()
