"""What the tests of `simulate` and `reaction_map` share."""

import numpy as np

import robinmc as rmc

# The Kolmogorov distance of n exact draws exceeds this / √n once in a thousand samples.
KOLMOGOROV = 1.95


def assert_mean(samples, truth, bias=0.0):
    """The mean is within four standard errors, plus a relative bias, of the truth."""
    allowed = 4 * np.std(samples) / np.sqrt(len(samples)) + bias * abs(truth)
    assert abs(np.mean(samples) - truth) <= allowed, (np.mean(samples), truth, allowed)


def assert_law(samples, cdf, bias=0.0):
    """The samples follow the law, but for sampling error and a bias in Kolmogorov distance."""
    ordered = np.sort(samples)
    grid = np.append(ordered[:: len(ordered) // 500], 0.0)
    distance = np.abs(np.searchsorted(ordered, grid, side="right") / len(ordered) - cdf(grid)).max()
    assert distance <= KOLMOGOROV / np.sqrt(len(ordered)) + bias


def polygon(sides):
    """A regular polygon in the unit circle."""
    corners = np.arange(sides)
    angles = 2 * np.pi * corners / sides
    segments = np.column_stack([corners, np.roll(corners, -1)])
    return rmc.Mesh(np.column_stack([np.cos(angles), np.sin(angles)]), segments)


def two_squares():
    """The unit square, whose walls are "near", and beside it another, whose walls are "far"."""
    square = rmc.Box((0, 0), (1, 1))
    return rmc.Mesh(
        np.vstack([square.vertices, square.vertices + np.array([2, 0])]),
        np.vstack([square.faces, square.faces + 4]),
        parts={"near": range(4), "far": range(4, 8)},
    )
