"""A run that is cut short says how far it got, and its errors still hold."""

import re

import numpy as np
import pytest
from scipy.special import erfc

import robinmc as rmc
from robinmc.estimation.accuracy import Accuracy
from robinmc.estimation.refinement import Refinement
from robinmc.estimation.shortfall import Reached, shortfall
from tests.helpers.cut_short import run_out_of_time_as_widths_narrow

SQUARE = rmc.Box((0, 0), (1, 1))


def test_the_warning_counts_what_is_missing_and_names_the_worst():
    def part(values, errors, when):
        arrays = np.array(values), np.array(errors), np.zeros(2, int)
        return Reached(Accuracy(tol=0.1), *arrays, "late", lambda row: f" at {row}, t = {when}")

    parts = [
        part([1, 1], [0.2, 0.1], 1),
        part([np.nan, 1], [np.inf, 7], 2),
        part([1, 1], [3, 0], 3),
    ]
    assert shortfall(parts) == (
        "late: too few walks had ended, so 1 of the 6 values are NaN, the first at 0, t = 2;"
        " 3 of the 6 values are short of tol = 0.1: the error is up to 7 at 1, t = 2,"
        " where 0.1 is allowed"
    )
    assert shortfall([part([1, 1], [0.1, 0.05], 1)]) is None


def test_solve_quotes_the_worst_of_its_times():
    problem = rmc.Problem(SQUARE, {"xmin": rmc.Dirichlet("t^3")}, initial=0)
    with pytest.warns(rmc.AccuracyWarning, match=r"time limit of 0\.3 s.* at t = 1,") as caught:
        u = rmc.solve(problem, (0.5, 0.5), time=[0.1, 1, 0.2], tol=1e-9, time_limit=0.3, seed=1)
    assert re.search(r"up to (\S+)", str(caught[0].message))[1] == f"{u.error.max():.2g}"


def test_compare_names_the_limit_that_it_was_given():
    problem = rmc.Problem(SQUARE, {"xmin": rmc.Dirichlet("y > 0.5")})
    with pytest.warns(rmc.AccuracyWarning) as caught:
        rmc.compare(problem, (0.5, 0.3), tol=1e-7, time_limit=2, max_unknowns=500, seed=1)
    assert "the time limit of 2 s ran out" in str(caught[0].message)


def test_a_value_that_is_kept_from_wider_layers_shows_its_walkers(monkeypatch):
    run_out_of_time_as_widths_narrow(monkeypatch)
    problem = rmc.Problem(SQUARE, {"ymin": rmc.Dirichlet(1), "xmax": rmc.Robin(10)})
    with pytest.warns(rmc.AccuracyWarning, match="the error is up to"):
        u = rmc.solve(problem, (1, 0.05), tol=1e-4, seed=1, workers=1)
    assert np.isfinite(u.value[0]) and u.walkers[0] >= 8


@pytest.mark.parametrize(
    ("data", "time", "exact"),
    [
        ({"initial": "x > 500"}, 1e4, erfc(2.5) / 2),
        ({"source": "exp(-(x - 20)^2 - y^2 - z^2) / pi^1.5"}, None, 1 / (4 * np.pi * 22)),
    ],
    ids=["a distant front", "a distant source"],
)
def test_the_error_holds_in_open_space(monkeypatch, data, time, exact):
    monkeypatch.setattr(Refinement, "_next_round", lambda *_: (np.zeros(0, int),) * 3)
    problem = rmc.Problem(rmc.Exterior(rmc.Ball(0.1)), **data)
    with pytest.warns(rmc.AccuracyWarning, match="the error is up to"):
        u = rmc.solve(problem, (-2, 0, 0), time=time, tol=1e-9, seed=1)
    assert abs(u.value[0] - exact) <= 1.5 * u.error[0] < 0.1
