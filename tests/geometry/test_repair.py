"""Repairs that are made, and faults that are named."""

import itertools

import numpy as np
import pytest

import robinmc as rmc
from robinmc.geometry.domain import region_of
from robinmc.geometry.repair import crossings
from robinmc.geometry.simplices import topology
from robinmc.geometry.simplices.box_overlaps import Overlaps
from tests.helpers.mesh_samples import (
    CORNERS,
    L_SHAPE,
    SQUARE,
    TRIANGLES,
    areas,
    assert_sound,
    cube,
    join,
    quietly,
    ring,
    rotation,
)

pytestmark = pytest.mark.filterwarnings("error")

SOUP = CORNERS[TRIANGLES].reshape(-1, 3), np.arange(36).reshape(-1, 3)
# Vertex 8 halves the edge 0-1, for the face [0, 1, 3] but not for the one across it.
T_JUNCTION = np.r_[CORNERS, [[0, 0, 0.5]]], np.r_[[[0, 8, 3]], TRIANGLES[1:], [[8, 1, 3]]]
OTHER_DIAGONALS = CORNERS * [1, -1, 1] + [0, 1, 0], TRIANGLES[:, ::-1]


def repaired(vertices, faces, parts=None):
    with pytest.warns(rmc.MeshWarning) as caught:
        mesh = rmc.Mesh(vertices, faces, parts)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert_sound(mesh)
    return mesh


@pytest.mark.parametrize(
    ("surface", "repair"),
    [
        ((np.r_[CORNERS, [[9, 9, 9]]], TRIANGLES), "1 unused vertex"),
        (SOUP, "28 repeated vertices"),
        ((SOUP[0] + np.random.default_rng(0).normal(size=(36, 3)) * 1e-7, SOUP[1]), "merged"),
        ((CORNERS, TRIANGLES[:, ::-1]), "turned 12 faces"),
        ((CORNERS, np.r_[TRIANGLES[:5, ::-1], TRIANGLES[5:]]), "turned 5 faces"),
        ((CORNERS, np.r_[TRIANGLES, TRIANGLES[3:4]]), "1 repeated face"),
        ((CORNERS, np.r_[TRIANGLES, TRIANGLES[3:4, ::-1]]), "1 repeated face"),
        ((CORNERS, np.r_[TRIANGLES, TRIANGLES[:, ::-1]]), "12 repeated faces"),
        ((CORNERS, np.r_[TRIANGLES, [[0, 0, 1]]]), "1 face of zero area"),
        (T_JUNCTION, "1 T-junction"),
        ((T_JUNCTION[0], np.r_[T_JUNCTION[1], [[0, 1, 8]]]), "zero area"),
        ((np.r_[CORNERS, [[0, -1e-7, 0.5]]], np.r_[T_JUNCTION[1], [[0, 1, 8]]]), "1 sliver"),
    ],
)
def test_a_faulty_cube_is_mended_and_keeps_its_parts(surface, repair):
    hot = np.flatnonzero(np.abs(surface[0][surface[1], 0]).max(axis=1) < 1e-5)
    mesh = repaired(*surface, {"hot": hot})
    assert repair in "; ".join(mesh.repairs)
    assert [mesh.volume, mesh.area(), mesh.area("hot")] == pytest.approx([1, 6, 1], rel=1e-5)
    assert (surface[0][region_of(mesh).vertex_origin] == mesh.vertices).all()
    assert np.isin(region_of(mesh).face_origin[mesh.faces_of("hot")], hot).all()


def test_a_repeated_face_passes_its_part_on():
    mesh = repaired(CORNERS, np.r_[TRIANGLES, TRIANGLES[:2]], {"hot": [12, 13], "all": range(12)})
    assert areas(mesh) == {"hot": 1, "all": 6}


def test_sides_that_were_tessellated_apart_are_stitched():
    sides = []
    for side, splits in enumerate([0, 3, 1, 2, 0, 3]):
        vertices, faces = cube(splits=splits)
        sides.append((vertices, faces.reshape(6, -1, 3)[side]))
    vertices, faces = join(*sides)
    turned = (vertices @ rotation(np.random.default_rng(1), 3)).astype(np.float32)
    mesh = repaired(turned, faces)
    assert [mesh.volume, mesh.area()] == pytest.approx([1, 6], rel=1e-6)


def test_cavities_and_islands_belong_to_their_bodies():
    nested = join(cube(0, 8), cube(1, 6), cube(2, 4), cube(3, 2), cube((9, 0, 0), 8))
    mesh = repaired(*nested)
    assert mesh.volume == 8**3 - 6**3 + 4**3 - 2**3 + 8**3
    assert region_of(mesh).face_bodies.tolist() == np.repeat([0, 0, 1, 1, 2], 12).tolist()


def test_an_outline_may_run_either_way_around_its_holes():
    for hole in (ring(4), ring(4)[:, ::-1]):
        mesh = rmc.Mesh(*join((L_SHAPE, ring(6)[:, ::-1]), (SQUARE / 2 + 0.25, hole)))
        assert (mesh.volume, region_of(mesh).face_bodies.max()) == (2.75, 0)
        assert_sound(mesh)


