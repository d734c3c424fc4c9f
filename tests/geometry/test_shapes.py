"""The built-in shapes as domains: measures, parts, quadrature and refusals."""

import math
import pickle

import numpy as np
import pytest

import robinmc as rmc
from robinmc.geometry.domain import region_of

CAPPED = rmc.Ball(2, (1, 0, -1)).with_cap("a", (0, 0, 1), 0.7).with_cap("b", (1, 1, 0), 0.4)
SHAPES = {
    "disk": rmc.Disk(2, (1, -1)),
    "arcs": rmc.Disk().with_cap("a", (-1, 0), 0.5).with_cap("b", (0, 1), 1e-4),
    "halves": rmc.Ball().with_cap("a", (0, 0, 1), np.pi / 2).with_cap("b", (0, 0, -1), np.pi / 2),
    "caps": CAPPED.with_cap("c", (0.1, 0, -1), 0.3),
    "ball5": rmc.Ball(1, np.zeros(5)).with_cap("a", np.ones(5), 1),
    "annulus": rmc.Annulus(1, 2, center=(0.3, 0)),
    "shell": rmc.Shell(0.5, 1),
    "torus": rmc.Torus(),
    "plate": rmc.Perforated(rmc.Box((0, 0), (2, 1)), [(0.5, 0.5), (1.5, 0.4)], [0.3, 0.01]),
    "block": rmc.Perforated(rmc.Box((0, 0, 0), (2, 1, 1)), [(0.5, 0.5, 0.5)], 0.3),
    "cheese": rmc.Perforated(CAPPED, [(1, 0, -1), (2, 0, -1)], [0.6, 0.2]),
}


@pytest.fixture(params=SHAPES)
def shape(request):
    return SHAPES[request.param]


def test_measures_and_parts():
    assert rmc.Disk(2).volume == pytest.approx(4 * math.pi)
    assert rmc.Ball(2, np.zeros(4)).area() == pytest.approx(16 * math.pi**2)
    assert rmc.Shell().area("inner") == pytest.approx(4 * math.pi)
    assert CAPPED.parts == ("outer", "a", "b")
    assert CAPPED.area("a") == pytest.approx(8 * math.pi * (1 - math.cos(0.7)))
    assert CAPPED.area() == pytest.approx(16 * math.pi)
    assert SHAPES["arcs"].area("outer") == pytest.approx(2 * math.pi - 1.0002)
    assert SHAPES["halves"].parts == ("a", "b")
    plate = SHAPES["plate"]
    assert plate.parts == ("xmin", "xmax", "ymin", "ymax", "holes", "hole0", "hole1")
    assert plate.area("ymax") == 2
    assert plate.area("holes") == pytest.approx(2 * math.pi * 0.31)


def test_with_cap_leaves_the_original_alone():
    disk = rmc.Disk()
    capped = disk.with_cap("a", (3, 4), 0.2)
    assert (disk.parts, disk.caps) == (("outer",), ())
    assert isinstance(capped, rmc.Disk)
    assert capped.caps[0].direction == pytest.approx([0.6, 0.8])


def test_boundary_rule_meets_the_divergence_theorem(shape):
    points, normals, faces, weights = region_of(shape).boundary_rule(4000)
    areas = np.bincount(faces, weights, len(region_of(shape).face_areas))
    assert areas == pytest.approx(region_of(shape).face_areas)
    assert weights.min() > 0
    flux = weights @ (points * normals).sum(axis=1)
    assert flux == pytest.approx(shape.dim * shape.volume, rel=1e-6)
    x, y = points.T[:2]
    harmonic = np.exp(x) * (np.cos(y) * normals[:, 0] - np.sin(y) * normals[:, 1])
    assert abs(weights @ harmonic) < 1e-6 * (weights @ abs(harmonic))


def test_boundary_rule_around_many_caps():
    ball = rmc.Ball()
    for turn in range(60):
        ball = ball.with_cap(f"cap{turn}", (np.cos(turn), np.sin(turn), turn / 20 - 1.5), 0.03)
    points, _, _, weights = region_of(ball).boundary_rule(4000)
    assert len(points) < 40_000
    assert weights @ np.exp(points[:, 0]) == pytest.approx(4 * math.pi * math.sinh(1), rel=1e-5)


