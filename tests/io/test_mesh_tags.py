"""Readers skip what is not needed, and neither drop nor merge a tag in silence."""

import struct

import h5py
import meshio
import numpy as np
import pytest
import trimesh

import robinmc as rmc
from tests.helpers.mesh_samples import (
    CORNERS,
    NAMED,
    NUMBERED,
    QUADS,
    SQUARE,
    TETRAHEDRA,
    TRIANGLES,
    areas,
    gmsh,
    lines,
    load,
)

pytestmark = pytest.mark.filterwarnings("error")

HOT_FIRST = np.array([1, 1] + [2] * 10)
TOP = {"top": 1, "untagged": 5}
NODES = "*Node\n" + lines("", [[str(k + 1), *p] for k, p in enumerate(CORNERS)]).replace(" ", ",")
BRICK = NODES + "*Element, type=DC3D8, elset=all\n1, 1, 5, 7, 3, 2, 6, 8, 4\n"


def assembly(part="", outer="", instances=("",)):
    placed = (
        f"*Instance, name=B-{k}, part=B\n{own}*End Instance\n" for k, own in enumerate(instances, 1)
    )
    return (
        f"*Part, name=B\n{BRICK}{part}*End Part\n*Assembly\n{''.join(placed)}{outer}*End Assembly\n"
    )


def surface(name, *rows):
    return f"*Surface, name={name}\n" + "".join(f"{row}\n" for row in rows)


DECKS = {
    "node surface": (BRICK + surface("top, type=NODE", "2, 1.", "4,", "6", "8"), TOP),
    "reference point": (
        assembly(
            outer="*Node\n1, 9, 9, 9\n*Nset, nset=RP\n1\n*Element, type=MASS, elset=m\n1, 1\n"
            + surface("top", "B-1.1, S2")
        ),
        TOP,
    ),
    "one surface name in two scopes": (
        assembly(surface("top", "1, S1", "1, S3"), surface("top", "b-1.ALL, S2")),
        {"top": 1, "B-1.top": 2, "untagged": 3},
    ),
    "one set name in two scopes": (
        assembly(
            "*Nset, nset=top, generate\n1, 8\n", "*Nset, nset=top, instance=B-1\n2, 4, 6, 8\n"
        ),
        TOP,
    ),
    "a surface and other nodes": (
        BRICK + surface("top", "1, S2") + "*Nset, nset=top\n1, 3, 5, 7\n",
        {"top": 1, "nodes:top": 1, "untagged": 4},
    ),
    "combined": (
        BRICK
        + surface("a", "1, S1", "1, S2")
        + surface("b", "1, S1")
        + surface("top, combine=difference", "a, b"),
        {"a": 2, "b": 1, "top": 1, "untagged": 4},
    ),
    "two instances": (
        assembly(
            surface("top", "1, S2"),
            "*Nset, nset=end, instance=B-2\n5, 6, 7, 8\n",
            ("", "1, 0, 0\n"),
        ),
        {"B-1.top": 1, "B-2.top": 1, "end": 1, "untagged": 7},
    ),
    "meshed in the instance": (
        f"*Part, name=B\n*End Part\n*Instance, name=I, part=B\n{BRICK}*End Instance\n"
        + surface("top", "I.1, S2"),
        TOP,
    ),
}


@pytest.mark.parametrize("name", DECKS)
def test_abaqus_names_and_labels_belong_to_their_scope(tmp_path, name):
    content, parts = DECKS[name]
    mesh = load(tmp_path, "a.inp", content)
    assert areas(mesh) == parts
    if "top" in parts:
        assert np.allclose(mesh.normals[mesh.faces_of("top")], [0, 0, 1])


def test_abaqus_warns_of_what_it_reads_otherwise_or_not_at_all(tmp_path):
    section = "*Node\n1, 1, 0\n2, 2, 0\n3, 2, 1\n4, 1, 1\n*Element, type=DCAX4\n1, 1, 2, 3, 4\n"
    with pytest.warns(rmc.MeshWarning, match="axisymmetric.*plane"):
        assert load(tmp_path, "a.inp", section).dim == 2
    with pytest.warns(rmc.MeshWarning, match="left out the surface 'die'"):
        load(tmp_path, "a.inp", BRICK + surface("die, type=SEGMENTS", "START, 0., 1."))


