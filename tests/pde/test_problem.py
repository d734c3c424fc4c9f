"""Callables, values on a mesh, and what `Problem` makes of conditions."""

import functools
import math

import cloudpickle
import numpy as np
import pytest
from scipy import interpolate

import robinmc as rmc
from robinmc.data import as_data
from robinmc.geometry.domain import region_of
from robinmc.pde.problem import checked

SQUARE = rmc.Box((0, 0), (1, 1))
CUBE = rmc.Box((0, 0, 0), (1, 2, 3))
ON_A_WALL = ("normals", "t")
POINTS = np.random.default_rng(0).uniform(0.05, 0.95, (40, 2))
NORMALS = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)
x, y = POINTS.T

AXIS = np.linspace(0, 1, 5)
PLANE = AXIS[:, None] + 2 * AXIS
NODES = np.stack(np.meshgrid(AXIS, AXIS, indexing="ij"), axis=-1).reshape(-1, 2)
ON_GRID = interpolate.RegularGridInterpolator((AXIS, AXIS), PLANE)


def overwrites(x, y):
    x += 2 * y
    return x


def scaled(x, scale, t=0.0):
    return scale * x + t


CALLABLES = {
    "by name": (lambda ny, x: x - ny, x - NORMALS[:, 1]),
    "keyword only": (lambda *, y: math.exp(y), np.exp(y)),
    "math": (lambda x, y: math.sin(x) * y, np.sin(x) * y),
    "branch": (lambda x: 1 if x > 0.5 else 2, np.where(x > 0.5, 1, 2)),
    "constant": (lambda x: 3, 3),
    "no parameters": (lambda: 3.0, 3),
    "scalar norm": (lambda x, y: np.linalg.norm([x, y]), np.hypot(x, y)),
    "hidden norm": (lambda x, y: x / np.linalg.norm([x, y]), NORMALS[:, 0]),
    "scalar max": (lambda x, y: np.max([x, y]), np.maximum(x, y)),
    "truth": (lambda x: x > 0.5, x > 0.5),
    "defaults": (lambda x, a=2, z=5, t=7: a * x + z + t, 2 * x + 12),
    "partial": (functools.partial(scaled, scale=3, t=1), 3 * x + 1),
    "ufunc": (np.hypot, np.hypot(x, y)),
    "builtin": (math.cos, np.cos(x)),
    "vectorize": (np.vectorize(lambda y: max(y, 0.5)), np.maximum(y, 0.5)),
    "overwrites": (overwrites, x + 2 * y),
    "wrapped grid": (lambda x, y: ON_GRID((x, y)), x + 2 * y),
    "grid": (ON_GRID, x + 2 * y),
    "scattered": (interpolate.LinearNDInterpolator(NODES, PLANE.ravel()), x + 2 * y),
    "radial": (interpolate.RBFInterpolator(NODES, PLANE.ravel()), x + 2 * y),
    "surface": (interpolate.RectBivariateSpline(AXIS, AXIS, PLANE), x + 2 * y),
    "curve": (interpolate.CubicSpline(AXIS, AXIS**2), x**2),
}


@pytest.mark.parametrize("count", [1, 2, 40])
@pytest.mark.parametrize("name", CALLABLES)
def test_callables(name, count):
    function, expected = CALLABLES[name]
    data = cloudpickle.loads(
        cloudpickle.dumps(as_data(function, "g", region_of(SQUARE), ON_A_WALL))
    )
    points = POINTS[:count].copy()
    values = data.evaluate(points, NORMALS[:count])
    np.testing.assert_allclose(values, np.broadcast_to(expected, 40)[:count], rtol=1e-9)
    np.testing.assert_array_equal(points, POINTS[:count])


def test_a_numpy_callable_gets_whole_arrays():
    sizes = []
    as_data(lambda x: sizes.append(x.size) or x, "g", region_of(SQUARE)).evaluate(POINTS)
    assert sizes[0] == 40 and len(sizes) <= 2


