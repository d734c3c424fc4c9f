"""Tiny holes are closed, flaps and specks are dropped, and larger holes become caps on request."""

import json
import pickle
from functools import partial

import numpy as np
import pytest

import robinmc as rmc
from robinmc.cli import main
from tests.helpers.mesh_samples import (
    CORNERS,
    L_SHAPE,
    SQUARE,
    TRIANGLES,
    areas,
    assert_sound,
    cube,
    join,
    obj,
    quietly,
    ring,
    rotation,
)

pytestmark = pytest.mark.filterwarnings("error")

TETRAHEDRON = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]])


def damaged_cube(rng):
    """Pinholes in five faces, and flaps on five edges, inwards or outwards; the faces at x = 0."""
    vertices, faces = cube(splits=1)
    hot = vertices[faces, 0].max(axis=1) == 0
    vertices, kept, names = list(vertices), [], []
    for rank, face in enumerate(rng.permutation(len(faces))):
        corners, new = faces[face], len(vertices)
        points = np.array(vertices)[corners]
        pieces = [corners]
        if rank < 5:
            middle = rng.dirichlet([3, 3, 3]) @ points
            vertices += list(middle + rng.uniform(0.005, 0.05) * (points - middle))
            pieces = [[corners[k - 1], corners[k], new + k] for k in range(3)]
            pieces += [[corners[k - 1], new + k, new + (k - 1) % 3] for k in range(3)]
        elif rank < 10:
            vertices.append(points[:2].mean(axis=0) + 0.1 * rng.normal(size=3))
            pieces.append([corners[0], corners[1], new])
        kept += pieces
        names += [hot[face]] * len(pieces)
    return np.array(vertices), np.array(kept), {"hot": np.array(names)}


@pytest.mark.parametrize("seed", range(10))
def test_pinholes_and_flaps_change_no_measure(seed):
    with pytest.warns(rmc.MeshWarning, match=r"closed 5 tiny holes, such as at \(.*flaps"):
        mesh = rmc.Mesh(*damaged_cube(np.random.default_rng(seed)))
    assert mesh.volume == pytest.approx(1) and areas(mesh) == {"hot": 1, "untagged": 5}
    assert_sound(mesh)


@pytest.mark.parametrize("seed", range(2))
def test_pinholes_and_flaps_change_no_solution(seed):
    """With u = 1 at x = 0, a source of 2 and insulation elsewhere, u = 1 + 2x - x²."""
    mesh = quietly(rmc.Mesh, *damaged_cube(np.random.default_rng(seed)))
    problem = rmc.Problem(mesh, {"hot": rmc.Dirichlet(1)}, source=2)
    u = rmc.solve(problem, [(0.25, 0.5, 0.4), (1, 1, 0.3)], walkers=10_000, seed=seed, workers=1)
    assert (np.abs(u.value - [1.4375, 2]) < 4 * u.stderr + 0.005).all() and u.stderr.max() < 0.015


@pytest.mark.parametrize(
    "debris",
    [
        (
            [(1, 0.5, 0.5), (1, 0.5002, 0.5), (1, 0.5, 0.5003), (1 + 4e-7, 0.50005, 0.5001)],
            TETRAHEDRON,
        ),
        (0.5 + 1e-3 * np.r_[np.eye(3), [[0, 0, 0]]], TETRAHEDRON[:2]),
        ([(2, 0, 0), (2, 0.5, 0), (2, 0, 0.5)], [[0, 1, 2]]),
    ],
    ids=["flat speck", "open speck", "loose triangle"],
)
def test_debris_is_dropped(debris):
    with pytest.warns(rmc.MeshWarning, match=r"removed 1 fla.* at \("):
        mesh = rmc.Mesh(*join(cube(), tuple(map(np.array, debris))))
    assert np.array_equal(mesh.faces, TRIANGLES)


def test_a_tiny_body_is_no_debris():
    vertices, faces = join(cube(), cube(0.5, 1e-3))
    for kept in (faces, faces[:-1]):
        assert quietly(rmc.Mesh, vertices, kept).area() - 6 == pytest.approx(6e-6)


