"""Gradients, inside and at walls."""

import known
import numpy as np
import pytest
from scipy import special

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


SQUARE = rmc.Box((0, 0), (1, 1))


@pytest.mark.parametrize("decay", [0, 30])
def test_inside_a_source_that_is_far_smaller_than_the_ball(decay):
    bump = "exp(-(x^2 + y^2) / 0.04)"
    source = f"{bump} * ({decay} + 2 * (100 - 2500 * (x^2 + y^2)))"
    problem = rmc.Problem(rmc.Disk(), rmc.Robin(3), source=source, decay=decay, diffusivity=2)
    u = rmc.solve(problem, (0.1, 0), gradient=True, walkers=100_000, seed=5, control_variates=False)
    assert_gradient(u, [(-5 * np.exp(-0.25), 0)], bias=0, stderr_below=0.08)


def test_where_two_temperatures_meet_with_decay_and_a_source_that_grows():
    problem = rmc.Problem(SQUARE, initial="x < 0.5", source="2e6 * t * y", decay=500)
    u = rmc.solve(problem, (0.5, 0.5), time=1e-3, gradient=True, walkers=80_000, seed=6)
    exact = -np.exp(-0.5) / np.sqrt(4e-3 * np.pi), 8 * (np.exp(-0.5) - 0.5)
    assert_gradient(u, [exact], bias=0, stderr_below=0.04)


def test_under_a_wall_that_was_just_switched_on():
    problem, _, _, time = known.switched_ambient(1e-3)
    u = rmc.solve(problem, (0.01, 0.5), time=time, gradient=True, walkers=20_000, seed=7)
    z = 0.005 / np.sqrt(1e-3)
    exact = -5 * np.exp(-(z**2)) * special.erfcx(z + 5 * np.sqrt(1e-3))
    assert_gradient(u, [(exact, 0)], bias=0.02, stderr_below=0.15)


def test_on_a_wall_with_a_thin_source_under_it():
    problem = rmc.Problem(SQUARE, {"xmin": rmc.Dirichlet(0)}, source="100 * exp(-100 * x)")
    u = rmc.solve(problem, (0, 0.5), gradient=True, walkers=100_000, seed=8, control_variates=False)
    assert_gradient(u, [(1, 0)], bias=0.03, stderr_below=0.1)


def test_a_step_that_is_too_long_is_found_out():
    problem = rmc.Problem(rmc.Disk(), rmc.Dirichlet("cos(12 * atan2(y, x))"))
    u = rmc.solve(problem, (1, 0), gradient=True, walkers=1_000_000, seed=9, width=0.15)
    assert_gradient(u, [(12, 0)], bias=0.02, stderr_below=0.3)


def test_in_the_corner_of_a_cube():
    problem = rmc.Problem(rmc.Box((0, 0, 0), (1, 1, 1)), rmc.Dirichlet("exp(x) * cos(y)"))
    u = rmc.solve(
        problem, (0, 0, 0), gradient=True, walkers=20_000, seed=11, control_variates=False
    )
    assert_gradient(u, [(1, 0, 0)], bias=0.005, stderr_below=0.1)


def test_the_tip_of_a_needle_has_none_rather_than_a_wrong_one():
    problem = rmc.Problem(known.polygon([(0, 0), (1, 0.37), (1, 0.375)]), rmc.Dirichlet("x"))
    u = rmc.solve(problem, (0, 0), gradient=True, walkers=100, seed=12, control_variates=False)
    assert np.isnan(u.gradient).all()


def test_an_infinite_gradient_gets_a_warning():
    problem = rmc.Problem(SQUARE, {"ymin": rmc.Dirichlet("x > 0.5")})
    with pytest.warns(rmc.AccuracyWarning, match="changes too quickly") as caught:
        rmc.solve(problem, (0.5, 0), gradient=True, walkers=4000, seed=10)
    assert caught[0].filename == __file__
