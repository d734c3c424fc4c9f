"""Small meshes with known measures, and writers that save them as other tools do."""

import itertools
import struct
import warnings

import numpy as np

import robinmc as rmc
from robinmc.geometry.domain import region_of

# A corner's number spells its (x, y, z) in binary. The first side, x = 0, is "hot" in tagged files.
CORNERS = np.array(list(itertools.product((0.0, 1.0), repeat=3)))
QUADS = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
TRIANGLES = QUADS[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
TETRAHEDRA = np.array([[0, a, a + b, 7] for a, b in itertools.permutations((1, 2, 4), 2)])
SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
L_SHAPE = np.array([[0.0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])


def ring(count):
    return np.column_stack([np.arange(count), np.roll(np.arange(count), -1)])


def join(*surfaces):
    starts = np.cumsum([0] + [len(vertices) for vertices, _ in surfaces])
    faces = [faces + start for (_, faces), start in zip(surfaces, starts, strict=False)]
    return np.concatenate([vertices for vertices, _ in surfaces]), np.concatenate(faces)


def halved(corners):
    """Each segment's two halves or each triangle's four quarters, in a row and wound alike."""
    dim = corners.shape[1]
    pieces = [[0, 2], [2, 1]] if dim == 2 else [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]
    nodes = np.concatenate([corners, (corners + np.roll(corners, -1, axis=1)) / 2], axis=1)
    return nodes[:, pieces].reshape(-1, dim, dim)


def cube(shift=0.0, size=1.0, splits=0):
    """A closed cube, wound outwards, with each triangle cut in four `splits` times."""
    corners = CORNERS[TRIANGLES]
    for _ in range(splits):
        corners = halved(corners)
    vertices, faces = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return vertices * size + shift, faces.reshape(-1, 3)


def rotation(rng, dim):
    matrix = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    matrix[:, 0] *= np.linalg.det(matrix)
    return matrix


def quietly(make, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rmc.MeshWarning)
        return make(*arguments)


def lines(prefix, rows):
    return "".join(f"{prefix}{' '.join(map(str, row))}\n" for row in np.asarray(rows).tolist())


def obj(vertices=CORNERS, faces=TRIANGLES):
    return lines("v ", vertices) + lines("f ", np.asarray(faces) + 1)


def text_stl(**solids):
    def facet(face):
        return (
            f"facet normal 0 0 0\nouter loop\n{lines('vertex ', CORNERS[face])}endloop\nendfacet\n"
        )

    return "".join(
        f"solid {name}\n{''.join(map(facet, faces))}endsolid {name}\n"
        for name, faces in solids.items()
    )


def binary_stl(corners=CORNERS[TRIANGLES], header=b"", count=None):
    records = np.zeros(len(corners), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("", "u2")])
    records["corners"] = corners
    stated = len(corners) if count is None else count
    return header.ljust(80) + struct.pack("<I", stated) + records.tobytes()


def ply(order=None):
    """A cube of five squares and two triangles, with label 1 on the hot side and 2 elsewhere."""
    faces = [(face, 1) for face in TRIANGLES[:2].tolist()] + [(q, 2) for q in QUADS[1:].tolist()]
    form = {None: "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    header = (
        f"ply\nformat {form} 1.0\ncomment a cube\nelement vertex 8\nproperty float x\n"
        "property float y\nproperty float z\nelement face 7\nproperty list uchar int vertex_index\n"
        "property short label\nproperty uchar red\nend_header\n"
    )
    rows = [[len(face), *face, label, 200] for face, label in faces]
    if order is None:
        return (header + lines("", CORNERS) + "".join(lines("", [row]) for row in rows)).encode()
    packed = (struct.pack(f"{order}B{row[0]}ihB", *row) for row in rows)
    return header.encode() + CORNERS.astype(f"{order}f4").tobytes() + b"".join(packed)


def gmsh(version="4.1", order=None, entities=None, names=None, points=CORNERS):
    """Entities are (dimension, element type, elements, physical tags); `order` makes it binary."""
    entities = entities or [
        (2, 2, TRIANGLES[:2], [1]),
        (2, 2, TRIANGLES[2:], [2]),
        (3, 4, TETRAHEDRA, [1]),
    ]
    names = {(2, 1): "hot", (2, 2): "wall", (3, 1): "body"} if names is None else names
    labels = 10 * np.arange(len(points), 0, -1)  # Neither consecutive nor in order.

    def row(layout, *values):
        if order:
            return struct.pack(order + layout, *values)
        return " ".join(map(str, values)).encode() + b"\n"

    def section(name, *rows):
        return (
            f"${name}\n".encode() + b"".join(rows) + b"\n" * bool(order) + f"$End{name}\n".encode()
        )

    text = section(
        "MeshFormat", f"{version} {int(bool(order))} 8\n".encode(), row("i", 1) * bool(order)
    )
    named = [f'{dim} {tag} "{name}"\n'.encode() for (dim, tag), name in names.items()]
    text += section("PhysicalNames", b"%d\n" % len(named), *named)
    nodes = [row("i3d", label, *point) for label, point in zip(labels, points, strict=True)]
    if version == "2.2":
        elements = []
        for _, code, cells, tags in entities:
            for tag, cell in itertools.product(tags or [0], labels[cells]):
                head = (code, 1, 2, len(elements) + 1) if order else (len(elements) + 1, code, 2)
                elements.append(row(f"{len(head) + 2 + len(cell)}i", *head, tag, 1, *cell))
        text += section("Nodes", b"%d\n" % len(nodes), *nodes)
        return text + section("Elements", b"%d\n" % len(elements), *elements)

    new = version == "4.1"
    described = [row("4Q", *(sum(entity[0] == dim for entity in entities) for dim in range(4)))]
    blocks, total = [], sum(len(entity[2]) for entity in entities)
    for tag, (dim, code, cells, tags) in enumerate(entities, start=1):
        described.append(row(f"i6dQ{len(tags)}iQ", tag, *[0.0] * 6, len(tags), *tags, 0))
        if len(cells):
            head = row("3iQ", *((dim, tag) if new else (tag, dim)), code, len(cells))
            layout = ("Q" if new else "i") * (1 + len(cells[0]))
            blocks.append(head + b"".join(row(layout, 1, *cell) for cell in labels[cells]))
    if new:
        nodes = [row("Q", label) for label in labels] + [row("3d", *point) for point in points]
    extremes = row("2Q", 1, 80) * new
    text += section("Entities", *described)
    text += section(
        "Nodes", row("2Q", 1, len(points)), extremes, row("3iQ", 1, 1, 0, len(points)), *nodes
    )
    return text + section("Elements", row("2Q", len(blocks), total), extremes, *blocks)


ABAQUS = f"""*Heading
** A brick, shifted and given a quarter turn, which makes it the unit cube.
*Part, name=Brick
*Node
{"".join(f"{k + 1}, {x - 5}, {y - 1}, {z}{chr(10)}" for k, (x, y, z) in enumerate(CORNERS))}
*Element, type=DC3D8
7, 1, 5, 7, 3,
   2, 6, 8, 4
*End Part
*Assembly, name=Assembly
*Instance, name=Brick-1, part=Brick
5., 0., 0.
0., 0., 0., 0., 0., 1., 90.
*End Instance
*Nset, nset=top, instance=Brick-1, generate
2, 8, 2
*Elset, elset=_hot_S5, internal, instance=Brick-1
7,
*Surface, type=ELEMENT, name=hot
_HOT_S5, S5
*End Assembly
"""

LEGACY_POLYDATA = (
    "# vtk DataFile Version 3.0\ncube\nASCII\nDATASET POLYDATA\nPOINTS 8 float\n"
    + lines("", CORNERS)
    + "METADATA\nINFORMATION 0\n\nPOLYGONS 5 25\n"
    + lines("4 ", QUADS[1:])
    + "TRIANGLE_STRIPS 1 5\n4 0 1 2 3\nCELL_DATA 6\nSCALARS marker float\nLOOKUP_TABLE default\n"
    + "2 2 2 2 2 1\nPOINT_DATA 8\nNORMALS n float\n"
    + lines("", CORNERS)
)


def vtp_in_pieces():
    """As ParaView saves by default: raw bytes after the XML. Each piece has its own points."""
    xml, appended = "", b""

    def array(name, values):
        nonlocal appended
        offset, kind = len(appended), values.dtype.name.capitalize()
        appended += struct.pack("<I", values.nbytes) + values.tobytes()
        return f'<DataArray type="{kind}" Name="{name}" format="appended" offset="{offset}"/>'

    for tag, quads in ((1, QUADS[:1]), (2, QUADS[1:])):
        count = len(quads)
        xml += (
            f'<Piece NumberOfPoints="{4 * count}" NumberOfPolys="{count}">'
            f"<Points>{array('Points', CORNERS[quads])}</Points>"
            f"<Polys>{array('connectivity', np.arange(4 * count))}"
            f"{array('offsets', 4 * np.arange(1, count + 1))}</Polys>"
            f"<CellData>{array('ModelFaceID', np.full(count, tag))}</CellData></Piece>"
        )
    head = f'<VTKFile type="PolyData"><PolyData>{xml}</PolyData><AppendedData encoding="raw">\n_'
    return head.encode() + appended + b"\n</AppendedData></VTKFile>"


MEDIT = (
    "MeshVersionFormatted 2\n# a cube\nDimension\n3\nVertices\n8\n"
    + lines("", np.c_[CORNERS, np.zeros(8)])
    + "Triangles\n12\n"
    + lines("", np.c_[TRIANGLES + 1, [1, 1] + [2] * 10])
    + "Corners\n1\n1\nTetrahedra\n6\n"
    + lines("", np.c_[TETRAHEDRA + 1, [1] * 6])
    + "End\n"
)

NAMED, NUMBERED, UNTAGGED = {"hot": 1, "wall": 5}, {"1": 1, "2": 5}, {"untagged": 6}
_HOT, _WALL = lines("f ", TRIANGLES[:2] + 1), lines("f ", TRIANGLES[2:] + 1)
_FILES = {
    **{
        f"{version}{label}.msh": (gmsh(version, order), NAMED)
        for version in ("2.2", "4", "4.1")
        for label, order in (("text", None), ("little", "<"), ("big", ">"))
    },
    "solids.stl": (text_stl(hot=TRIANGLES[:2], wall=TRIANGLES[2:]), NAMED),
    "CAPITALS.STL": (text_stl(cube=TRIANGLES).upper(), UNTAGGED),
    "decimal_commas.stl": (text_stl(cube=TRIANGLES).replace(".", ","), UNTAGGED),
    "binary.stl": (binary_stl(), UNTAGGED),
    "binary_called_solid.stl": (binary_stl(header=b"solid cube") + b"\0\0", UNTAGGED),
    "binary_padded.stl": (binary_stl() + bytes(100), UNTAGGED),
    "groups.obj": (lines("v ", CORNERS) + f"g hot\n{_HOT}g wall\n{_WALL}", NAMED),
    "objects.obj": (lines("v ", CORNERS) + f"o hot\n{_HOT}o wall\n{_WALL}", NAMED),
    "materials.obj": (lines("v ", CORNERS) + f"usemtl hot\n{_HOT}usemtl wall\n{_WALL}", NAMED),
    "coloured_quads.obj": (obj(np.c_[CORNERS, CORNERS], QUADS), UNTAGGED),
    "backwards.obj": (lines("v\t", CORNERS) + lines("  F ", QUADS - 8) + "# end", UNTAGGED),
    "normals.obj": (
        lines("v ", CORNERS)
        + "vn 0 0 1\nvt 0 0\n"
        + "".join(f"f {a}/1/1 {b}//1 \\\n {c}/1 # face\n" for a, b, c in TRIANGLES + 1),
        UNTAGGED,
    ),
    "text.ply": (ply(), NUMBERED),
    "little.ply": (ply("<"), NUMBERED),
    "big.ply": (ply(">"), NUMBERED),
    "coloured.off": (
        "OFF 8 6 12\n# cube\n"
        + lines("", CORNERS)
        + lines("4 ", QUADS).replace("\n", " 0.5 0 0\n"),
        UNTAGGED,
    ),
    "polydata.vtk": (LEGACY_POLYDATA, NUMBERED),
    "pieces.vtp": (vtp_in_pieces(), NUMBERED),
    "medit.mesh": (MEDIT, NUMBERED),
    "brick.inp": (ABAQUS, {"hot": 1, "top": 1, "untagged": 4}),
}
CUBE_FILES = {
    name: (content.encode() if isinstance(content, str) else content, parts)
    for name, (content, parts) in _FILES.items()
}
"""The unit cube in many formats, each with the areas of its parts."""


def load(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return rmc.load(path)


def areas(mesh):
    return {name: round(mesh.area(name), 9) for name in mesh.parts}


def assert_sound(mesh):
    """Each face's neighbour across a side has that side, run the other way, and points back."""
    for face, (corners, neighbours) in enumerate(
        zip(mesh.faces, region_of(mesh).neighbours, strict=True)
    ):
        for corner, neighbour in enumerate(neighbours):
            side = np.roll(corners, -corner)[1:]
            assert face in region_of(mesh).neighbours[neighbour]
            if mesh.dim == 2:
                assert mesh.faces[neighbour, corner] == side[0]
            else:
                start = list(mesh.faces[neighbour]).index(side[1])
                assert mesh.faces[neighbour, (start + 1) % 3] == side[0]
    centroids = mesh.vertices[mesh.faces].mean(axis=1) - mesh.vertices[0]
    flux = ((centroids * mesh.normals).sum(axis=1) * region_of(mesh).face_areas).sum()
    assert np.isclose(flux, mesh.dim * mesh.volume, rtol=1e-6, atol=0)
