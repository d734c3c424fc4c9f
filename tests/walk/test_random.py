"""The walkers' random numbers, each against the uniform number that it is made from."""

import numpy as np
import pytest
from scipy import stats

from robinmc.compiled.jit import kernel
from robinmc.compiled.vector import zero
from robinmc.walk.random import exponential, noise, on_circle, stream_key, uniform
from robinmc.walk.walker import new_walkers

COUNT = 400_000


@kernel
def _draw(copies, draws):
    for row in range(len(draws)):
        draws[row, 0] = uniform(copies[0])
        draws[row, 1] = exponential(copies[1])
        draws[row, 2], draws[row, 3] = on_circle(copies[2])
        draws[row, 4] = noise(copies[3], zero((0.0,)))[0]


@pytest.fixture(scope="module")
def draws():
    same = np.zeros(4, int)
    table = np.empty((COUNT, 5))
    _draw(new_walkers(stream_key(1), same, same), table)
    return table[np.argsort(table[:, 0])].T


def test_an_exponential_number_is_a_logarithm(draws):
    assert stats.kstest(draws[0], "uniform").pvalue > 1e-3
    assert np.abs(draws[1] + np.log(draws[0])).max() < 1e-9


def test_a_direction_has_an_even_angle_and_unit_length(draws):
    heading = draws[2] + 1j * draws[3]
    assert np.abs(heading - np.exp(2j * np.pi * (draws[0] - 0.5))).max() < 1e-8
    assert np.abs(np.abs(heading) - 1).max() < 1e-15


def test_noise_has_the_moments_of_a_normal_number(draws):
    for power in range(1, 8):
        moment = np.trapezoid(draws[4] ** power, draws[0])
        assert moment == pytest.approx(stats.norm.moment(power), abs=2e-5 * 3.3**power)
    assert np.abs(stats.norm.cdf(draws[4]) - draws[0]).max() < 0.004
