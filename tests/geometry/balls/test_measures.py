"""Volumes, areas, bodies and bins of balls, against closed forms and plain sampling."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import ndimage

import robinmc as rmc
from robinmc.geometry.domain import region_of
from robinmc.plot.views import in_cavity


def random_balls(dim, seed, count=30):
    generator = np.random.default_rng(seed)
    return generator.random((count, dim)), generator.uniform(0.03, 0.1 * dim - 0.03, count)


def covered(points, centers, radii, period=None):
    found = np.zeros(len(points), bool)
    for center, radius in zip(centers, radii, strict=True):
        offsets = points - center
        if period:
            offsets -= np.round(offsets / period) * period
        found |= (offsets**2).sum(axis=1) < radius**2 * (1 - 1e-8)
    return found


def cage():
    """Six balls that seal a pocket at the origin, where a seventh floats."""
    return np.vstack([np.eye(3), -np.eye(3), [0, 0, 0]]), np.append(np.full(6, 0.85), 0.05)


@pytest.mark.parametrize("apart", [0.6, 1.0, 1.49])
def test_two_balls(apart):
    union = rmc.BallUnion([[0, 0, 0], [apart, 0, 0]], [1, 0.5], {"small": [1]})
    plane = (apart**2 + 0.75) / (2 * apart)
    radii, heights = np.array([1, 0.5]), np.array([1 + plane, 0.5 + apart - plane])
    assert union.volume == pytest.approx(np.pi * heights**2 @ (radii - heights / 3), rel=1e-8)
    areas = [union.area("untagged"), union.area("small")]
    assert areas == pytest.approx(2 * np.pi * radii * heights, rel=1e-8)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("dim", [2, 3])
def test_random_balls_match_sampling(dim, periodic):
    centers, radii = random_balls(dim, dim)
    generator, period = np.random.default_rng(9), 1.0 if periodic else None

    def build(growth):
        if periodic:
            return rmc.Pack([0] * dim, [1] * dim, centers, radii + growth)
        return rmc.BallUnion(centers, radii + growth)

    domain = build(0)
    points = generator.uniform(*domain.bounds, (100_000, dim))
    inside = covered(points, centers, radii, period) != periodic
    assert np.array_equal(domain.contains(points + 3 * periodic), inside)
    share = domain.volume / np.prod(domain.bounds[1] - domain.bounds[0])
    assert abs(inside.mean() - share) < 4 * np.sqrt(share * (1 - share) / len(points))
    # The area is the rate at which the volume changes with the radii.
    assert abs(build(1e-5).volume - build(-1e-5).volume) / 2e-5 == pytest.approx(
        domain.area(), rel=1e-4
    )

    region = region_of(domain)
    points, _, faces, weights = region.boundary_rule(20_000)
    assert not covered(points, centers, radii, period).any()
    assert np.bincount(faces, weights) == pytest.approx(region.face_areas)
    bins = region.bins(0.2)
    assert bins.areas.sum() == pytest.approx(domain.area())
    every = np.arange(len(region.face_areas))
    points, _, faces, weights = region.scattered_rule(every, 200_000, generator)
    counted = np.bincount(bins.locate(points + 2 * periodic, faces), weights, len(bins))
    assert np.abs(counted - bins.areas).sum() < 0.05 * domain.area()
    moment = bins.integrate(lambda at: at[:, 0] ** 2).sum()
    assert moment == pytest.approx(weights @ points[:, 0] ** 2, rel=0.005)


@pytest.mark.parametrize("radius", [0.3, 0.5, 0.6, 0.7])
def test_a_cubic_array(radius):
    cap = max(radius - 0.5, 0)
    solid = 4 / 3 * np.pi * radius**3 - 6 * np.pi * cap**2 * (radius - cap / 3)
    corners = np.array(list(itertools.product([0, 1], repeat=3)))
    for pack in (
        rmc.Pack([0] * 3, [1] * 3, [[7.1, 0, -0.5]], radius),
        rmc.Pack([0] * 3, [2] * 3, corners, radius),
    ):
        assert pack.porosity == pytest.approx(1 - solid, rel=1e-7)
        assert not region_of(pack).face_bodies.any()


def test_a_cubic_array_closes_its_pores_and_then_loses_them():
    corners = np.array(list(itertools.product([0, 1], repeat=3)))
    pack = region_of(rmc.Pack([0] * 3, [2] * 3, corners, 0.75))
    assert sorted(pack.bodies_of(corners + 0.5)) == list(range(8))
    assert np.bincount(pack.face_bodies, pack.face_areas) == pytest.approx(pack.area() / 8)
    with pytest.raises(rmc.InputError, match="no pore"):
        rmc.Pack([0] * 3, [2] * 3, corners, 0.9)


def test_balls_that_repeat_hide_or_touch():
    union = rmc.BallUnion([[0, 0, 0], [0, 0, 0], [0.5, 0, 0], [2, 0, 0]], [1, 1, 0.5, 1])
    assert (union.volume, union.area()) == pytest.approx((8 * np.pi / 3, 8 * np.pi))
    region = region_of(pickle.loads(pickle.dumps(union)))
    assert region.bodies_of(np.array([[0.6, 0, 0], [-1, 0, 0], [1.1, 0, 0]])).tolist() == [0, 0, 1]


def test_hollows_between_balls_are_not_drawn_as_cavities():
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    rings = [np.column_stack([r * np.cos(angles), r * np.sin(angles), 0 * angles]) for r in (3, 4)]
    vertices, facets, _ = region_of(rmc.BallUnion(np.vstack(rings), 1.2)).outline()
    assert not in_cavity(vertices, facets).any()


def test_a_sealed_pocket_is_not_outside():
    centers, radii = cage()
    union = rmc.BallUnion(centers, radii)
    outside = region_of(union).outside()
    points = np.array([[0.1, 0, 0], [0.6, 0.6, 0.6], [1e9, 0, 0], [1, 0, 0]])
    assert outside.contains(points).tolist() == [False, True, True, False]
    nodes, _, _, weights = region_of(union).boundary_rule(400_000)
    pocket = weights[np.linalg.norm(nodes, axis=1) < 1 / np.sqrt(3)].sum()
    assert union.area() - outside.area() == pytest.approx(pocket, rel=0.02)
    assert outside.face_areas[6] == 0


@pytest.mark.parametrize("seed", range(4))
def test_pores_are_those_of_a_fine_image(seed):
    centers, radii = random_balls(2, seed, 60)
    radii *= 0.7
    outside = region_of(rmc.BallUnion(centers, radii)).outside()
    pixels = np.stack(np.mgrid[-0.2:1.2:500j, -0.2:1.2:500j], axis=-1).reshape(-1, 2)
    reached = outside.contains(pixels)
    # With smaller disks the image can only join more pores, and with larger ones only fewer.
    for growth in (-0.004, 0.004):
        free = ~covered(pixels, centers, radii + growth)
        labels = ndimage.label(free.reshape(500, 500))[0].ravel()
        joined = labels == labels[0]
        assert (joined >= reached).all() if growth < 0 else (joined <= reached).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[0, 0, 0, 1]], 1), r"shape \(n, 2\) or \(n, 3\)"),
        (([[0, 0], [1]], 1), "same length"),
        (([], 1), "empty"),
        (([[0, 0], [1, 0]], [1, -1]), "radius of ball 1"),
        (([[0, 0], [1, 0]], [1, np.nan]), "radius of ball 1"),
        (([[0, 0], [1, 0]], [1, 1, 1]), "one for each of the 2"),
        (([[1e12, 0]], 1), "too small to resolve"),
        (([[0, 0]], 1, {"site": [1]}), "from 0 to 0"),
        (([[0, 0]], 1, {"site": []}), "no balls"),
    ],
)
def test_bad_balls_are_refused(arguments, cause):
    with pytest.raises(rmc.InputError, match=cause):
        rmc.BallUnion(*arguments)


def test_distances_to_some_balls_are_exact_up_to_their_crease():
    pair = region_of(rmc.BallUnion([[0, 0, 0], [1, 0, 0]], 1))
    heights = np.sqrt(0.75) - np.array([1e-6, 0.1, 0.5])
    in_plane = np.column_stack([np.full(3, 0.5), heights, np.zeros(3)])
    inside = pair.distance_to(np.array([0]))
    np.testing.assert_allclose(inside(in_plane), [1e-6, 0.1, 0.5], atol=1e-8)
    np.testing.assert_allclose(inside(np.array([[-0.9, 0, 0]])), 0.1, atol=1e-8)
    outside = pair.outside().distance_to(np.array([0]))
    points = np.array([[0, 1.001, 0], [3, 0, 0]])  # the second is nearest to the crease
    np.testing.assert_allclose(outside(points), [0.001, np.hypot(2.5, np.sqrt(0.75))], atol=1e-8)