def test_an_outline_loses_its_tiny_gap_and_its_whisker():
    vertices = np.r_[L_SHAPE, [L_SHAPE[0] + [0, 5e-4], L_SHAPE[2] + 0.1]]
    with pytest.warns(rmc.MeshWarning, match="closed 1 tiny gap.*removed 1 flap"):
        mesh = rmc.Mesh(vertices, [*ring(6)[:5], [5, 6], [2, 7]])
    assert [mesh.volume, mesh.area()] == pytest.approx([3, 8])


def tube(lower, upper):
    """The wall between two outlines, at z = 0 and at z = 4."""
    count = len(lower)
    a, b = ring(count).T
    vertices = np.r_[np.c_[lower, np.zeros(count)], np.c_[upper, np.full(count, 4)]]
    return vertices, np.r_[np.c_[a, b, b + count], np.c_[a, b + count, a + count]]


U_SHAPE = np.array([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], float)


@pytest.mark.parametrize(("outline", "area"), [(SQUARE, 1), (L_SHAPE, 3), (U_SHAPE, 7)])
def test_caps_are_named_by_falling_area(outline, area):
    vertices, faces = tube(outline, 2 * outline)
    vertices = vertices @ rotation(np.random.default_rng(0), 3)
    with pytest.raises(rmc.InputError, match=r"2 holes.*cap=True"):
        rmc.Mesh(vertices, faces)
    mesh = quietly(partial(rmc.Mesh, cap=True), vertices, faces, {"wall": range(len(faces))})
    assert mesh.parts == ("wall", "cap0", "cap1", "caps")
    measures = [mesh.area("cap0"), mesh.area("cap1"), mesh.area("caps"), mesh.volume]
    assert measures == pytest.approx(area * np.array([4, 1, 5, 28 / 3]))
    assert_sound(mesh)


def test_a_pipe_with_a_thick_wall_gets_rings_for_caps():
    outer, (vertices, faces) = tube(3 * SQUARE, 3 * SQUARE), tube(SQUARE + 1, SQUARE + 1)
    mesh = quietly(partial(rmc.Mesh, cap=True), *join(outer, (vertices, faces[:, ::-1])))
    assert [mesh.volume, mesh.area("caps")] == pytest.approx([32, 16])


def test_caps_that_were_asked_for_give_no_warning_and_take_no_name():
    assert rmc.Mesh(CORNERS, TRIANGLES, cap=True).parts == ("untagged",)
    mesh = pickle.loads(pickle.dumps(rmc.Mesh(CORNERS, TRIANGLES[2:], cap=True)))
    assert mesh.repairs == ("capped 1 hole: cap0 at (0, 0.5, 0.5)",)
    with pytest.raises(rmc.InputError, match="need the name 'caps'"):
        rmc.Mesh(CORNERS, TRIANGLES[2:], {"caps": [0]}, cap=True)
    with pytest.raises(rmc.InputError, match="True or False"):
        rmc.Mesh(CORNERS, TRIANGLES[2:], cap="no")


def test_a_surface_that_is_all_inside_out_has_no_place_to_mark():
    assert quietly(rmc.Mesh, CORNERS, TRIANGLES[:, ::-1]).repairs[0].places is None
    mixed = np.r_[TRIANGLES[:2, ::-1], TRIANGLES[2:]]
    assert len(quietly(rmc.Mesh, CORNERS, mixed).repairs[0].places) == 2


def test_info_caps_and_draws_the_repairs(tmp_path, monkeypatch, capsys):
    import meshio

    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.obj").write_text(obj(faces=TRIANGLES[2:]))
    (tmp_path / "a.toml").write_text('mesh = "a.obj"\ncap = true')
    assert main(["info", "a.obj"]) and "--cap" in capsys.readouterr().err
    for source in (["a.obj", "--cap"], ["a.toml", "--out", "a.png", "--out", "a.vtu"]):
        assert not main(["info", *source, "--json"])
        assert json.loads(capsys.readouterr().out)["repair_places"] == [[[0, 0.5, 0.5]]]
    data = meshio.read("a.vtu").cell_data
    marked = data["repair: capped 1 hole"][0] > 0
    assert marked.any() and data["cap0"][0][marked].all()
