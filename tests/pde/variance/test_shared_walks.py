"""Fields whose points share their walks."""

import numpy as np
import pytest

import robinmc as rmc
from robinmc.pde import estimate
from robinmc.pde.scoring.merging import Merging, plan_tails

SQUARE = rmc.Box((-1, -1), (1, 1))
PLAIN = {"control_variates": False, "progress": False}


def exponential_problem(domain, q, decay):
    """A problem whose solution is exp(x + y/2)."""
    wall = rmc.Robin(q, f"exp(x + y/2) * (nx + ny/2 + {q})")
    return rmc.Problem(domain, wall, source=f"({decay} - 1.25) * exp(x + y/2)", decay=decay)


def exact(points):
    return np.exp(points[:, 0] + points[:, 1] / 2)


def force_merging(monkeypatch, merging):
    def setting(sampler, body, plain, starts, tol):
        return estimate.replace(plain, merging=merging)

    monkeypatch.setattr(estimate, "shared_setting", setting)


@pytest.mark.parametrize(
    ("domain", "q", "decay"),
    [(SQUARE, "1 + x^2", 0), (rmc.Disk(1.2), 1, 1.25), (rmc.Box((-1,) * 3, (1,) * 3), 3, 0)],
)
def test_merging_in_large_cells_adds_no_bias(monkeypatch, domain, q, decay):
    force_merging(monkeypatch, Merging(spacing=0.45, group=16, whole_walk=5))
    ends = np.pad([(0.1, 0.1), (0.5, 0.4)], ((0, 0), (0, domain.dim - 2)))
    u = rmc.solve(
        exponential_problem(domain, q, decay), rmc.Line(*ends, 4), tol=0.05, seed=1, **PLAIN
    )
    assert (u.stderr < 0.025).all()
    assert (np.abs(u.value - exact(u.points)) < 4 * u.stderr).all()


def test_a_field_is_cheaper_than_its_points_and_as_honest():
    problem = exponential_problem(SQUARE, 0.3, 0)
    options = {"tol": 0.25, **PLAIN}
    fields = [rmc.solve(problem, rmc.Grid(20), seed=seed, **options) for seed in range(4)]
    alone = rmc.solve(problem, fields[0].points[::7], seed=0, **options)
    assert fields[0].steps < 7 * alone.steps / 2.5
    assert all((field.error <= 0.25).all() for field in fields)
    deviations = np.array([(u.value - exact(u.points)) / u.stderr for u in fields])
    assert 0.75 < np.sqrt(np.mean(deviations**2)) < 1.3
    assert np.mean([np.abs(u.value - exact(u.points)) <= u.error for u in fields]) > 0.9


def test_threads_do_not_change_the_bits():
    problem = exponential_problem(SQUARE, 0.3, 0)
    one, two = (rmc.solve(problem, rmc.Grid(16), tol=1, seed=2, workers=n, **PLAIN) for n in (1, 2))
    np.testing.assert_array_equal(one.value, two.value)


def test_each_sample_has_a_tail_for_each_of_its_walkers():
    positions = np.array([[0.1, 0.1], [0.2, 0.3], [0.4, 0.1], [0.3, 0.3], [-0.1, 0.7]])
    samples, generator = np.array([0, 0, 0, 1, 1]), np.random.default_rng(0)
    apart = plan_tails(positions, samples, samples, 0.5, 0.01, generator)
    assert apart.counts[apart.cells].tolist() == [3, 3, 3, 1, 1]
    tails = plan_tails(positions, samples, 0 * samples, 0.5, 0.01, generator)
    assert tails.counts[tails.cells].tolist() == [3, 3, 3, 3, 1]
    corners = np.floor(tails.starts / 0.5)
    np.testing.assert_array_equal(tails.means(corners[:, 0]), [0, 0, 0, 0, -1])
