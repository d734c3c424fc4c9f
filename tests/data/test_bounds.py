"""Interval arithmetic: bounds hold every value, and close in on it as the boxes shrink."""

import math

import numpy as np
import pytest
from scipy import special

import robinmc as rmc
from robinmc.data import as_data
from robinmc.data.base import Places
from robinmc.data.operations import FUNCTIONS
from robinmc.geometry.domain import region_of

CUBE = region_of(rmc.Box((0, 0, 0), (1, 1, 1)))


def masked(x, y):
    values = np.zeros_like(x)
    values[x > y] = 3 * y[x > y]
    values += 1
    return values


def summed(x, y):
    values = np.zeros(x.shape)
    for centre in (0, 1):
        values += np.exp(-np.hypot(x - centre, y))
    return values


def branching(x, y, t):
    if 0 < x < 1 and abs(y) < 2:
        return max(x, y, t)
    return -1


CALLS = [f"{name}({', '.join('xyz'[: f.least])})" for name, f in FUNCTIONS.items()]
FORMULAS = [
    *("x*y - z/t", "x^2", "x^3", "x^-2", "x^y", "2^x", "x^0.5", "(-1)^floor(t)", "x % 0.7"),
    *("0 < x <= y", "x == y", "x != 1", "x > 0 and not y > 0 or z > 1", "x if y > 0 else nx*t"),
]
CALLABLES = [
    masked,
    summed,
    branching,
    lambda t: np.interp(t, [-2, 0.4, 0.41, 0.42, 3], [1, 0, 50, -3, 2], left=7),
    lambda x, y: np.piecewise(x, [x < 1, x < 0], [np.sin, 3, -2]) + np.polyval([1, -2, 3], y),
    lambda x, y: np.exp(-((x[:, None] - [1, 2]) ** 2) - (y[..., None] - [0, 3]) ** 2).sum(axis=1),
    lambda x, y: np.exp(-np.linalg.norm([x - 1, y], axis=0)),
    lambda x, y, z: np.sum((np.column_stack([x, y, z]) - [1, 2, 3]) ** 2, axis=1),
    lambda x, y: ((x > 0) & ~(y > 0) | (x < -1)).astype(float) + ((x > 0) + (y > 0)),
    lambda x, y: np.select([x > 1, y > 0], [x, np.sinc(y)], 4) + np.clip(x, 0, None),
    lambda x, y: special.erf(x) * np.asarray(y) // 1,
]


@pytest.mark.parametrize("given", [*CALLS, *FORMULAS, *CALLABLES])
def test_bounds_hold_and_tighten(given):
    data, generator = as_data(given, "data", CUBE, ("t", "normals")), np.random.default_rng(0)
    places = generator.uniform(-4, 4, (2000, 7))
    with np.errstate(all="ignore"):
        values = data._values(Places(places[:, :3], places[:, 3:6], places[:, 6], None))
    exists = np.isfinite(values)
    assert exists.sum() > 200
    for size in (3, 0.1, 1e-7):
        lower, upper = places + size * generator.random((2, 2000, 7)) * [[[-1]], [[1]]]
        ends = [(lower[:, part], upper[:, part]) for part in (slice(3), slice(3, 6), 6)]
        low, high = (bound[exists] for bound in data.bounds(*ends))
        slack = 1e-9 * (1 + abs(values[exists]))
        assert (low - slack <= values[exists]).all() and (values[exists] <= high + slack).all()
    assert np.median(high - low) < 1e-4


@pytest.mark.parametrize(
    "given", [lambda x: math.exp(x), lambda x: x - x.mean(), lambda x: np.cumsum(x)]
)
def test_what_is_not_elementwise_numpy_has_no_bounds(given):
    assert as_data(given, "data", CUBE).bounds((np.zeros((2, 3)), np.ones((2, 3)))) is None
