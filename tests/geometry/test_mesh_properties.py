"""Seeded properties: what must not matter about a mesh, and what no damage may cause."""

import re
import warnings

import meshio
import numpy as np
import pytest

import robinmc as rmc
from robinmc.geometry.domain import region_of
from robinmc.io.points import read_points
from tests.helpers.mesh_samples import (
    CORNERS,
    CUBE_FILES,
    L_SHAPE,
    SQUARE,
    TETRAHEDRA,
    TRIANGLES,
    assert_sound,
    cube,
    join,
    load,
    quietly,
    ring,
    rotation,
)

# Vertices and faces, then the volume, the area, the faces of the part "hot" and their area.
SHAPES = {
    "hollow cube": (*join(cube(splits=1), cube(0.25, 0.5)), 0.875, 7.5, np.arange(8), 1),
    "three cubes": (*join(cube(), cube((1, 1, 0)), cube((4, 0, 0), 2)), 10, 36, np.arange(2), 1),
    "L with a hole": (*join((L_SHAPE, ring(6)), (SQUARE / 2 + 0.25, ring(4))), 2.75, 10, [5], 2),
}
WORDS = [
    b"-1",
    b"0",
    b"1",
    b"3",
    b"99",
    b"4000000000",
    b"1e400",
    b"1e25",
    b"nan",
    b"0.5",
    b"x",
    b"",
    b"9" * 30,
]


def disguise(rng, vertices, faces, hot, unmerge):
    """The same mesh shuffled, flipped, turned, moved and scaled; the map of points; the scale."""
    dim = vertices.shape[1]
    if unmerge:
        vertices, faces = vertices[faces].reshape(-1, dim), np.arange(faces.size).reshape(-1, dim)
    scale, turn = 10 ** rng.uniform(-9, 6), rotation(rng, dim)
    shift = rng.normal(size=dim) * 10 ** rng.uniform(0, 6)

    def move(points):
        return (points @ turn + shift) * scale

    vertex_order, face_order = rng.permutation(len(vertices)), rng.permutation(len(faces))
    shuffled = rng.permuted(np.argsort(vertex_order)[faces[face_order]], axis=1)
    parts = {"hot": np.argsort(face_order)[hot]}
    return quietly(rmc.Mesh, move(vertices[vertex_order]), shuffled, parts), move, scale


@pytest.mark.parametrize("name", SHAPES)
def test_a_disguise_changes_no_measure(name):
    vertices, faces, volume, area, hot, hot_area = SHAPES[name]
    bodies = region_of(quietly(rmc.Mesh, vertices, faces)).face_bodies.max()
    for seed in range(20):
        mesh, _, scale = disguise(np.random.default_rng(seed), vertices, faces, hot, seed % 2)
        measures = np.array([mesh.volume / scale, mesh.area(), mesh.area("hot")])
        assert measures / scale ** (mesh.dim - 1) == pytest.approx([volume, area, hot_area], 1e-7)
        assert (len(mesh.faces), region_of(mesh).face_bodies.max()) == (len(faces), bodies)
        assert_sound(mesh)


@pytest.mark.parametrize("seed", range(4))
def test_a_disguise_does_not_change_a_solution(seed):
    """In a unit cube with u = 1 on one side, source 2 and insulation elsewhere, u = 1 + 2x - x²."""
    vertices, faces = cube(splits=1)
    mesh, move, scale = disguise(np.random.default_rng(seed), vertices, faces, range(8), seed % 2)
    problem = rmc.Problem(mesh, {"hot": rmc.Dirichlet(1)}, source=2 / scale**2)
    points = np.array([[0.25, 0.5, 0.4], [1, 1, 0.3]])
    u = rmc.solve(problem, move(points), walkers=10_000, seed=seed, workers=1)
    assert (u.stderr < 0.015).all()
    assert (np.abs(u.value - [1.4375, 2]) < 4 * u.stderr + 0.005).all()


def damaged(rng, content):
    """The content cut, or with bytes, words or lines changed."""
    start = int(rng.integers(len(content)))
    match rng.integers(6):
        case 0:
            return content[:start]
        case 1:
            return content[:start] + rng.bytes(1) + content[start + 1 :]
        case 2:
            return content[:start] + content[start + int(rng.integers(1, 20)) :]
        case 3 | 4:
            words = re.split(rb'([\s,;"]+)', content)
            words[2 * rng.integers(len(words) // 2 + 1)] = WORDS[rng.integers(len(WORDS))]
            return b"".join(words)
    rows = content.split(b"\n")
    rows[rng.integers(len(rows))] = rows[rng.integers(len(rows))]
    return b"\n".join(rows)


def survives(tmp_path, name, content, seeds):
    """Any exception but InputError fails the test, and so does any warning but MeshWarning."""
    refused = 0
    for seed in seeds:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                mesh = quietly(load, tmp_path, name, damaged(np.random.default_rng(seed), content))
        except rmc.InputError:
            refused += 1
        else:
            assert np.isfinite([mesh.volume, mesh.area()]).all() and mesh.volume > 0
    return refused


def written_by_meshio(tmp_path, name, **options):
    cells = [("triangle", TRIANGLES), ("tetra", TETRAHEDRA)]
    mesh = meshio.Mesh(CORNERS, cells, cell_data={"label": [[1] * 12, [2] * 6]})
    mesh.write(tmp_path / name, **options)
    return (tmp_path / name).read_bytes()


@pytest.mark.parametrize("name", CUBE_FILES)
def test_a_damaged_file_gives_a_mesh_or_an_input_error(tmp_path, name):
    assert survives(tmp_path, name, CUBE_FILES[name][0], range(40)) > 0


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
def test_a_damaged_grid_gives_a_mesh_or_an_input_error(tmp_path, name, binary):
    content = written_by_meshio(tmp_path, name, binary=binary)
    assert survives(tmp_path, name, content, range(40)) > 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CUBE_FILES)
def test_a_cut_file_never_silently_gives_another_shape(tmp_path, name):
    content, _ = CUBE_FILES[name]
    for stop in np.random.default_rng(0).integers(len(content), size=25):
        try:
            mesh = load(tmp_path, name, content[:stop])
        except (rmc.InputError, rmc.MeshWarning):
            continue
        assert (mesh.dim, mesh.volume) == (3, pytest.approx(1)), stop


@pytest.mark.parametrize(
    "content", [b"Probes\nid;x (m);y (m)\n1;0,5;2\n2;1,5e-3;-4\n", b'0.5, 2, "a"\n1.5, -4\n7, 8\n']
)
def test_a_damaged_point_list_gives_points_or_an_input_error(tmp_path, content):
    outcomes = set()
    for seed in range(400):
        (tmp_path / "a.csv").write_bytes(damaged(np.random.default_rng(seed), content))
        try:
            points = read_points(tmp_path / "a.csv", 2)
        except rmc.InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert points.shape[1] == 2 and len(points) and np.isfinite(points).all()
    assert outcomes == {"read", "refused"}
