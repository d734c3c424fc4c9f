"""Answers to a requested accuracy."""

import time

import known
import numpy as np
import pytest
from scipy import stats

import robinmc as rmc
from robinmc.pde.tolerance import _bound


def test_errors_cover_the_truth():
    cases = [
        (known.lshape2d(), 0.01),
        (known.patch2d(), 0.1),
        (known.fin2d(), 0.01),
        (known.corner_flow(1), 0.02),
        (known.cooling_box((1.0, 0.5), 0.05), 0.01),
    ]
    covered = []
    for (problem, point, exact, when), tol in cases:
        # Every point has its own walkers and makes its own choices.
        u = rmc.solve(problem, [point] * 20, tol=tol, time=when, seed=1)
        assert (u.error <= tol).all()
        assert (u.error < 4 * u.stderr).mean() > 0.5  # not covered by being vague
        covered += list(np.abs(u.value - exact) <= u.error)
    # At a true rate of 95%, fewer than 88 of 100 is three standard errors low.
    assert sum(covered) >= 88


def test_a_width_that_is_too_large_is_found_out_and_refined():
    problem = rmc.Problem(rmc.Box((0, 0), (1, 1)), rmc.Neumann(1), decay=1)
    exact = 1 / np.sinh(0.5) * 2
    options = {"method": "flat", "width": 0.25, "seed": 2}
    tol = 0.1
    assert abs(rmc.solve(problem, (0.5, 0.5), walkers=20_000, **options).value - exact) > 3 * tol
    u = rmc.solve(problem, (0.5, 0.5), tol=tol, **options)
    assert (
        abs(u.value - exact) <= 1.5 * u.error <= 1.5 * tol
    )  # 1.5 × a 95% bound is 3 standard errors


def test_the_error_is_the_95_percent_quantile_of_bias_and_noise():
    biases = np.array([0, 0.1, 0.3, 0.6, 1, 2, 5, 50])
    bounds = _bound(biases, np.full(len(biases), 1.96))
    assert bounds == pytest.approx(stats.foldnorm(biases).ppf(0.95), rel=2e-3)
    assert _bound(np.array([0.0, 2.0]), np.zeros(2)) == pytest.approx([0, 2])


def test_a_smooth_shape_takes_wide_layers_only_for_a_loose_tolerance():
    problem, point, exact, when = known.cooling_ball(1, 0.1)
    options = {"time": when, "control_variates": False, "seed": 9}
    default = rmc.solve(problem, point, walkers=2000, **options).steps / 2000
    loose, tight = (rmc.solve(problem, point, tol=tol, **options) for tol in (0.01, 0.002))
    assert loose.steps / loose.walkers < 0.6 * default < 0.8 * tight.steps / tight.walkers
    assert abs(loose.value - exact) < 1.5 * loose.error
    assert abs(tight.value - exact) < 1.5 * tight.error


def test_a_target_that_the_first_walkers_miss_does_not_end_the_run():
    mesh = known.polygon([(0, 0), (0.5, 0), (0.5002, 0), (1, 0), (1, 1), (0, 1)])
    mesh = mesh.with_parts(spot="abs(x - 0.5001) < 1e-6 and y == 0")
    problem = rmc.Problem(mesh, {"spot": rmc.Dirichlet(1), "untagged": rmc.Dirichlet(0)})
    odd = np.arange(1, 40, 2)
    exact = 2e-4 * np.sum(1 / np.cosh(odd * np.pi / 2))
    u = rmc.solve(problem, [(0.5, 0.5)] * 4, tol=1e-4, seed=3)
    assert (u.error > 3e-5).all()
    assert (np.abs(u.value - exact) <= 1.5 * u.error).all()


def test_points_get_the_walkers_that_they_need():
    problem, point, _, _ = known.patch2d()
    u = rmc.solve(problem, [point, (0.5, 0.0)], tol=0.03, seed=4)
    assert u.walkers[0] > 1.5 * u.walkers[1]


def test_the_default_is_about_a_hundredth_of_the_range():
    square = rmc.Box((0, 0), (1, 1))
    problem = rmc.Problem(square, {"xmin": rmc.Dirichlet(350), "ymin": rmc.Robin(50, ambient=300)})
    u = rmc.solve(problem, (0.5, 0.5), seed=5)
    assert 0.3 < u.tol < 0.7
    assert u.error <= u.tol
    assert abs(u.value - 325) < 1.5


def test_a_constant_solution_is_found_at_once():
    u = rmc.solve(
        rmc.Problem(rmc.Box((0, 0), (1, 1)), rmc.Robin(2, ambient=293)), (0.5, 0.5), seed=6
    )
    assert u.value == pytest.approx(293, abs=1e-9)
    assert u.error < 1e-6
    assert u.walkers < 1000


@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"walkers": 10**12}])
def test_a_time_limit_returns_the_answer_so_far(options):
    problem, point, exact, _ = known.patch2d()
    rmc.solve(problem, point, walkers=3000)  # compiles
    start = time.monotonic()
    with pytest.warns(rmc.AccuracyWarning, match="time limit"):
        u = rmc.solve(problem, point, time_limit=0.5, seed=7, **options)
    assert time.monotonic() - start < 60  # the whole run would take years
    assert 1e-4 < u.stderr < np.inf
    assert u.error is None or u.error > 1.9 * u.stderr
    assert abs(u.value - exact) < 5 * u.stderr + 0.005 * exact


def test_an_interruption_keeps_the_answer_so_far():
    calls = []

    def ambient(x):
        calls.append(len(x))
        if sum(calls) > 300_000:
            raise KeyboardInterrupt
        return np.sign(x - 0.5)

    problem = rmc.Problem(rmc.Box((0, 0), (1, 1)), rmc.Dirichlet(ambient))
    with pytest.raises(rmc.Interrupted) as caught:
        rmc.solve(problem, (0.5, 0.3), walkers=10**9, seed=8, workers=1)
    known.assert_close(caught.value.partial, 0.0, stderr_below=0.01)
