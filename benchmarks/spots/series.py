"""Exact solutions in a box, for data that is a product of one profile along each axis and in time.

The heat kernel of a box is a product too, so a solution is one integral over the time lag. D = 1.
"""

from typing import NamedTuple

import numpy as np


class Profile(NamedTuple):
    """`flat` is 1, `ramp` is the coordinate, and a `hat` or a `bell` has the height 1."""

    shape: str = "flat"
    centre: float = 0.0
    width: float = 1.0

    def text(self, x):
        return {
            "flat": "1",
            "ramp": x,
            "hat": f"(abs({x} - {self.centre!r}) < {self.width / 2!r})",
            "bell": f"exp(-(({x} - {self.centre!r}) / {self.width / 2!r})**2)",
        }[self.shape]

    def at(self, x):
        offsets = 2 * (x - self.centre) / self.width
        shapes = {"flat": 1 + 0 * x, "ramp": x, "hat": abs(offsets) < 1}
        return shapes[self.shape] if self.shape in shapes else np.exp(-(offsets**2))


class Axis:
    """The modes cos(kx − phase) on [0, length], with the given q at the ends."""

    def __init__(self, length, q, count):
        self.length, self.q, n = length, q, np.arange(count)
        low, high = n * np.pi / length, (n + 1) * np.pi / length
        for _ in range(55):
            k = (low + high) / 2
            is_over = k * length - np.arctan2(q[0], k) - np.arctan2(q[1], k) > n * np.pi
            low, high = np.where(is_over, low, k), np.where(is_over, k, high)
        self.k, self.phase = k, np.arctan2(q[0], k)
        self.norms = (length + self._integral(0, length, 2)) / 2

    def _integral(self, a, b, times=1):
        k, phase = times * self.k, times * self.phase
        return (b - a) * np.cos(k * (a + b) / 2 - phase) * np.sinc(k * (b - a) / 2 / np.pi)

    def at(self, x):
        return np.cos(self.k * x - self.phase)

    def outflow(self, end):
        return (2 * end - 1) * self.k * np.sin(self.k * end * self.length - self.phase)

    def against(self, profile):
        """Its integrals with the modes. A bell must be clear of the ends."""
        shape, centre, width = profile
        if shape == "bell":
            return (
                np.sqrt(np.pi) * width / 2 * np.exp(-((self.k * width / 4) ** 2)) * self.at(centre)
            )
        if shape == "hat":
            return self._integral(max(centre - width / 2, 0), min(centre + width / 2, self.length))
        if shape == "flat":
            return self._integral(0, self.length)
        k = np.maximum(self.k, 1e-4)  # the limit of an insulated axis's first mode
        ends = self.length * np.sin(k * self.length - self.phase) / k
        return ends + (np.cos(k * self.length - self.phase) - np.cos(self.phase)) / k**2

    def kernel(self, coefficients, lags):
        terms = coefficients / self.norms
        counts = np.searchsorted(self.k, np.sqrt(40 / lags)) + 1
        pairs = zip(counts, lags, strict=True)
        return np.array([terms[:n] @ np.exp(-(self.k[:n] ** 2) * lag) for n, lag in pairs])


def response(axes, coefficients, pulse, time, finest):
    """The integral over the lag of the axes' kernels times the pulse, or their product at `time`.

    `pulse` is None for an initial value. Where nothing drains, the mean is left out.
    """

    def kernel(lags):
        found = np.prod([a.kernel(c, lags) for a, c in zip(axes, coefficients, strict=True)], 0)
        if time is None and not any(any(axis.q) for axis in axes):
            found -= np.prod([c[0] / a.length for a, c in zip(axes, coefficients, strict=True)])
        return found

    if pulse is None:
        return kernel(np.array([time]))[0]
    rates = [sum(a.k[0] ** 2 for a in axes), min(a.k[1] ** 2 for a in axes)]
    first, last = finest**2, time or 30 / next(rate for rate in rates if rate > 1e-12)
    edges = np.geomspace(first, last, 2 * int(np.log(last / first)))
    if pulse.shape != "flat":
        around = time - pulse.centre + pulse.width / 2 * np.arange(-6, 7)
        edges = np.union1d(edges, around[(around > first) & (around < last)])
    nodes, weights = np.polynomial.legendre.leggauss(6)
    halves = np.diff(edges)[:, None] / 2
    lags, weights = (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()
    heights = pulse.at((time or 0) - np.append(lags, 0))
    # Below the first lag the kernel is linear in the lag or, on the wall that is read, that over
    # its root.
    near, farther = kernel(first * np.array([1.0, 1.1]))
    power = 0.5 * (abs(near) > 1.1**0.4 * abs(farther))
    slope = (farther * 1.1**power - near) / 0.1
    rest = first * (near - slope / (2 - power)) / (1 - power)
    return weights @ (kernel(lags) * heights[:-1]) + rest * heights[-1]
