"""Mesh, Box and their parts."""

import pickle

import numpy as np
import pytest

import robinmc as rmc
from robinmc.geometry.domain import region_of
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
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("upper", [(2, 4), (2, 4, 6)])
def test_each_side_of_a_box_has_its_name_area_and_normal(upper):
    dim = len(upper)
    box = rmc.Box(np.ones(dim), upper)
    sides = np.subtract(upper, 1)
    assert box.volume == pytest.approx(sides.prod())
    assert box.repairs == ()
    assert_sound(box)
    for axis in range(dim):
        for end, sign in (("min", -1), ("max", 1)):
            name = "xyz"[axis] + end
            assert box.area(name) == pytest.approx(sides.prod() / sides[axis])
            assert (box.normals[box.faces_of(name)] == sign * np.eye(dim)[axis]).all()


@pytest.mark.parametrize("upper", [(1, 1e-8), (1, 1, 1e-8), (1e-7, 1e-7, 1)])
def test_a_film_or_a_wire_needs_no_repair(upper):
    assert rmc.Box(np.zeros(len(upper)), upper).volume == pytest.approx(np.prod(upper), abs=0)


def test_a_clean_mesh_keeps_its_order_and_is_read_only():
    mesh = rmc.Mesh(CORNERS, TRIANGLES, {"hot": [0, 1], 7: np.arange(12) < 4})
    assert (mesh.vertices == CORNERS).all() and (mesh.faces == TRIANGLES).all()
    assert areas(mesh) == {"hot": 1, "7": 2, "untagged": 4}
    assert mesh.area(7) == 2
    for copy in (mesh, pickle.loads(pickle.dumps(mesh))):
        for array in (copy.vertices, copy.faces, copy.normals, copy.faces_of("hot")):
            assert not array.flags.writeable


def test_what_is_cached_is_not_pickled():
    mesh = rmc.Box((0, 0), (1, 1))
    size = len(pickle.dumps(mesh))
    region_of(mesh)._cache["index"] = np.zeros(1000)
    assert region_of(mesh).cells is None
    assert len(pickle.dumps(mesh)) == size


def test_with_parts_names_faces_in_a_copy():
    mesh = rmc.Mesh(CORNERS * 0.1 + 0.1, TRIANGLES)
    named = mesh.with_parts(inlet=lambda x: x == 0.1, top="nz > 0.9", first=[0])
    assert mesh.parts == ("untagged",)
    assert areas(named) == {"inlet": 0.01, "top": 0.01, "first": 0.005, "untagged": 0.04}
    assert areas(named.with_parts(inlet=[1]))["inlet"] == 0.005
    assert mesh.with_parts(all="x > 0").parts == ("all",)


@pytest.mark.parametrize(
    ("selection", "cause"),
    [
        ({"a": "x < -1"}, "matches no face.*x from 0 to 1"),
        ({"a": "x - 0.5"}, "condition"),
        ({"a": [12]}, "face 12"),
        ({"untagged": "x > 0"}, "choose another"),
    ],
)
def test_a_bad_selection_is_refused(selection, cause):
    with pytest.raises(rmc.InputError, match=cause):
        rmc.Mesh(CORNERS, TRIANGLES).with_parts(**selection)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((CORNERS, TRIANGLES + 1), "vertex 8"),
        ((CORNERS, TRIANGLES - 1), "vertex -1"),
        ((CORNERS, TRIANGLES + 0.5), "whole"),
        ((CORNERS, []), "no faces"),
        ((CORNERS.T, TRIANGLES), "shape"),
        ((SQUARE, [[0, 1, 2]]), "segments"),
        (([[0, 0], [1]], [[0, 1]]), "rectangular"),
        ((np.where(CORNERS, np.inf, 0), TRIANGLES), "not finite"),
        ((CORNERS * 1e200, TRIANGLES), "limit"),
        ((CORNERS * 0, TRIANGLES), "size"),
        ((CORNERS, TRIANGLES, {"hot": []}), "no face"),
        ((CORNERS, TRIANGLES, {"hot": [True]}), "mask"),
        ((CORNERS, TRIANGLES, {"hot": TRIANGLES[:2]}), "face numbers"),
        ((CORNERS, TRIANGLES, [0, 1]), "map names"),
    ],
)
def test_bad_arrays_are_refused(arguments, cause):
    with pytest.raises(rmc.InputError, match=cause):
        rmc.Mesh(*arguments)


@pytest.mark.parametrize("corners", [((0, 0), (1, 0)), ((0, 0), (1, 1, 1)), (0, 1), ("ab", (1, 1))])
def test_a_bad_box_is_refused(corners):
    with pytest.raises(rmc.InputError, match="lower"):
        rmc.Box(*corners)


def test_the_suggested_point_keeps_clear_of_the_walls():
    hollow = quietly(rmc.Mesh, *join(cube(), cube(0.1, 0.8)))
    assert 0.41 < np.abs(region_of(hollow).point_inside() - 0.5).max() < 0.49
    point = region_of(rmc.Mesh(L_SHAPE * 1e-6 + 3, ring(6))).point_inside()
    assert 0.2 < ((point - 3) * 1e6).min() < 0.8 and ((point - 3) * 1e6).max() < 1.8
