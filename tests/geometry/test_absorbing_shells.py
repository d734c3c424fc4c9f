"""An absorbing shell is thin beside its own face, and beside the distance from the start."""

import numpy as np
import pytest
import trimesh

import robinmc as rmc
from tests.helpers import known
from tests.helpers.known import assert_close

PLAIN = {"control_variates": False, "seed": 1}


def assert_absorbed_at_once(problem, point, method="auto"):
    u = rmc.solve(problem, point, walkers=100_000, method=method, **PLAIN)
    assert u.steps < 200_000  # one each, and those of the pilot


def test_a_point_beside_a_wall_does_not_get_the_walls_value():
    walls = {"ymax": rmc.Dirichlet(100), ("xmin", "xmax", "ymin"): rmc.Dirichlet(0)}
    problem = rmc.Problem(rmc.Box((0, 0), (1, 1)), walls)
    k = np.pi * np.arange(1, 200, 2)
    exact = np.sum(400 / k * np.sin(k * 1e-4) * np.sinh(0.9 * k) / np.sinh(k))
    u = rmc.solve(problem, (1e-4, 0.9), walkers=200_000, **PLAIN)
    assert_close(u, exact, stderr_below=0.1 * exact)


def test_a_point_beside_the_end_of_a_dirichlet_wall():
    """The Motz problem, whose solution starts as 401.16·√r·cos(θ/2)."""
    mesh = known.polygon([(-1, 0), (0, 0), (1, 0), (1, 1), (-1, 1)])
    mesh = mesh.with_parts(cold="y < 1e-9 and x < 0", hot="x > 0.99")
    problem = rmc.Problem(mesh, {"cold": rmc.Dirichlet(0), "hot": rmc.Dirichlet(500)})
    u = rmc.solve(problem, (1e-4, 0), walkers=50_000, **PLAIN)
    assert_close(u, 4.012, stderr_below=0.25)
    assert_absorbed_at_once(problem, (0, 0))


@pytest.mark.parametrize("radius", [5e3, 5e5])
def test_a_small_target_in_a_large_container(radius):
    ball, cube = trimesh.creation.icosphere(2, radius), rmc.Box([-0.5] * 3, [0.5] * 3)
    mesh = rmc.Mesh(
        np.vstack([cube.vertices, ball.vertices]),
        np.vstack([cube.faces[:, ::-1], ball.faces + 8]),
        {"cube": range(12), "ball": range(12, 12 + len(ball.faces))},
    )
    problem = rmc.Problem(mesh, {"cube": rmc.Dirichlet(1), "ball": rmc.Dirichlet(0)})
    # The capacitance of the unit cube is 0.66068.
    u = rmc.solve(problem, (5, 0, 0), walkers=20_000, **PLAIN)
    assert_close(u, 0.66068 / 5, stderr_below=0.003)
    reactions = rmc.reaction_map(mesh, (5, 0, 0), np.inf, 20_000, seed=1)
    assert reactions.by_part["cube"] == pytest.approx(0.66068 / 5, abs=0.01)  # 4 standard errors


@pytest.mark.parametrize("method", ["curved", pytest.param("mirror", marks=pytest.mark.slow)])
def test_a_point_beside_the_wall_of_a_shape(method):
    depth = 1e-5
    problem = rmc.Problem(rmc.Disk(), rmc.Dirichlet("abs(y) > 0.001 or x < 0"))
    exact = 1 - 2 / np.pi * np.arctan((2 - depth) / depth * np.tan(0.001 / 2))
    u = rmc.solve(problem, (1 - depth, 0), walkers=100_000, method=method, **PLAIN)
    assert_close(u, exact, stderr_below=0.06 * exact)
    assert_absorbed_at_once(problem, (0.6, 0.8), method)
