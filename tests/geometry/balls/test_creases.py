"""The creases of a union of balls as seams, against those of two equal balls."""

import numpy as np
import pytest

import robinmc as rmc
from robinmc.geometry.domain import region_of


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("side", [1, -1])
def test_the_crease_of_two_balls(dim, side):
    generator = np.random.default_rng(dim)
    middle, axis = generator.normal(size=(2, dim))
    axis /= np.linalg.norm(axis)
    centers = middle + np.outer([-0.6, 0.6], axis)
    union = rmc.BallUnion(centers, 1)
    region = region_of(union if side > 0 else rmc.Exterior(union))
    seams, points = region.seams(), middle + generator.normal(size=(200, dim))

    def from_crease(points):
        along = (points - middle) @ axis
        across = np.linalg.norm(points - middle - along[:, None] * axis, axis=1)
        return np.hypot(along, across - 0.8)

    every = np.ones(len(seams.faces), bool)
    assert np.allclose(seams.nearest(points, every, 0.0 * every)[0], from_crease(points))
    places = seams.places + seams.origin
    assert np.allclose(from_crease(places), 0, atol=1e-8)
    assert np.allclose(seams.turning, side * 2 * np.arcsin(0.6))
    assert np.allclose(seams.normals, side * (places[:, None] - centers[seams.faces]))
    # A step into a face stays on its own sphere, and leaves the other ball.
    stepped = places[:, None] + 1e-4 * seams.inwards
    assert np.allclose(np.linalg.norm(stepped - centers[seams.faces], axis=2), 1, atol=1e-7)
    assert (np.linalg.norm(stepped - centers[seams.faces[:, ::-1]], axis=2) > 1 + 5e-5).all()
    # Within the solid too, the distance to a face is to what is exposed of it.
    assert np.allclose(region.distance_to(np.array([0]))(middle[None]), 0.8)