@pytest.mark.parametrize("version", ["2.2", "4.1"])
@pytest.mark.parametrize("order", [None, "<"])
def test_gmsh_sections_may_be_repeated(tmp_path, version, order):
    assert areas(load(tmp_path, "a.msh", 2 * gmsh(version, order))) == NAMED
    body = gmsh(version, order, [(3, 4, TETRAHEDRA, [1])], {})
    side = gmsh(version, order, [(2, 2, TRIANGLES[:2], [1])], {(2, 1): "hot"})
    assert areas(load(tmp_path, "a.msh", body + side)) == {"hot": 1, "untagged": 5}


@pytest.mark.parametrize("binary", [False, True])
def test_gmsh_nodes_may_have_parameters(tmp_path, binary):
    def row(form, *values):
        return (
            struct.pack(f"<{form}", *values)
            if binary
            else " ".join(map(str, values)).encode() + b"\n"
        )

    nodes = b"".join(
        row(f"i3d2i{dim % 3}d", dim + 1, *point, 0, dim, 1, *[0.5] * (dim % 3))
        for dim, point in enumerate(SQUARE)
    )
    quad = (
        row("10i", 3, 1, 2, 1, 1, 1, 1, 2, 3, 4) if binary else row("", 1, 3, 2, 1, 1, 1, 2, 3, 4)
    )
    content = (
        b"$MeshFormat\n2.2 %d 8\n%b$EndMeshFormat\n$ParametricNodes\n4\n%b\n$EndParametricNodes\n"
        b"$Elements\n1\n%b\n$EndElements\n"
    ) % (binary, b"\1\0\0\0\n" * binary, nodes, quad)
    assert (load(tmp_path, "a.msh", content).vertices == SQUARE).all()


def test_gmsh_names_that_clash_are_told_of(tmp_path):
    with pytest.warns(rmc.MeshWarning, match="2 tags are named 'a'"):
        assert areas(load(tmp_path, "a.msh", gmsh(names={(2, 1): "a", (2, 2): "a"}))) == {"a": 6}
    with pytest.warns(rmc.MeshWarning, match="tag:2"):
        assert areas(load(tmp_path, "a.msh", gmsh(names={(2, 1): "2"}))) == {"2": 1, "tag:2": 5}


@pytest.mark.parametrize(
    ("name", "tags", "parts"),
    [
        ("label", [-6, 0], {"-6": 1, "0": 5}),
        ("label", [-1, -2], {"-1": 1, "-2": 5}),
        ("label", [3, -1], {"3": 1, "untagged": 5}),
        ("face-id", [1, 0], {"1": 1, "0": 5}),
        ("hot-wall", [0, 1], NAMED),
        ("reduced", [1, 2], NUMBERED),
    ],
)
def test_arrays_of_tags(tmp_path, name, tags, parts):
    data = {name: [np.repeat(tags, [2, 10])]}
    meshio.Mesh(CORNERS, [("triangle", TRIANGLES)], cell_data=data).write(tmp_path / "a.vtu")
    assert areas(rmc.load(tmp_path / "a.vtu")) == parts


def test_med_families_give_their_groups(tmp_path):
    cells = [("triangle", TRIANGLES), ("tetra", TETRAHEDRA)]
    families = {"cell_tags": [np.repeat([-6, -7, 0], [2, 2, 8]), np.full(6, -8)]}
    mesh = meshio.Mesh(CORNERS, cells, {"point_tags": np.tile([0, 1], 4)}, families)
    mesh.cell_tags = {-6: ["hot", "ends"], -7: ["ends"], -8: ["solid"]}
    mesh.point_tags = {1: ["top"]}
    mesh.write(tmp_path / "a.med")
    assert areas(rmc.load(tmp_path / "a.med")) == {"hot": 1, "ends": 2, "top": 1, "untagged": 3}
    with h5py.File(tmp_path / "a.med", "r+") as file:
        (step,) = file["ENS_MAA/mesh"].values()
        del step["MAI/TE4/FAM"]
        (hot,) = (each for each in file["FAS/mesh/ELEME"].values() if each.attrs["NUM"] == -6)
        names = hot["GRO/NOM"][()]
        names[0, :7] = np.frombuffer("entrée".encode(), np.int8)
        hot["GRO/NOM"][...] = names
    assert areas(rmc.load(tmp_path / "a.med")) == {"entrée": 1, "ends": 2, "top": 1, "untagged": 3}


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
def test_hidden_cells_are_no_part_of_the_domain(tmp_path, name):
    cells = [("tetra", np.concatenate([TETRAHEDRA, np.add(TETRAHEDRA, 8)]))]
    flags = {"vtkGhostType": [np.repeat(np.uint8([0, 32]), 6)]}
    meshio.Mesh(np.r_[CORNERS, 2 * CORNERS + 3], cells, cell_data=flags).write(tmp_path / name)
    assert rmc.load(tmp_path / name).volume == pytest.approx(1)


