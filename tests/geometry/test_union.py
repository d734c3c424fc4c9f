"""Bodies that overlap are united, and a surface that crosses itself bounds what it encloses."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull, HalfspaceIntersection

import robinmc as rmc
from robinmc.data import as_data
from robinmc.geometry.domain import region_of
from robinmc.geometry.repair import union
from tests.helpers.mesh_samples import (
    SQUARE,
    areas,
    assert_sound,
    cube,
    join,
    quietly,
    ring,
    rotation,
)


def united(*bodies, parts=None):
    mesh = quietly(rmc.Mesh, *join(*bodies), parts)
    assert_sound(mesh)
    again = quietly(rmc.Mesh, mesh.vertices, mesh.faces)
    assert not again.repairs, again.repairs
    return mesh


def box(lower, upper, splits=0):
    vertices, faces = cube(splits=splits) if len(lower) == 3 else (SQUARE, ring(4))
    return lower + vertices * np.subtract(upper, lower), faces


def inside_out(body):
    return body[0], body[1][:, ::-1]


def random_boxes(rng, dim, cells=5):
    """Boxes on a coarse, uneven grid, so that many faces are flush; their union's measures."""
    ticks = np.cumsum(rng.uniform(0.5, 1.5, (dim, cells + 1)), axis=1)
    image, spans = np.zeros((cells,) * dim, dtype=bool), []
    for _ in range(rng.integers(2, 7)):
        span = np.sort([rng.choice(cells + 1, 2, replace=False) for _ in range(dim)]).T
        # A box that is clear of the walls of one around it would be a cavity.
        if not any(
            (abs(np.sign(span - other) @ np.ones(dim) @ [1, -1]) == 2 * dim) for other in spans
        ):
            spans.append(span)
            image[tuple(map(slice, *span))] = True
    sizes = np.array(np.meshgrid(*np.diff(ticks), indexing="ij"))
    cell_volumes, area = sizes.prod(axis=0), 0
    for axis in range(dim):
        steps = np.diff(image, axis=axis, prepend=False, append=False)
        area += (steps * (cell_volumes / sizes[axis]).take([0], axis=axis)).sum()
    bodies = [box(*ticks[np.arange(dim), span], splits=rng.integers(2)) for span in spans]
    return bodies, cell_volumes[image].sum(), area


POSES = {
    "upright": (np.float64, 1e-11),
    "turned": (np.float64, 1e-11),
    "single precision": (np.float32, 1e-5),
    "far from the origin": (lambda vertices: np.float32(vertices + 250), 1e-4),
    "few digits": (lambda vertices: np.round(vertices / 5, 5) * 5, 1e-4),
}


def check_boxes(seed, dim, pose):
    rng = np.random.default_rng(seed)
    bodies, volume, area = random_boxes(rng, dim)
    saved, tolerance = POSES[pose]
    turn = np.eye(dim) if pose == "upright" else rotation(rng, dim)
    mesh = united(*((saved(vertices @ turn), faces) for vertices, faces in bodies))
    assert [mesh.volume, mesh.area()] == pytest.approx([volume, area], rel=tolerance)


@pytest.mark.parametrize("pose", POSES)
@pytest.mark.parametrize("dim", [2, 3])
def test_random_boxes_have_the_measures_of_their_union(dim, pose):
    for seed in range(5):
        check_boxes(seed, dim, pose)


def ball(rng, centre, radius, count=60):
    points = rng.normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1)[:, None]
    hull = ConvexHull(points)
    inward = np.linalg.det(points[hull.simplices]) < 0
    faces = np.where(inward[:, None], hull.simplices[:, ::-1], hull.simplices)
    return centre + radius * points, faces


def check_balls(seed):
    """Convex bodies around one point: inclusion and exclusion give both measures."""
    rng = np.random.default_rng(seed)
    centres = 0.5 * rotation(rng, 3)
    bodies = [ball(rng, centre, rng.uniform(0.9, 1.1)) for centre in centres]
    bodies.append((box([-0.2, -0.3, -2], [0.3, 0.2, 2])[0] @ rotation(rng, 3), cube()[1]))
    planes = [ConvexHull(vertices).equations for vertices, _ in bodies]
    truth = np.zeros(2)
    for subset in range(1, 16):
        chosen = [planes[k] for k in range(4) if subset >> k & 1]
        corners = HalfspaceIntersection(np.concatenate(chosen), np.zeros(3)).intersections
        common = ConvexHull(corners)
        truth -= (-1) ** len(chosen) * np.array([common.volume, common.area])
    mesh = united(*bodies)
    assert [mesh.volume, mesh.area()] == pytest.approx(truth, rel=1e-6)
    return mesh, planes