def test_the_boundary_is_inside_and_beyond_it_is_not(shape):
    points, normals, _, _ = region_of(shape).boundary_rule(300)
    copy = pickle.loads(pickle.dumps(shape))
    assert copy.contains(points).all()
    assert copy.contains(points - 1e-6 * normals).all()
    assert not copy.contains(points + 1e-6 * normals).any()


@pytest.mark.parametrize("name", [name for name in SHAPES if name != "ball5"])
def test_outline_is_wound_outwards_and_follows_the_faces(name):
    shape = SHAPES[name]
    vertices, facets, owners = region_of(shape).outline()
    corners = vertices[facets]
    volume = np.linalg.det(corners).sum() / math.factorial(shape.dim)
    assert volume == pytest.approx(shape.volume, rel=0.015)
    edges = corners[:, 1:] - corners[:, :1]
    areas = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))) / (shape.dim - 1)
    assert np.bincount(owners, areas) == pytest.approx(region_of(shape).face_areas, rel=0.04)


def test_thousands_of_unequal_holes():
    random = np.random.default_rng(0)
    centers = np.mgrid[:60, :60].reshape(2, -1).T + 0.5
    radii = random.uniform(0.01, 0.49, len(centers))
    plate = rmc.Perforated(rmc.Box((0, 0), (60, 60)), centers, radii)
    points = random.uniform(0, 60, (5000, 2))
    cells = points.astype(int) @ [60, 1]
    expected = np.linalg.norm(points - centers[cells], axis=1) > radii[cells]
    assert (plate.contains(points) == expected).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rmc.Disk(-1), "radius must be a positive"),
        (lambda: rmc.Disk(math.nan), "radius must be a positive"),
        (lambda: rmc.Disk(1, (0, 0, 0)), "2 coordinates"),
        (lambda: rmc.Disk(1e-6, (1e6, 0)), "nearer to the origin"),
        (lambda: rmc.Ball(1, [0]), "from 2 to 16"),
        (lambda: rmc.Ball(1, np.zeros(17)), "from 2 to 16"),
        (lambda: rmc.Ball(1, "abc"), "finite coordinates"),
        (lambda: rmc.Annulus(2, 1), "less than the outer"),
        (lambda: rmc.Torus(1, 1), "cross itself"),
        (lambda: rmc.Disk().with_cap("a", (1, 0), 30), "radians"),
        (lambda: rmc.Disk().with_cap("a", (0, 0), 1), "is zero"),
        (lambda: rmc.Disk().with_cap("outer", (1, 0), 1), "already a part"),
        (lambda: CAPPED.with_cap("c", (0, 1, 1), 0.2), "overlaps cap 'a'"),
        (lambda: rmc.Perforated(rmc.Torus(), [(1.5, 0, 0)], 0.1), "not Torus"),
        (lambda: rmc.Perforated(rmc.Disk(), [(0.95, 0)], 0.1), "outer wall"),
        (lambda: rmc.Perforated(rmc.Disk(), [(0, 0), (0.2, 0)], 0.1), "hole 0 .* hole 1"),
        (lambda: rmc.Perforated(rmc.Disk(), [(0, 0), (0.5, 0)], [0.1, 0]), "radius of hole 1"),
        (lambda: rmc.Perforated(rmc.Disk(), [(0, 0)], [0.1, 0.2]), "one for each"),
        (
            # Neither of the two that overlap is the other's nearest neighbour.
            lambda: rmc.Perforated(
                rmc.Disk(9), [(0, 0), (1.9, 0), (-1.2, 0), (3.1, 0)], [1, 1, 0.1, 0.1]
            ),
            "hole 0 .* hole 1",
        ),
    ],
)
def test_bad_shapes_are_refused(build, message):
    with pytest.raises(rmc.InputError, match=message):
        build()