@pytest.mark.parametrize("binary", [False, True])
def test_legacy_vtk_arrays_that_are_not_needed_are_skipped(tmp_path, binary):
    def values(kind, numbers):
        array = np.asarray(numbers, kind).ravel()
        return array.tobytes() + b"\n" if binary else lines("", [array]).encode()

    def strings(*texts):
        if binary:
            return b"".join(bytes([192 + len(text)]) + text for text in texts) + b"\n"
        return b"".join(text.replace(b" ", b"%20") + b"\n" for text in texts)

    content = [
        b"# vtk DataFile Version 4.2\n\n%b\nDATASET POLYDATA\n"
        % (b"BINARY" if binary else b"ASCII"),
        b"FIELD FieldData 1\nCase 1 2 string\n" + strings(b"", b"my case"),
        b"POINTS 8 double\n" + values(">f8", CORNERS),
        b"METADATA\nCOMPONENT_NAMES\nX\n\nZ\nINFORMATION 0\n\n",
        b"POLYGONS 6 30\n" + values(">i4", np.c_[np.full(6, 4), QUADS]),
        b"POINT_DATA 8\nTENSORS6 stress float\n" + values(">f4", np.ones(48)),
        b"SCALARS seen bit\nLOOKUP_TABLE default\n" + values("u1", [1] * (1 if binary else 8)),
        b"CELL_DATA 6\nFIELD FieldData 4\nNULL_ARRAY\n",
        b"marker 1 6 int\n" + values(">i4", [1] + [2] * 5),
        b"2nd 1 6 float\n" + values(">f4", [np.nan] * 6),
        b"name 1 6 string\n" + strings(b"hot", *[b"wall"] * 5),
    ]
    assert areas(load(tmp_path, "a.vtk", b"".join(content))) == NUMBERED | NAMED


def test_ply_strips_and_tagged_edges(tmp_path):
    head = "ply\nformat ascii 1.0\nelement vertex {}\nproperty float x\nproperty float y\n"
    strips = np.c_[QUADS[:, [0, 1, 3, 2]], np.full(6, -1)].ravel()[:-1]
    solid = (
        "property float z\nelement tristrips 1\nproperty list int int vertex_indices\nend_header\n"
    )
    content = head.format(8) + solid + lines("", CORNERS) + lines("29 ", [strips])
    assert load(tmp_path, "a.ply", content).volume == pytest.approx(1)
    edges = "element edge 4\nproperty int vertex1\nproperty int vertex2\n"
    edges += "property int étagère\nend_header\n"
    content = head.format(4) + edges + lines("", SQUARE) + "0 1 7\n1 2 8\n2 3 8\n3 0 8\n"
    assert areas(load(tmp_path, "a.ply", content)) == {"7": 1, "8": 3}


def test_trimesh_objects():
    cube = trimesh.Trimesh(CORNERS, TRIANGLES, face_attributes={"label": HOT_FIRST})
    assert areas(rmc.load(cube)) == NUMBERED
    scene = trimesh.Scene()
    scene.add_geometry(cube, node_name="small")
    moved = trimesh.transformations.scale_and_translate(2, [5, 0, 0])
    scene.add_geometry(trimesh.creation.box(), node_name="large", transform=moved)
    assert areas(rmc.load(scene)) == {"small": 6, "small:1": 1, "small:2": 5, "large": 24}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pyvista_objects():
    pyvista = pytest.importorskip("pyvista")
    cube = pyvista.PolyData.from_regular_faces(CORNERS, TRIANGLES)
    cube.cell_data["label"] = HOT_FIRST
    assert areas(rmc.load(cube)) == NUMBERED
    sides = {"hot": cube.extract_cells([0, 1]), "wall": cube.extract_cells(range(2, 12))}
    assert areas(rmc.load(pyvista.MultiBlock(sides))).items() >= NAMED.items()
    assert rmc.load(pyvista.ImageData(dimensions=(3, 4, 5))).volume == pytest.approx(24)