@pytest.mark.parametrize("seed", range(4))
def test_random_balls_have_the_measures_and_the_points_of_their_union(seed):
    mesh, planes = check_balls(seed)
    points = np.random.default_rng(seed).uniform(-1.5, 1.5, (2000, 3))
    held = [(points @ own[:, :3].T + own[:, 3] < 0).all(axis=1) for own in planes]
    assert np.array_equal(mesh.contains(points), np.any(held, axis=0))


@pytest.mark.parametrize(
    ("bodies", "volume", "area"),
    [
        ([cube(), cube((0.5, 0, 0))], 1.5, 8),
        ([cube(), inside_out(cube((0.5, 0.5, 0.25)))], 1.8125, 10),
        ([cube(splits=1), cube(0.5, splits=1)], 1.875, 10.5),
        ([cube(splits=1), cube(0.5, splits=2)], 1.875, 10.5),
        ([cube(), cube((1, 0.2, 0.3), 0.5)], 1.125, 7),
        ([cube(), cube(splits=1)], 1, 6),
        ([box([0, 0, 0], [2, 1, 1], splits=1), cube()], 2, 10),
        ([cube(), cube((0.5, 0.25, 0.25), 0.5)], 1, 6),
        ([cube(), inside_out(cube((0.5, 0.25, 0.25), 0.5))], 0.875, 7),
    ],
)
def test_bodies_that_overlap_or_touch_are_united(bodies, volume, area):
    mesh = united(*bodies)
    assert [mesh.volume, mesh.area()] == pytest.approx([volume, area])
    assert not region_of(mesh).face_bodies.any()


def test_a_hairline_gap_is_closed_only_if_bodies_meet():
    pair = [cube(), cube((1 + 2e-5, 0.2, 0.3), 0.5)]
    with pytest.warns(rmc.MeshWarning, match=r"less than 3e-05 apart near \(1\.0.*stay apart"):
        assert rmc.Mesh(*join(*pair)).area() == pytest.approx(7.5)
    assert united(*pair, cube((-0.25, 0.2, 0.3), 0.5)).area() == pytest.approx(7.5, rel=1e-4)


def test_a_flush_face_that_is_a_little_warped_leaves_no_wedge():
    base, faces = cube(splits=2)
    top = np.flatnonzero((base[:, 2] == 1) & (np.abs(base[:, :2] - 0.5).max(axis=1) < 0.4))
    base[top, 2] += 1e-5 * np.array([1, -1, 9, 2, -2, 1, -9, 0, 2])
    assert united((base, faces), cube((0, 0, 1), splits=1)).area() == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("wind", [inside_out, tuple])
def test_cavities_stay_cavities(wind):
    hollow = [cube(0, 8), wind(cube(1, 2))]
    assert united(*hollow, cube(7, 2)).volume == pytest.approx(512 - 8 + 7)
    assert united(*hollow, wind(cube(2, 2))).volume == pytest.approx(512 - 15)


def test_a_body_fills_what_it_covers_of_a_cavity():
    hollow = [cube(0, 8), inside_out(cube(2, 4))]
    assert united(*hollow, box([3, 3, -1], [4, 4, 9])).volume == pytest.approx(512 - 64 + 4 + 2)
    assert united(*hollow, cube(1, 2)).volume == pytest.approx(512 - 64 + 1)
    assert united(*hollow, cube(1, 8)).volume == pytest.approx(2 * 512 - 343)


def test_parts_and_values_follow_the_faces_that_are_cut():
    vertices, faces = join(cube(), cube((0.5, 0.25, 0.25)))
    mesh = united((vertices, faces), parts={"first": range(12), "second": range(12, 24)})
    assert areas(mesh) == {"first": 6 - 0.5625 - 0.75, "second": 6 - 0.5625 - 0.75}
    second = np.isin(np.arange(len(mesh.faces)), mesh.faces_of("second"))
    middles = mesh.vertices[mesh.faces].mean(axis=1)

    def at_middles(values):
        data = as_data(values, "g", region_of(mesh), ("normals",))
        return data.evaluate(middles, mesh.normals, faces=np.arange(len(middles)))

    assert np.array_equal(at_middles(rmc.FaceValues(np.arange(24) >= 12)), second)
    given = vertices @ [1, 2, 3] + 10 * (np.arange(16) >= 8)
    assert at_middles(rmc.VertexValues(given)) == pytest.approx(middles @ [1, 2, 3] + 10 * second)


