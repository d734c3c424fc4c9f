"""Volume meshes of every cell type, and polygons."""

import itertools
from collections import Counter

import meshio
import numpy as np
import pytest
import skfem

import robinmc as rmc
from robinmc.geometry.domain import region_of
from tests.helpers.mesh_samples import (
    CORNERS,
    L_SHAPE,
    SQUARE,
    TETRAHEDRA,
    areas,
    assert_sound,
    gmsh,
    lines,
    load,
    quietly,
    rotation,
)

pytestmark = pytest.mark.filterwarnings("error")

HEXAHEDRON = CORNERS[[0, 4, 6, 2, 1, 5, 7, 3]]
# Gmsh's reference elements: the corners, the volume, and the corners around each further node.
TETRA = CORNERS[[0, 4, 2, 1]], 1 / 6, "01 12 02 03 23 13"
BRICK = HEXAHEDRON, 1, "01 03 04 12 15 23 26 37 45 47 56 67 0123 0145 0347 1256 2367 4567 01234567"
PRISM = CORNERS[[0, 4, 2, 1, 5, 3]], 1 / 2, "01 02 03 12 14 25 34 35 45 0134 0235 1245"
PYRAMID = np.r_[HEXAHEDRON[:4], [[0.5, 0.5, 1]]], 1 / 3, "01 03 04 12 14 23 24 34 0123"
TRIANGLE = HEXAHEDRON[[0, 1, 3]], 1 / 2, "01 12 02"
QUAD = HEXAHEDRON[:4], 1, "01 12 23 03 0123"
GMSH_TYPES = {
    **{4: (TETRA, 4), 11: (TETRA, 10), 5: (BRICK, 8), 17: (BRICK, 20), 12: (BRICK, 27)},
    **{6: (PRISM, 6), 18: (PRISM, 15), 13: (PRISM, 18)},
    **{7: (PYRAMID, 5), 19: (PYRAMID, 13), 14: (PYRAMID, 14)},
    **{2: (TRIANGLE, 3), 9: (TRIANGLE, 6), 3: (QUAD, 4), 16: (QUAD, 8), 10: (QUAD, 9)},
}


def assert_filled(mesh):
    """The simplices have the mesh's volume, meet wall to wall, and end at its faces."""
    cells = region_of(mesh).cells
    corners = cells.vertices[cells.simplices]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / (2 if mesh.dim == 2 else 6)
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(mesh.volume)
    rows = np.sort(cells.simplices).tolist()
    walls = Counter(wall for row in rows for wall in itertools.combinations(row, mesh.dim))
    faces = np.sort(cells.boundary_vertices[mesh.faces]).tolist()
    assert sorted(list(wall) for wall, uses in walls.items() if uses != 2) == sorted(faces)
    assert (cells.vertices[cells.boundary_vertices] == mesh.vertices).all()
    assert_sound(mesh)


@pytest.mark.parametrize("code", GMSH_TYPES)
def test_each_element_type_fills_its_reference_shape(tmp_path, code):
    (corners, volume, more), width = GMSH_TYPES[code]
    nodes = np.r_[corners, [corners[list(map(int, word))].mean(axis=0) for word in more.split()]]
    dim = 3 if corners[:, 2].any() else 2
    mesh = load(tmp_path, "a.msh", gmsh("4.1", None, [(dim, code, [range(width)], [])], {}, nodes))
    assert (mesh.dim, mesh.volume) == (dim, pytest.approx(volume))
    assert len(mesh.vertices) == width - (code in (12, 10))  # All but a node in the very middle.
    assert_filled(mesh)


def test_cells_of_mixed_types_meet_wall_to_wall():
    points = np.r_[HEXAHEDRON, [[0.5, 0.5, 2], [2, 0, 0], [2, 0, 1], [0.5, -1, 2]]]
    cells = {
        "hexahedron": [range(8)],
        "pyramid": [[4, 5, 6, 7, 8]],
        "wedge": [[1, 9, 2, 5, 10, 6]],
        "tetra": [[4, 5, 8, 11]],
    }
    mesh = rmc.load(meshio.Mesh(points, cells))
    assert mesh.volume == pytest.approx(1 + 1 / 3 + 1 / 2 + 1 / 4)
    assert_filled(mesh)


def test_a_collapsed_hexahedron_is_a_wedge():
    mesh = rmc.load(
        meshio.Mesh(
            HEXAHEDRON, {"hexahedron": [[0, 1, 2, 2, 4, 5, 6, 6], [0, 2, 3, 3, 4, 6, 7, 7]]}
        )
    )
    assert (mesh.volume, mesh.area()) == (1, 6)
    assert_filled(mesh)


@pytest.mark.parametrize(
    "name",
    ["MeshTri", "MeshQuad", "MeshTet", "MeshHex", "MeshTri2", "MeshQuad2", "MeshTet2", "MeshHex2"],
)
def test_scikit_fem_meshes_keep_their_boundaries(name):
    linear = getattr(skfem, name.removesuffix("2"))().refined(1)
    source = getattr(skfem, name).from_mesh(linear).with_boundaries({"left": lambda x: x[0] == 0})
    mesh = rmc.load(source)
    assert mesh.volume == pytest.approx(1)
    assert areas(mesh) == {"left": 1, "untagged": 2 * mesh.dim - 1}
    assert_filled(mesh)


def test_a_warped_hexahedral_mesh_is_filled():
    source = skfem.MeshHex().refined(2)
    moved = source.p + np.random.default_rng(0).uniform(-0.04, 0.04, source.p.shape)
    assert_filled(rmc.load(skfem.MeshHex(moved, source.t)))


