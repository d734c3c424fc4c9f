"""When walks are the better tool, and when finite elements are.

    python -m benchmarks.finite_elements.against_walks [--levels N]

The first table is the time from a bare surface to one value, as the geometry grows finer. The
finite elements get the cheapest treatment: netgen's default mesh and one solve, with no estimate of
their error. The second is the time on the heat sink's own tetrahedra, as more digits or more
points are wanted; there both methods estimate their error. Everything runs on one core.
"""

import argparse
import time

import numpy as np
import trimesh

import robinmc as rmc
from benchmarks.finite_elements.references import head, heat_sink, row
from robinmc.pde.problem import checked
from robinmc.reference.bridge import solve_directly
from robinmc.reference.meshing.filling import mesh_domain

TOL = 0.01
WALL = rmc.Robin(5, ambient="tanh(10 * x)")


def bumpy_ball(level):
    sphere = trimesh.creation.icosphere(level + 2)
    radii = 1 + 0.15 * np.sin(5 * sphere.vertices).prod(axis=1, keepdims=True)
    return f"bumpy ball, {len(sphere.faces):,} triangles", lambda: rmc.Mesh(
        radii * sphere.vertices, sphere.faces
    )


def porous_cube(level):
    count = 2 * level
    ticks = (np.arange(count) + 0.5) * 2 / count - 1
    centers = np.stack(np.meshgrid(ticks, ticks, ticks), axis=-1).reshape(-1, 3)
    box = rmc.Box([-1] * 3, [1] * 3)
    return f"cube with {len(centers):,} round holes", lambda: rmc.Perforated(
        box, centers, 0.5 / count
    )


def timed(function, *arguments, **options):
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def by_walks(problem, points, tol):
    return rmc.solve(problem, points, tol=tol, seed=1, workers=1, progress=False)


def finer_geometry(levels):
    point = np.array([[0.1, 0.0, 0.0]])
    head(
        "Geometry",
        "Walks",
        "Finite elements",
        "Unknowns",
        "Walks (s)",
        "Meshing (s)",
        "Solving (s)",
    )
    for family in (bumpy_ball, porous_cube):
        by_walks(rmc.Problem(family(1)[1](), WALL), point, TOL)  # Compiling is not to be timed.
        for name, make in map(family, range(1, levels + 1)):
            domain, building = timed(make)
            problem = rmc.Problem(domain, WALL)
            walked, walking = timed(by_walks, problem, point, TOL)
            meshed, meshing = timed(mesh_domain, domain)
            u, solving = timed(solve_directly, checked(problem), meshed, None)
            values = f"{walked.value[0]:.3f} ± {walked.error[0]:.3f}", f"{u(point)[0]:.3f}"
            seconds = building + walking, building + meshing, solving
            row(name, *values, f"{u.unknowns:,}", *(f"{each:.2f}" for each in seconds))


def more_answers():
    problem, points, tol = heat_sink()
    cloud = np.random.default_rng(1).uniform(*problem.domain.bounds, size=(1000, 3))
    cloud = cloud[problem.domain.contains(cloud)][:100]
    meshed, one = mesh_domain(problem.domain), np.array(points[:1], dtype=float)
    by_walks(problem, one, tol)
    head("Points", "Error asked for (°C)", "Walks (s)", "Finite elements (s)")
    for where, asked in ((one, tol), (one, tol / 5), (cloud, tol)):
        walking = timed(by_walks, problem, where, asked)[1]
        solving = timed(solve_directly, checked(problem), meshed, where, tol=asked)[1]
        row(len(where), asked, f"{walking:.2f}", f"{solving:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--levels", type=int, default=2, help="how many geometries of each kind")
    finer_geometry(parser.parse_args().levels)
    print()
    more_answers()
