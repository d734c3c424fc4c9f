"""Problems with an initial value."""

import numpy as np
import pytest

import robinmc as rmc
from tests.helpers import known
from tests.helpers.known import assert_close


@pytest.mark.parametrize("time", [0.002, 0.6])
@pytest.mark.parametrize(
    "make",
    [
        lambda time: known.cooling_box((0.95, 0.2, 0.0), time),
        lambda time: known.cooling_box((1.0, 1.0, 0.3), time),
        lambda time: known.cooling_ball(0.95, time),
        lambda time: known.cooling_ball(1.0, time),
    ],
    ids=["in a box", "on its edge", "in a ball", "on its wall"],
)
def test_cooling(make, time):
    problem, point, exact, _ = make(time)
    u = rmc.solve(problem, point, time=time, walkers=50_000, seed=1, control_variates=False)
    assert_close(u, exact, bias=0.002, stderr_below=0.002)


@pytest.mark.parametrize("control_variates", [False, True])
def test_data_that_depends_on_time(control_variates):
    # u = (1 + t²)·cos(x + y), with D = 0.5 and decay 2.
    exact, flux = "(1 + t^2)*cos(x + y)", "-(1 + t^2)*sin(x + y)*(nx + ny)"
    walls = {
        "xmin": rmc.Dirichlet(exact),
        "xmax": rmc.Robin("1 + t", f"{flux} + (1 + t)*{exact}"),
        ("ymin", "ymax"): rmc.Neumann(flux),
    }
    problem = rmc.Problem(
        rmc.Box((0, 0), (1, 1)),
        walls,
        source=f"2*t*cos(x + y) + 3*{exact}",
        decay=2,
        diffusivity=0.5,
        initial="cos(x + y)",
    )
    points, times = np.array([(0.2, 0.1), (1.0, 0.9)]), np.array([0, 0.05, 1.5])
    u = rmc.solve(
        problem, points, time=times, walkers=20_000, seed=2, control_variates=control_variates
    )
    assert u.value.shape == (2, 3)
    assert_close(
        u, np.outer(np.cos(points.sum(axis=1)), 1 + times**2), bias=0.005, stderr_below=0.02
    )


def test_the_initial_value_is_read_where_the_walker_is_at_that_time():
    # The last sphere's surface would give a far larger spread.
    problem = rmc.Problem(rmc.Box((-1, -1), (1, 1)), initial="x^2 + y^2")
    u = rmc.solve(problem, (0, 0), time=0.01, walkers=50_000, seed=3, control_variates=False)
    assert_close(u, 0.04, stderr_below=2e-4)


def test_insulated_walls_keep_the_heat_that_flows_in():
    problem = rmc.Problem(rmc.Box((0, 0), (1, 1)), {"xmax": rmc.Neumann(1)}, source=2, initial=5)
    u = rmc.solve(problem, (0.25, 0.5), time=2, walkers=20_000, seed=4, control_variates=False)
    assert_close(u, 5 + 3 * 2 + 0.25**2 / 2 - 1 / 6, stderr_below=0.015)


@pytest.mark.parametrize(
    ("time", "message"),
    [(None, "give `time`"), (-1, "negative"), ([[1]], "list"), ("soon", "number")],
)
def test_bad_times(time, message):
    with pytest.raises(rmc.InputError, match=message):
        rmc.solve(rmc.Problem(rmc.Box((0, 0), (1, 1)), initial=1), (0.5, 0.5), time=time)