def test_second_order_cells_keep_their_curve():
    disk = rmc.load(skfem.MeshTri2.init_circle(2))
    assert disk.volume == pytest.approx(16 * np.sin(2 * np.pi / 32))
    ball = rmc.load(skfem.MeshTet2.init_ball(1))
    assert np.linalg.norm(ball.vertices, axis=1) == pytest.approx(1)
    assert len(ball.faces) == 4 * 32
    assert_filled(disk)
    assert_filled(ball)


def test_higher_orders_are_flattened_with_a_warning(tmp_path):
    points = np.r_[TRIANGLE[0], np.full((7, 3), 0.2)]
    with pytest.warns(rmc.MeshWarning, match="only the corners"):
        mesh = load(tmp_path, "a.msh", gmsh("4.1", None, [(2, 21, [range(10)], [])], {}, points))
    assert mesh.volume == 0.5


def test_second_order_nodes_in_an_unknown_order_are_refused():
    nodes = np.array([[0, 0], [1, 0], [0, 3], [0, 1.5], [0.5, 0], [0.5, 1.5]])
    with pytest.raises(rmc.InputError, match="unusual order"):
        rmc.load(meshio.Mesh(nodes, {"triangle6": [range(6)]}))


@pytest.mark.parametrize("seed", range(8))
def test_a_prism_over_a_jagged_polygon_has_its_volume(tmp_path, seed):
    rng = np.random.default_rng(seed)
    count = [4, 4, 5, 6, 9, 20, 50, 200][seed]
    angles = 2 * np.pi * (np.arange(count) + 0.5 * rng.random(count)) / count
    base = rng.uniform(0.05, 1, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    area = np.linalg.det(np.stack([base, np.roll(base, -1, axis=0)], axis=1)).sum() / 2
    points = np.r_[np.c_[base, np.zeros(count)], np.c_[base, np.ones(count)]] @ rotation(rng, 3)
    low, following = np.arange(1, count + 1), np.roll(np.arange(1, count + 1), -1)
    text = lines("v ", points) + lines("f ", [low[::-1], low + count])
    text += lines("f ", np.column_stack([low, following, following + count, low + count]))
    mesh = load(tmp_path, "a.obj", text)
    rim = np.linalg.norm(base - np.roll(base, 1, axis=0), axis=1).sum()
    assert [mesh.volume, mesh.area()] == pytest.approx([area, 2 * area + rim])
    assert mesh.repairs == ()


@pytest.mark.parametrize(
    ("points", "corners", "area", "rim"),
    [
        (L_SHAPE, range(6), 3, 8),
        ([[0, 0], [1, 0], [2, 0], [3, 0], [3, 1], [1, 1], [0, 1]], range(7), 3, 8),
        ([[0, 0], [4, 3], [0, 1], [-4, 3]], range(4), 4, 10 + 2 * np.sqrt(20)),
        (np.r_[3 * SQUARE, SQUARE + 1], [0, 1, 2, 3, 0, 4, 7, 6, 5, 4], 8, 16),
    ],
    ids=["L", "straight corners", "dart", "bridge to a hole"],
)
def test_a_polygon_is_filled_whichever_corner_comes_first(points, corners, area, rim):
    for shift in range(len(corners)):
        mesh = rmc.load(meshio.Mesh(points, [("polygon", [np.roll(corners, shift)])]))
        assert [mesh.volume, mesh.area()] == pytest.approx([area, rim])
        assert_filled(mesh)


def two_blocks(first, second):
    points = np.r_[first[0], second[0]]
    return meshio.Mesh(points, [("tetra", np.r_[first[1], second[1] + len(first[0])])])


def test_volumes_with_their_own_nodes_are_joined():
    with pytest.warns(rmc.MeshWarning, match="merged 4"):
        mesh = rmc.load(
            two_blocks((CORNERS, TETRAHEDRA), (CORNERS + np.array([1, 0, 0]), TETRAHEDRA))
        )
    assert [mesh.volume, mesh.area()] == pytest.approx([2, 10])
    assert_filled(mesh)


def test_hanging_nodes_leave_no_wall_inside():
    fine = skfem.MeshTet().refined(1).translated((1, 0, 0))
    solid = quietly(rmc.load, two_blocks((CORNERS, TETRAHEDRA), (fine.p.T, fine.t.T)))
    points = np.r_[SQUARE, [[2, 0], [2, 0.5], [2, 1], [1, 0.5]]]
    sheet = quietly(
        rmc.load, meshio.Mesh(points, {"quad": [[0, 1, 2, 3], [1, 4, 5, 7], [7, 5, 6, 2]]})
    )
    assert [solid.volume, solid.area(), sheet.volume, sheet.area()] == pytest.approx([2, 10, 2, 6])
    assert region_of(solid).cells is None and region_of(sheet).cells is None


def test_a_volume_that_was_meshed_within_another_is_refused():
    with pytest.raises(rmc.InputError, match="overlap"):
        rmc.load(two_blocks((CORNERS, TETRAHEDRA), (CORNERS / 2 + 0.2, TETRAHEDRA)))


def test_volumes_that_were_meshed_through_each_other_are_united():
    mesh = quietly(rmc.load, two_blocks((CORNERS, TETRAHEDRA), (CORNERS + 0.3, TETRAHEDRA)))
    assert mesh.volume == pytest.approx(2 - 0.7**3) and region_of(mesh).cells is None