@pytest.mark.parametrize("shift", [(1, 1, 0), (1, 1, 1), (1, 1, 0.5)])
def test_bodies_that_touch_at_an_edge_or_a_corner_stay_apart(shift):
    mesh = quietly(rmc.Mesh, *join(cube(), cube(shift)))
    assert (mesh.volume, mesh.area()) == (2, 12)
    assert region_of(mesh).face_bodies.tolist() == [0] * 12 + [1] * 12
    assert_sound(mesh)


@pytest.mark.parametrize(
    "surface",
    [
        join(cube(), cube((1, 0, 0))),
        join(cube(), (CORNERS + np.array([1, 0, 0]), TRIANGLES[:, ::-1])),
        join(cube(), (CORNERS + np.array([1, 0, 0]), TRIANGLES[2:])),
        join(cube(), (OTHER_DIAGONALS[0] + [1, 0, 0], OTHER_DIAGONALS[1])),
        join(cube(), cube((1, 0, 0), splits=2)),
    ],
    ids=["same faces", "inside out", "one wall", "other diagonal", "finer"],
)
def test_bodies_that_share_a_whole_wall_are_joined(surface):
    mesh = repaired(*surface, {"wall": [2, 3]})
    assert (mesh.volume, mesh.area(), region_of(mesh).face_bodies.max()) == pytest.approx(
        (2, 10, 0)
    )
    assert "joined" in "; ".join(mesh.repairs)
    with pytest.raises(rmc.InputError, match="'wall' is not on the boundary"):
        mesh.faces_of("wall")


@pytest.mark.parametrize("seed", range(5))
def test_voxels_have_the_volume_and_the_bodies_of_their_image(seed):
    from scipy.ndimage import label

    image = np.random.default_rng(seed).random((5, 5, 5)) < 0.3 + 0.1 * seed
    mesh = repaired(*join(*(cube(corner) for corner in np.argwhere(image))))
    assert mesh.volume == pytest.approx(image.sum())
    assert region_of(mesh).face_bodies.max() + 1 == label(image)[1]


def test_a_check_for_crossings_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(crossings, "_PAIRS_AT_LEAST", 10)
    monkeypatch.setattr(crossings, "_PAIRS_FOR_EACH_FACE", 0)
    with pytest.warns(rmc.MeshWarning, match="to check all"):
        rmc.Mesh(CORNERS, TRIANGLES)


@pytest.mark.parametrize(
    ("surface", "cause"),
    [
        ((CORNERS + 100, TRIANGLES[2:]), r"4 open edges in 1 hole.*\(100, 100.5, 100.5\)"),
        ((CORNERS, TRIANGLES[4:]), "8 open edges in 2 holes.*cap=True"),
        ((np.r_[CORNERS, [[-9, -9, 0]]], np.r_[TRIANGLES, [[0, 1, 8]]]), "2 open edges"),
        ((SQUARE, ring(4)[1:]), r"2 loose ends, at \(1, 0\), \(0, 0\)"),
        ((SQUARE, [[0, 1], [1, 0]]), "open"),
        ((CORNERS, [[0, 0, 1]]), "no face"),
        (
            (np.r_[SQUARE, SQUARE + 2], np.r_[ring(4), ring(4) + 4, [[2, 4]]]),
            r"branches.*\(\d, \d\)",
        ),
    ],
)
def test_a_boundary_that_encloses_no_clear_domain_is_refused(surface, cause):
    with pytest.raises(rmc.InputError, match=cause):
        rmc.Mesh(*surface)


@pytest.mark.parametrize("count", [1, 2, 37, 1500])
def test_overlapping_boxes_are_those_that_a_full_search_finds(count):
    lower, sides = np.random.default_rng(count).random((2, count, 3))
    upper = lower + 0.2 * sides
    meet = ((lower[:, None] <= upper) & (upper[:, None] >= lower)).all(axis=2)
    tree = Overlaps(lower, upper)

    def listed(batches):
        return list(itertools.chain.from_iterable(np.transpose(b).tolist() for b in batches))

    assert sorted(map(sorted, listed(tree.pairs()))) == np.argwhere(np.triu(meet, 1)).tolist()
    assert sorted(listed(tree.meeting(lower, upper))) == np.argwhere(meet).tolist()


def test_equal_points_are_found_even_if_their_hashes_clash(monkeypatch):
    points = np.random.default_rng(1).integers(-2, 3, (400, 3)) * 0.5
    truth = (points[:, None] == points).all(axis=2).argmax(axis=1)
    assert np.array_equal(topology.first_equal_point(points), truth)
    monkeypatch.setattr(topology, "_hashes", lambda block: np.zeros(len(block), np.uint64))
    assert np.array_equal(topology.first_equal_point(points), truth)


@pytest.mark.parametrize("width", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("spacing", [1, 10**9])
def test_rows_are_labelled_by_their_set_of_vertices(width, spacing):
    rows = spacing * np.random.default_rng(2).integers(0, 5, (300, width))
    truth = np.unique(np.sort(rows), axis=0, return_inverse=True)[1].ravel()
    assert np.array_equal(topology.label_rows(rows), truth)