def test_values_follow_the_faces_into_an_exterior():
    vertices, faces = join(cube(), cube((0.5, 0.25, 0.25)))
    region = region_of(rmc.Exterior(united((vertices, faces))))
    middles = region.vertices[region.faces].mean(axis=1)
    data = as_data(rmc.VertexValues(vertices @ [1, 2, 3]), "g", region, ("normals",))
    values = data.evaluate(middles, region.normals, faces=np.arange(len(middles)))
    assert values == pytest.approx(middles @ [1, 2, 3])


def dented_cube():
    """A pyramid of height 2 on a square of area 1/2 is pressed into the top, and out below."""
    rim = [(0.5, 0, 1), (1, 0.5, 1), (0.5, 1, 1), (0, 0.5, 1)]
    vertices, faces = cube()
    top = np.isclose(vertices[faces, 2].min(axis=1), 1)
    corners = [(1, 0, 1), (1, 1, 1), (0, 1, 1), (0, 0, 1)]
    lid = [[(k + 1) % 4, k, 4 + k][::-1] for k in range(4)] + [
        [k, (k + 1) % 4, 8] for k in range(4)
    ]
    return join(
        (vertices, faces[~top]), (np.array([*rim, *corners, (0.5, 0.5, -1)]), np.array(lid))
    )


def test_a_fold_that_is_inside_out_is_cut_off():
    mesh = united(dented_cube())
    assert mesh.volume == pytest.approx(1 - 1 / 3 * 7 / 8)
    assert "crosses itself" in "; ".join(mesh.repairs)
    assert mesh.bounds[0].tolist() == [0, 0, 0]


def test_an_outline_that_crosses_itself_bounds_what_it_encloses():
    assert quietly(rmc.Mesh, SQUARE[[0, 1, 3, 2]], ring(4)).volume == pytest.approx(0.5)
    angles = 4 * np.pi / 5 * np.arange(5)
    star = united((np.c_[np.cos(angles), np.sin(angles)], ring(5)))
    inner = np.cos(2 * np.pi / 5) / np.cos(np.pi / 5)
    assert star.volume == pytest.approx(5 * inner * np.sin(np.pi / 5))


def winding_volume(vertices, faces, rng, count=20_000):
    """The volume with a positive sum of solid angles, by sampling, and its standard error."""
    lower, upper = vertices.min(axis=0), vertices.max(axis=0)
    points, angles = rng.uniform(lower, upper, (count, 3)), np.zeros(count)
    for face in faces:
        arms = vertices[face][:, None] - points
        a, b, c = arms / np.linalg.norm(arms, axis=2, keepdims=True)
        angles += np.arctan2((np.cross(a, b) * c).sum(1), 1 + (a * b + b * c + c * a).sum(1))
    held = (angles > np.pi) * np.prod(upper - lower)
    return held.mean(), held.std() / count**0.5


@pytest.mark.parametrize("seed", range(4))
def test_a_crumpled_ball_with_vertices_that_coincide_holds_what_it_winds_around(seed):
    rng = np.random.default_rng(seed)
    vertices, faces = ball(rng, 0, 1, count=40)
    vertices += rng.normal(size=vertices.shape) * 0.2
    vertices[:2] = vertices[2:4]
    volume, error = winding_volume(vertices, faces, rng)
    assert abs(united((vertices, faces)).volume - volume) < 4 * error < 0.1 * volume


def test_a_tangle_past_the_limit_is_refused_unless_it_is_of_one_surface(monkeypatch):
    monkeypatch.setattr(union, "MOST_CONTACTS", 1)
    with pytest.raises(rmc.InputError, match=r"near \(.*\).*too many faces"):
        rmc.Mesh(*join(cube(), cube((0.3, 0.4, 0.6))))
    with pytest.warns(rmc.MeshWarning, match="crosses itself.*not to be trusted"):
        rmc.Mesh(*dented_cube())


def test_walks_see_the_union():
    """Two boxes make one of length 2, where u = 4x - x² with a source of 2."""
    mesh = united(box([0, 0, 0], [1.3, 1, 1]), box([0.6, 0, 0], [2, 1, 1], splits=1))
    problem = rmc.Problem(mesh.with_parts(end="x < 1e-9"), {"end": rmc.Dirichlet(0)}, source=2)
    u = rmc.solve(problem, [(1, 0.5, 0.5), (1.9, 0.2, 0.5)], walkers=10_000, seed=0, workers=1)
    assert (np.abs(u.value - [3, 3.99]) < 4 * u.stderr + 0.005).all() and (u.stderr < 0.05).all()
