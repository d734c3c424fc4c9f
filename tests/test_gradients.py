"""Gradients, inside and at walls."""

import known
import numpy as np
import pytest

import robinmc as rmc


def assert_gradient(u, exact, *, bias, stderr_below):
    assert u.gradient.shape == u.gradient_stderr.shape == np.shape(exact)
    assert (u.gradient_stderr < stderr_below).all()
    assert (np.abs(u.gradient - exact) <= 4 * u.gradient_stderr + bias).all(), (u, exact)


@pytest.mark.parametrize(
    ("control_variates", "bias", "noise"), [(False, 0.01, 0.12), (True, 1e-4, 1e-4)]
)
def test_inside_near_walls_and_on_them(control_variates, bias, noise):
    flux = "exp(x)*(cos(y)*nx - sin(y)*ny)"
    walls = {
        "xmax": rmc.Dirichlet("exp(x)*cos(y)"),
        ("xmin", "ymin", "ymax"): rmc.Robin(5, f"{flux} + 5*exp(x)*cos(y)"),
    }
    points = np.array([(0.5, 0.5), (0.3, 1e-4), (1.0, 0.6), (0.0, 1.0)])
    problem = rmc.Problem(rmc.Box((0, 0), (1, 1)), walls)
    u = rmc.solve(
        problem, points, gradient=True, walkers=100_000, seed=1, control_variates=control_variates
    )
    x, y = points.T
    assert_gradient(
        u,
        np.column_stack([np.exp(x) * np.cos(y), -np.exp(x) * np.sin(y)]),
        bias=bias,
        stderr_below=noise,
    )


@pytest.mark.slow
def test_beside_a_singular_corner():
    problem, point, _, _ = known.corner_flow(1)
    u = rmc.solve(problem, point, gradient=True, walkers=200_000, seed=2)
    slope = 2 / 3 * ((point[0] + 1j * point[1]) * -1j) ** (-1 / 3) * -1j
    assert_gradient(u, [(slope.real, -slope.imag)], bias=0.005, stderr_below=0.02)


def test_in_a_cooling_box():
    problem, point, _, time = known.cooling_box((0.7, -1.0), 0.1)
    u = rmc.solve(problem, point, time=time, gradient=True, walkers=400_000, seed=3)
    shifted = [
        [known.cooling_box(point + sign * step, time).exact for sign in (1, -1)]
        for step in 1e-5 * np.eye(2)
    ]
    assert_gradient(
        u, [[(ahead - behind) / 2e-5 for ahead, behind in shifted]], bias=0.01, stderr_below=0.05
    )


def test_on_a_curved_wall_with_decay():
    problem = rmc.Problem(rmc.Disk(), rmc.Neumann("exp(0.6*x + 0.8*y)*(0.6*nx + 0.8*ny)"), decay=1)
    points = np.array([(0.2, 0.1), (0.0, 1.0)])
    u = rmc.solve(problem, points, gradient=True, tol=0.01, seed=4)
    assert_gradient(
        u, np.outer(np.exp(points @ (0.6, 0.8)), (0.6, 0.8)), bias=0.002, stderr_below=0.005
    )
