"""Files of each format, as their tools save them."""

import struct
import subprocess
import sys

import meshio
import numpy as np
import pytest

import robinmc as rmc
from robinmc import limits
from robinmc.geometry.domain import region_of
from robinmc.io import scanning
from robinmc.io.formats import foreign
from tests.helpers.mesh_samples import (
    ABAQUS,
    CORNERS,
    CUBE_FILES,
    L_SHAPE,
    MEDIT,
    NAMED,
    NUMBERED,
    QUADS,
    SQUARE,
    TETRAHEDRA,
    TRIANGLES,
    UNTAGGED,
    areas,
    assert_sound,
    binary_stl,
    gmsh,
    lines,
    load,
    obj,
    ply,
    quietly,
    ring,
    rotation,
)

pytestmark = pytest.mark.filterwarnings("error")

TEXT_FILES = [name for name, (content, _) in CUBE_FILES.items() if b"\0" not in content]
HOT, WALL, BODY = (2, 2, TRIANGLES[:2]), (2, 2, TRIANGLES[2:]), (3, 4, TETRAHEDRA)


def assert_cube(mesh, parts):
    assert (mesh.dim, round(mesh.volume, 9), areas(mesh)) == (3, 1, parts)
    assert np.allclose(mesh.bounds, [[0] * 3, [1] * 3])
    for name in {"hot", "1"} & set(parts):
        assert np.allclose(mesh.normals[mesh.faces_of(name)], [-1, 0, 0])
    assert_sound(mesh)


@pytest.mark.parametrize("name", CUBE_FILES)
def test_each_format_gives_the_cube_and_its_parts_without_a_warning(tmp_path, name):
    content, parts = CUBE_FILES[name]
    assert_cube(load(tmp_path, name, content), parts)


@pytest.mark.parametrize("name", TEXT_FILES)
def test_encodings_and_line_ends_make_no_difference(tmp_path, name):
    content, parts = CUBE_FILES[name]
    renamed = {key.replace("wall", "entrée"): area for key, area in parts.items()}
    text = content.decode().replace("wall", "entrée")
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
        for end in ("\r\n", "\r", " \n"):
            saved = text.replace("\n", end).encode(encoding)
            assert_cube(load(tmp_path, name.upper(), saved), renamed)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {"binary": False}),
        ("a.vtu", {"compression": None}),
        ("a.vtu", {"compression": "zlib", "header_type": "UInt64"}),
        ("a.vtu", {"compression": "lzma"}),
        *(
            ("a.vtk", {"file_format": f, "binary": b})
            for f in ("vtk", "vtk42")
            for b in (True, False)
        ),
        ("a.mesh", {}),
        ("a.meshb", {}),
    ],
)
def test_tags_that_meshio_writes_become_parts(tmp_path, name, options):
    cells = [("triangle", TRIANGLES), ("tetra", TETRAHEDRA)]
    tags = [np.array([1, 1] + [2] * 10), np.full(6, 1)]
    meshio.Mesh(CORNERS, cells, cell_data={"label": tags}).write(tmp_path / name, **options)
    assert_cube(rmc.load(tmp_path / name), NUMBERED)


@pytest.mark.parametrize("version", ["2.2", "4.1"])
@pytest.mark.parametrize(
    ("entities", "names", "parts"),
    [
        (
            [(*HOT, [1, 3]), (*WALL, [3]), (*BODY, [1, 2])],
            {(2, 1): "hot", (2, 3): "all sides"},
            {"hot": 1, "all sides": 6},
        ),
        ([(*HOT, [1]), (*WALL, []), (*BODY, [1])], {(2, 1): "hot"}, {"hot": 1, "untagged": 5}),
        ([(*HOT, [7]), (*WALL, [8]), (*BODY, [7])], {}, {"7": 1, "8": 5}),
        ([(*HOT, []), (*WALL, []), (*BODY, [])], {}, UNTAGGED),
        ([(*BODY, [1])], {}, UNTAGGED),
        ([(*HOT, [1]), (2, 2, TRIANGLES[2:, ::-1], [2])], {}, NUMBERED),
    ],
    ids=["overlapping", "partly", "numbered", "none", "volume only", "surface only"],
)
def test_gmsh_tagging_habits(tmp_path, version, entities, names, parts):
    assert_cube(load(tmp_path, "a.msh", gmsh(version, None, entities, names)), parts)


@pytest.mark.parametrize(
    ("name", "content", "warning"),
    [
        ("a.msh", gmsh("2.2", None, [(*HOT, []), (*BODY, [])]), "SaveAll"),
        (
            "a.msh",
            gmsh("4.1", None, [(2, 2, TRIANGLES, []), (2, 2, [], []), (3, 4, [], [])], {}),
            "only some surfaces",
        ),
        ("a.stl", binary_stl(count=0), "header counts 0"),
    ],
    ids=["tags dropped", "surfaces left out", "wrong count"],
)
def test_a_file_that_holds_less_than_was_meant_gives_a_warning(tmp_path, name, content, warning):
    with pytest.warns(rmc.MeshWarning, match=warning):
        assert_cube(load(tmp_path, name, content), UNTAGGED)