def test_a_default_time_gives_way_to_the_real_one():
    data = as_data(lambda x, t=9: x + t, "g", region_of(SQUARE), ON_A_WALL)
    np.testing.assert_array_equal(data.evaluate(POINTS, times=y), x + y)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (lambda point: 1, "'point'.*by name"),
        (lambda x, y, z: 1, "dimension 2"),
        (lambda t: t, "steady"),
        (lambda x: np.log(x - 0.5), r"g is NaN at \(0\."),
        (lambda x: math.log(x - 0.5), r"g failed at \(0\..*ValueError"),
        (lambda x: None, "return"),
        (lambda x: 1j * x, "real"),
        (lambda x, y: np.array([x, y]), "one number"),
        (math.nan, "NaN"),
        (None, "must be a number"),
        (True, "must be a number"),
        ([1, 2, 3], "3 values"),
        ([1, 2, 3, 4], "FaceValues"),
    ],
)
def test_bad_data(value, cause):
    with pytest.raises(rmc.InputError, match=cause):
        as_data(value, "g", region_of(SQUARE), ON_A_WALL).evaluate(POINTS, NORMALS)


@pytest.mark.parametrize("mesh", [SQUARE, CUBE])
def test_vertex_values_are_linear_on_each_face(mesh):
    random = np.random.default_rng(1)
    values = random.normal(size=len(mesh.vertices))
    faces = random.integers(len(mesh.faces), size=100)
    shares = random.dirichlet(np.ones(mesh.dim), size=100)
    points = np.einsum("ij,ijk->ik", shares, mesh.vertices[mesh.faces[faces]])
    data = as_data(rmc.VertexValues(values), "g", region_of(mesh), ON_A_WALL)
    expected = (shares * values[mesh.faces[faces]]).sum(axis=1)
    np.testing.assert_allclose(data.evaluate(points, faces=faces), expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore::robinmc.MeshWarning")
def test_values_follow_the_numbering_that_the_user_gave():
    vertices = np.vstack([[9, 9, 9], CUBE.vertices])
    faces = np.vstack([CUBE.faces[:1], CUBE.faces]) + 1
    mesh = rmc.Mesh(vertices, faces)
    centroids = mesh.vertices[mesh.faces].mean(axis=1)
    for given in (vertices, vertices[faces].mean(axis=1), mesh.vertices, centroids):
        data = as_data(given @ [1, 10, 100], "g", region_of(mesh), ON_A_WALL)
        values = data.evaluate(centroids, faces=np.arange(12))
        np.testing.assert_allclose(values, centroids @ [1, 10, 100])


def test_walls():
    conditions = {
        "xmin": rmc.Robin("1 + y", ambient=lambda x: 2 + x),
        "xmax": rmc.Robin(math.inf, ambient=7),
        ("ymin", "ymax"): rmc.Robin(2, ambient=3),
    }
    varying, held, pair = checked(rmc.Problem(SQUARE, conditions)).walls
    np.testing.assert_allclose(varying.g.evaluate(POINTS), (1 + y) * (2 + x))
    assert (held.dirichlet, held.g.constant) == (True, 7)
    assert (pair.dirichlet, pair.g.constant, len(pair.faces)) == (False, 6, 2)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: rmc.Problem("part.msh"), "robinmc.load"),
        (lambda: rmc.Problem(SQUARE, {"xmim": rmc.Neumann(1)}), "Did you mean 'xmin'"),
        (lambda: rmc.Problem(SQUARE, {"xmin": 3}), "must be Robin"),
        (lambda: rmc.Problem(SQUARE, rmc.Robin(-1)), "negative"),
        (lambda: rmc.Problem(SQUARE, rmc.Robin("-1")), "negative"),
        (lambda: rmc.Problem(SQUARE, rmc.Robin("x - 0.6")), "negative"),
        (lambda: rmc.Problem(SQUARE, rmc.Robin(1, 2, ambient=3)), "not both"),
        (lambda: rmc.Problem(SQUARE, rmc.Robin(math.inf, 2)), "Dirichlet"),
        (lambda: rmc.Problem(SQUARE, decay=-1), "decay"),
        (lambda: rmc.Problem(SQUARE, decay="x"), "decay must be a number"),
        (lambda: rmc.Problem(SQUARE, diffusivity=0), "diffusivity"),
        (lambda: rmc.Problem(SQUARE, source="nx"), "on a wall"),
        (lambda: rmc.Problem(SQUARE, initial="t"), "time"),
        (lambda: rmc.Problem(rmc.Disk(), rmc.Neumann([1, 2])), "need a Mesh"),
        (
            lambda: rmc.Problem(SQUARE, {"xmin": rmc.Neumann(), ("xmin", "ymin"): rmc.Robin(1)}),
            "two conditions",
        ),
    ],
)
def test_bad_problems(build, cause):
    with pytest.raises(rmc.InputError, match=cause):
        build()
