"""The share of walkers that have reacted by a time, from series and closed forms, with D = 1."""

import numpy as np
from scipy import special

_MODES = 3000  # enough for times from 1e-6


def _roots(function, lower, upper):
    """One root in each bracket, by bisection."""
    sign = np.sign(function(upper))
    for _ in range(60):
        middle = (lower + upper) / 2
        past = np.sign(function(middle)) == sign
        lower, upper = np.where(past, lower, middle), np.where(past, middle, upper)
    return upper


def _survival(times, roots, weights):
    return np.exp(-np.outer(times, roots**2)) @ weights


def in_ball(times, q, radius=None):
    """In the unit ball, from a distance to the centre, or from a uniform start."""
    k = np.pi * np.arange(1, _MODES)
    if q < np.inf:
        k = _roots(lambda k: k * np.cos(k) + (q - 1) * np.sin(k), k - np.pi, k)
    mass = (np.sin(k) - k * np.cos(k)) / k**2
    at_start = 3 * mass if radius is None else k * np.sinc(k * radius / np.pi)
    return 1 - _survival(times, k, at_start * mass / (1 / 2 - np.sin(2 * k) / (4 * k)))


def in_cube(times, q, start=(None, None, None)):
    """In [−1, 1] to the power len(start). A coordinate of None is uniform."""
    k = np.pi * (np.arange(_MODES) + 0.5)
    if q < np.inf:
        k = _roots(lambda k: k * np.sin(k) - q * np.cos(k), k - np.pi / 2, k)
    mass = np.sin(k) / k
    weights = mass / (1 / 2 + np.sin(2 * k) / (4 * k))
    sides = [_survival(times, k, weights * (mass if x is None else np.cos(k * x))) for x in start]
    return 1 - np.prod(sides, axis=0)


def at_plane(times, q, depth):
    """From a depth under a lone flat wall."""
    reach = np.sqrt(times)
    away = depth / (2 * reach)
    return special.erfc(away) - np.exp(-(away**2)) * special.erfcx(away + q * reach)


def curves(series, times, values, *where):
    """S and −dS/dt from one of the laws above, with a row for each value of q."""
    times = np.asarray(times, float)
    before, now, after = (
        np.array([series(times * factor, q, *where) for q in values])
        for factor in (0.9999, 1, 1.0001)
    )
    return 1 - now, (after - before) / (0.0002 * times)