def test_a_tagged_inner_interface_takes_no_condition(tmp_path):
    inner = (2, 2, [[0, 1, 7]])
    mesh = load(tmp_path, "a.msh", gmsh(entities=[(*inner, [1]), (*HOT, [2]), (*BODY, [1])]))
    assert areas(mesh) == {"wall": 1, "untagged": 5}
    with pytest.raises(rmc.InputError, match="'hot' is not on the boundary"):
        rmc.Problem(mesh, {"hot": rmc.Dirichlet(1)})
    with pytest.warns(rmc.MeshWarning, match="'hot' leaves out 1 face"):
        load(tmp_path, "b.msh", gmsh(entities=[(*inner, [1]), (*HOT, [1, 2]), (*BODY, [1])]))


def test_2d_meshes_in_3d_coordinates(tmp_path):
    lifted = np.c_[L_SHAPE, np.full(6, 4.0)]
    for content in (lines("v ", lifted) + "l 1 2 3 4 5 6 1", obj(lifted, [np.roll(range(6), 1)])):
        mesh = load(tmp_path, "a.obj", content)
        assert (mesh.dim, mesh.volume, mesh.area()) == (2, 3, 8)
        assert (mesh.vertices == L_SHAPE).all()
    with pytest.warns(rmc.MeshWarning, match="plane y = 4.* x and z"):
        assert (
            load(tmp_path, "a.obj", obj(lifted[:, [0, 2, 1]], [range(6)])).vertices == L_SHAPE
        ).all()
    with pytest.warns(rmc.MeshWarning, match="tilted"):
        mesh = load(
            tmp_path, "a.obj", obj(lifted @ rotation(np.random.default_rng(0), 3), [range(6)])
        )
    assert [mesh.dim, mesh.volume, mesh.area()] == pytest.approx([2, 3, 8])

    entities = [(1, 1, ring(4)[:1], [1]), (1, 1, ring(4)[1:], [2]), (2, 3, [[0, 1, 2, 3]], [1])]
    mesh = load(tmp_path, "a.msh", gmsh("4.1", None, entities, {}, np.c_[SQUARE, np.zeros(4)]))
    assert (mesh.dim, areas(mesh)) == (2, {"1": 1, "2": 3})


def test_a_closed_film_is_not_taken_for_a_sheet(tmp_path):
    mesh = load(tmp_path, "a.obj", obj(CORNERS * [1, 1, 1e-7]))
    assert (mesh.dim, mesh.volume) == (3, pytest.approx(1e-7))


def test_values_can_be_given_for_each_polygon_of_a_file(tmp_path):
    mesh = load(tmp_path, "a.obj", obj(faces=QUADS))
    assert region_of(mesh).given_counts == (8, 6)
    assert region_of(mesh).face_origin.tolist() == np.repeat(range(6), 2).tolist()


