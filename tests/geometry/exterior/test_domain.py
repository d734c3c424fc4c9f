"""What belongs to an exterior, and what is refused on one."""

import math
import pickle

import numpy as np
import pytest

import robinmc as rmc
from robinmc.geometry.domain import region_of
from robinmc.geometry.enclosure import enclose
from tests.helpers.mesh_samples import cube, join, quietly

BALL, DISK = rmc.Exterior(rmc.Ball()), rmc.Exterior(rmc.Disk())


@pytest.mark.parametrize("dim", [2, 3])
def test_an_enclosure_holds_everything_and_is_tight(dim):
    """Balls that touch a known sphere from inside, and a crowd that pulls the mean off centre."""
    generator = np.random.default_rng(dim)
    ways = generator.normal(size=(30, dim))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    radii = np.append(generator.uniform(0, 0.5, 30), np.zeros(500))
    centers = 7 + np.vstack([ways * (1 - radii[:30, None]), generator.uniform(0, 0.5, (500, dim))])
    center, radius = enclose(centers, radii)
    assert (np.linalg.norm(centers - center, axis=1) + radii).max() <= radius * (1 + 1e-12)
    assert radius < 1.02


def test_cavities_and_what_lies_in_them_are_left_out():
    vertices, faces = join(cube(0, 5), cube(1, 3), cube(2, 1), cube(7, 1))
    names = ("skin", "lining", "kernel", "moon")
    parts = {name: range(12 * number, 12 * number + 12) for number, name in enumerate(names)}
    outside = pickle.loads(pickle.dumps(rmc.Exterior(quietly(rmc.Mesh, vertices, faces, parts))))
    assert outside.parts == ("skin", "moon")
    assert (outside.area(), outside.volume) == (pytest.approx(156), math.inf)
    along = np.array([-1e9, -1, 0, 0.5, 1.5, 2.5, 6, 7.5, 9])[:, None] * np.ones(3)
    assert outside.contains(along).tolist() == [1, 1, 1, 0, 0, 0, 1, 0, 1]
    with pytest.raises(rmc.InputError, match="'lining' is sealed"):
        rmc.Problem(outside, {"lining": rmc.Dirichlet(1)})


def test_a_pocket_between_bodies_that_touch_at_corners_is_sealed():
    square = rmc.Box((0, 0), (1, 1))
    places = [(1, 0), (0, 1), (2, 1), (1, 2)]
    body = quietly(rmc.Mesh, *join(*((square.vertices + at, square.faces) for at in places)))
    outside = rmc.Exterior(body)
    assert outside.area() == pytest.approx(12)
    assert outside.contains([[1.5, 1.5], [0.5, 0.5]]).tolist() == [False, True]


@pytest.mark.parametrize(
    "body",
    [
        rmc.Disk(2, (1, 1)).with_cap("cap", (0, 1), 0.3),
        rmc.Shell(),
        rmc.Torus(),
        rmc.Box((0, 0, 0), (1, 2, 3)),
        rmc.Perforated(rmc.Box((0, 0), (1, 1)), [[0.5, 0.5]], 0.2),
    ],
    ids=lambda body: type(body).__name__,
)
def test_normals_point_into_the_body(body):
    outside = rmc.Exterior(body)
    points, normals, _, weights = region_of(outside).boundary_rule(200)
    assert outside.contains(points - 1e-3 * normals).all()
    assert body.contains(points + 1e-3 * normals).all()
    assert weights.sum() == pytest.approx(outside.area())
    assert outside.contains(region_of(outside).point_inside()).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rmc.Exterior("cube.stl"), "pass it to robinmc.load"),
        (lambda: rmc.Exterior(BALL), "has no exterior"),
        (lambda: rmc.Exterior(rmc.Ball(1, np.zeros(4))), "2 or 3 dimensions"),
        (lambda: rmc.Problem(rmc.Ball(), far=1), "only an Exterior"),
        (lambda: rmc.Problem(DISK, rmc.Dirichlet(0), far=1), "just bounded"),
        (lambda: rmc.Problem(BALL, decay=1, far=1), "source/decay"),
        (lambda: rmc.Problem(BALL, initial=0, far=1), "keeps the initial value"),
        (lambda: rmc.Problem(BALL, source=1), "does not die away"),
        (lambda: rmc.Problem(BALL, source="1/(x*x + y*y + z*z)"), "does not die away"),
        (lambda: rmc.solve(rmc.Problem(DISK, rmc.Neumann(1)), (2, 0)), "does not balance"),
        (lambda: rmc.solve(rmc.Problem(BALL), [rmc.Mean()]), "volume"),
        (lambda: rmc.solve(rmc.Problem(BALL), (0, 0, 0)), "outside the domain"),
        (lambda: rmc.reaction_rate(DISK), "no steady reaction rate in 2D"),
        (lambda: rmc.reaction_rate(rmc.Ball()), r"pass Exterior\(body\)"),
        (lambda: rmc.reaction_rate(BALL, 0), "no wall reacts"),
        (lambda: rmc.simulate(BALL, "uniform", time=1), "no uniform start"),
        (lambda: rmc.survival(BALL, "infinity", 1, [1]), "has no times"),
        (lambda: rmc.reaction_map(BALL, "infinity", 1, decay=1), "no walker arrives"),
        (lambda: rmc.reaction_map(rmc.Ball(), "infinity", 1), "only an Exterior"),
        (lambda: rmc.exact.mean_reaction_time(BALL, (2, 0, 0), 1), "is infinite"),
    ],
)
def test_what_has_no_answer_is_refused(call, cause):
    with pytest.raises(rmc.InputError, match=cause):
        call()