BROKEN = {
    "empty.stl": ("", "is empty"),
    "cut.stl": (binary_stl()[:-70], "ends early"),
    "cut_text.stl": (CUBE_FILES["solids.stl"][0][:-90], "ends early"),
    "cut.msh": (gmsh()[:-40], "ends early"),
    "cut.ply": (ply("<")[:-5], "ends early"),
    "cut_header.ply": (ply()[:60], "ends early"),
    "cut.vtp": (CUBE_FILES["pieces.vtp"][0][:-60], "ends early"),
    "cut.obj": (obj(faces=TRIANGLES[:2]), "may end early"),
    "cut.mesh": (MEDIT[:-12], "ends early"),
    "billion.stl": (binary_stl(count=10**9), "claims 1,000,000,000 faces"),
    "billion.ply": (ply().replace(b"face 7", b"face 1000000000"), "claims 1,000,000,000 faces"),
    "billion.off": ("OFF\n8 1000000000 0\n", "claims 1,000,000,000 faces"),
    "billion.msh": (gmsh("2.2").replace(b"Elements\n18", b"Elements\n1000000000"), "claims"),
    "billion.vtk": (CUBE_FILES["polydata.vtk"][0].replace(b"S 8", b"S 1000000000"), "claims"),
    "billion.inp": (ABAQUS.replace("2, 8, 2", "1, 1000000000"), "limit"),
    "packed.vtu": (
        b'<VTKFile compressor="vtkZLibDataCompressor"><UnstructuredGrid><Piece><Points>'
        b'<DataArray type="Float64" format="appended"/></Points></Piece></UnstructuredGrid>'
        b'<AppendedData encoding="raw">_'
        + struct.pack("<3I", 10**6, 10**6, 0)
        + b"</AppendedData>",
        "once unpacked",
    ),
    "nan.obj": (obj().replace("1.0", "nan", 1), "vertex is not finite"),
    "index.obj": (obj() + "f 1 2 100", "vertex 100, which does not exist"),
    "zero.obj": (obj(faces=TRIANGLES - 1), "vertex 0, which does not exist"),
    "word.obj": (obj().replace("1.0", "1.0.0", 1), "'1.0.0'.* not a number"),
    "open.obj": (obj(faces=TRIANGLES[1:]), "3 open edges"),
    "wire.obj": (lines("v ", CORNERS) + "l 1 2 4 8 1", "only lines"),
    "cloud.ply": (ply().replace(b"vertex_index", b"other"), "point cloud"),
    "text.vtu": ("hello", "not a VTU"),
    "fluent.msh": ('(0 "Fluent")', "not a Gmsh file"),
    "one_side.msh": (gmsh(entities=[(*HOT, [1]), (3, 4, [], [])], names={}), "physical group"),
    "five_sides.msh": (gmsh("2.2", entities=[(*WALL, [1])], names={}), "open.*physical group"),
    "no_part.inp": (ABAQUS.replace("part=Brick", "part=Other"), "part 'other'"),
    "cut.step": ("ISO-10303-21;", "ends early"),
    "text.igs": ("hello", "not an IGES file"),
    "model.sldprt": ("hello", "export it as STEP"),
    "mfem.mesh": ("MFEM mesh v1.0\n\ndimension\n2\n", "an MFEM mesh"),
    "other.xml": ('<?xml version="1.0"?><tetmesh/>', "not a DOLFIN mesh"),
    "renamed.vtk": (gmsh(), "a Gmsh mesh: end its name with .msh"),
    "page.stl": ("<!DOCTYPE html><html></html>", "a web page"),
    "binary.off": (b"OFF BINARY\n\0\0\0\x08", "binary OFF"),
    "two_meshes.msh": (gmsh() + gmsh(points=2 * CORNERS), "two different meshes"),
    "notes.doc": ("hello", "known mesh format"),
    "garbled.meshb": ("hello", "meshio cannot read"),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_file_is_refused_with_its_name_and_the_cause(tmp_path, capfd, name):
    content, cause = BROKEN[name]
    with pytest.raises(rmc.InputError, match=f"{name}: .*{cause}"):
        load(tmp_path, name, content)
    assert capfd.readouterr() == ("", "")


def test_what_is_missing_or_too_large_is_refused(tmp_path, monkeypatch):
    for source, cause in (
        (tmp_path / "a.stl", "no file"),
        (tmp_path, "folder"),
        (CORNERS, "ndarray"),
    ):
        with pytest.raises(rmc.InputError, match=cause):
            rmc.load(source)
    monkeypatch.setattr(limits, "memory_limit", lambda: 1000)
    for name, content in (("a.obj", obj()), ("a.msh", gmsh())):
        with pytest.raises(rmc.InputError, match="coarser mesh"):
            load(tmp_path, name, content)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    with pytest.raises(rmc.InputError, match="over the limit of 100"):
        load(tmp_path, "a.obj", obj())


def test_meshio_is_not_waited_for_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr(foreign, "_SECONDS_AT_LEAST", 0.01)
    with pytest.raises(rmc.InputError, match="did not finish"):
        load(tmp_path, "a.meshb", "hello")


def test_meshio_objects_keep_their_names(tmp_path):
    cells = [("vertex", [[0]]), ("triangle", TRIANGLES), ("tetra", TETRAHEDRA)]
    sets = {"hot": [None, [0, 1], None], "wall": [[], range(2, 12), []]}
    assert_cube(rmc.load(meshio.Mesh(CORNERS, cells, cell_sets=sets)), NAMED)
    physical = {"gmsh:physical": [[1], [1, 1] + [2] * 10, [2] * 6]}
    names = {"hot": [1, 2], "wall": [2, 2], "body": [2, 3]}
    assert_cube(rmc.load(meshio.Mesh(CORNERS, cells, cell_data=physical, field_data=names)), NAMED)
    by_nodes = meshio.Mesh(CORNERS, cells[2:], point_sets={"hot": range(4)})
    assert_cube(rmc.load(by_nodes), {"hot": 1, "untagged": 5})


def test_loading_a_gmsh_file_imports_no_heavy_library(tmp_path):
    quietly(load, tmp_path, "a.msh", gmsh())
    code = "import robinmc, sys; robinmc.load(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, tmp_path / "a.msh"]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "robinmc.io.formats.gmsh" in modules
    assert not {"meshio", "trimesh", "skfem", "scipy.spatial", "matplotlib"} & set(modules)


@pytest.mark.parametrize("name", TEXT_FILES)
def test_a_long_text_reads_the_same_wherever_it_is_cut(name, tmp_path, monkeypatch):
    content, parts = CUBE_FILES[name]
    for size in (1, 37, 200):
        monkeypatch.setattr(scanning, "_CHUNK", size)
        assert_cube(load(tmp_path, name, content), parts)


def test_a_text_stl_may_break_its_lines_anywhere(tmp_path):
    content, parts = CUBE_FILES["solids.stl"]
    assert_cube(load(tmp_path, "a.stl", content.replace(b"vertex ", b"vertex\n", 5)), parts)
