"""Cuts the faces of a CAD model into triangles. It runs as a program, since netgen can hang.

    python job.py MODEL SIZE MOST_FACETS RESULT.npz

A SIZE of 0 asks for facets that keep the volume and the area of each face. netgen's mesher is slow
and its halving of a mesh is quick, so a coarse mesh is halved, with the new vertices on the model.
The change that a halving makes tells the error, and so which faces need a finer coarse mesh.
"""

import sys
from typing import Any, NamedTuple

import numpy as np
from netgen import occ
from netgen.meshing import MeshingStep

_AIM = 9e-4  # The error is itself an estimate, and must be under 1e-3.
_ROUNDS = 6
_HALVINGS = 2
_MOST_FACETS = 2_000_000
_MOST_COARSE = 20_000
_SIDES_PER_RADIUS = 2.0
_SPECK = 1e-8  # A face with less than this share of the area does not steer the facets.
_TIP = 2e-3  # As a share of the root of its face's area.
_EXTENT = 100.0  # netgen's tolerances are lengths, which suit a model of about this size.
_GAPS = (1e-7, 1e-6, 1e-5, 1e-4)


class Facets(NamedTuple):
    points: np.ndarray
    triangles: np.ndarray
    faces: np.ndarray
    """For each triangle, the rank of its face."""
    segments: np.ndarray
    edges: np.ndarray
    areas: np.ndarray
    """Of each face."""
    volume: float


class Result(NamedTuple):
    error: float
    facets: Facets
    faces: list[Any]


def _facets(mesh: Any, face_count: int) -> Facets:
    points, elements, lines = (
        mesh.Coordinates(),
        mesh.Elements2D().NumPy(),
        mesh.Elements1D().NumPy(),
    )
    triangles, faces = elements["nodes"][:, :3] - 1, elements["index"] - 1
    corners = (points - points[0])[triangles]
    vectors = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    return Facets(
        np.array(points),
        triangles,
        faces,
        lines["nodes"][:, :2] - 1,
        lines["index"] - 1,
        np.bincount(faces, np.linalg.norm(vectors, axis=1), face_count),
        float((vectors * corners[:, 0]).sum() / 3),
    )


def _errors(coarse: Facets, fine: Facets, faces: list[Any]) -> tuple[np.ndarray, float]:
    """The relative errors of the finer areas and volume. Halving leaves a quarter of an error."""
    total, ranks = fine.areas.sum(), _ranks(faces)
    before, after = np.bincount(ranks, coarse.areas), np.bincount(ranks, fine.areas)
    areas = np.abs(after - before) / 3 / np.maximum(after, _SPECK * total)
    volume = abs(fine.volume - coarse.volume) / 3 / max(abs(fine.volume), _SPECK * total**1.5)
    return areas[ranks], volume


def _ranks(faces: list[Any]) -> np.ndarray:
    """For each face, the rank of the face of the file that it is a piece of."""
    return np.array([int(face.name) - 1 for face in faces])


def _mesh(shape: Any, sides_per_radius: float, size: float = 1e10) -> tuple[Any, Any]:
    """A sound mesh and its shape, which may have lost its tips. Other sizes mend most failures."""
    for finer, close_edges in ((1.0, None), (1.1, None), (1.5, None), (1.3, 1.0), (2.0, 2.0)):
        mesh, faces = (
            _attempt(shape, finer * sides_per_radius, size, close_edges),
            list(shape.faces),
        )
        failed = [] if mesh is None else _failed(mesh, faces)
        if mesh is not None and not failed:
            return mesh, shape
        shape = _blunted(shape, failed)
    which = f"face {failed[0].name}" if failed else "its faces"
    sys.exit(f"netgen could not cut {which} into facets. Export the model as STL")


def _failed(mesh: Any, faces: list[Any]) -> list[Any]:
    """The faces with no triangles, or with a rim that is not on their edges."""
    facets, areas = _facets(mesh, len(faces)), np.array([face.mass for face in faces])
    code = [len(facets.points), 1]
    sides = np.sort(facets.triangles[:, [[0, 1], [1, 2], [2, 0]]]) @ code
    _, labels, uses = np.unique(sides, return_inverse=True, return_counts=True)
    wrong = (uses[labels.reshape(sides.shape)] != 2) & ~np.isin(
        sides, np.sort(facets.segments) @ code
    )
    failed = np.abs(facets.areas - areas) > areas / 2 + _SPECK * areas.sum()
    failed[facets.faces[wrong.any(axis=1)]] = True
    return [faces[rank] for rank in np.flatnonzero(failed)]


def _blunted(shape: Any, failed: list[Any]) -> Any:
    """Take a speck off each tip of these faces: netgen loses its way around the tip of a cone."""
    for face in failed:
        radius = _TIP * np.sqrt(abs(face.mass))
        for edge in face.edges:
            if edge.mass < _SPECK * radius:
                ball = occ.Sphere(edge.vertices[0].p, radius)
                ball.faces.name = face.name
                shape = shape - ball
    return shape


def _attempt(shape: Any, sides_per_radius: float, size: float, close_edges: float | None) -> Any:
    try:
        return occ.OCCGeometry(shape).GenerateMesh(
            perfstepsend=MeshingStep.MESHSURFACE,
            maxh=size,
            curvaturesafety=sides_per_radius,
            closeedgefac=close_edges,
            grading=0.7,
            optsteps2d=2,
        )
    except Exception:  # netgen and OpenCASCADE raise classes of their own.
        return None


def _accurate(shape: Any, most: int) -> Result:
    """Facets within the aim, or else the best of those that are not too many."""
    sides_per_radius, tried = _SIDES_PER_RADIUS, []
    for _ in range(_ROUNDS):
        mesh, shape = _mesh(shape, sides_per_radius)
        faces = list(shape.faces)
        first = coarse = _facets(mesh, len(faces))
        for _ in range(_HALVINGS):
            mesh.Refine()
            fine = _facets(mesh, len(faces))
            areas, volume = _errors(coarse, fine, faces)
            error = max(areas.max(), volume)
            if 4 * error <= _AIM:
                return Result(4 * error, coarse, faces)
            tried.append(Result(error, fine, faces))
            if error <= _AIM or 4 * len(fine.triangles) > min(most, _MOST_FACETS):
                return min(tried, key=lambda result: result.error)
            coarse = fine
        # An error goes as the square of the size. Aim a little beyond, to save a round.
        finer = min(1.1 * np.sqrt(volume / _AIM), 3) if volume > _AIM else 1.0
        sides_per_radius *= finer
        for rank in np.flatnonzero(areas > _AIM * finer**2):
            corners = first.points[first.triangles[first.faces == rank]]
            side = np.median(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2))
            share = max(0.9 * np.sqrt(_AIM / areas[rank]), 0.3)
            faces[rank].maxh = share * min(side, faces[rank].maxh)
    return min(tried, key=lambda result: result.error)


def _of_size(shape: Any, size: float, most: int) -> Result:
    expected = sum(face.mass for face in shape.faces) / (np.sqrt(3) / 4 * size) / size
    if expected > most:
        sys.exit(f"this size gives about {expected:.2g} facets, over the limit of {most:,}")
    halvings = int(np.ceil(np.log(max(expected / _MOST_COARSE, 1)) / np.log(4)))
    mesh, shape = _mesh(shape, _SIDES_PER_RADIUS, size * 2**halvings)
    for _ in range(halvings):
        mesh.Refine()
    return Result(0.0, _facets(mesh, len(shape.faces)), list(shape.faces))


def _sewn(faces: list[Any]) -> Any:
    """Loose faces, as IGES has them, joined across the least gap that leaves fewest edges free."""
    best, fewest = None, np.inf
    for gap in _GAPS:
        shape = occ.Sew(faces, gap * _EXTENT)
        if len(shape.faces) == len(faces) and len(shape.edges) < fewest:
            best, fewest = shape, len(shape.edges)
    if best is None:
        return occ.Compound(faces)
    # Sewing does not always hand on a name, but it keeps each face in its place.
    marks = np.array([[*face.center, np.sqrt(abs(face.mass))] for face in faces])
    for face in best.faces:
        gaps = np.linalg.norm(marks - [*face.center, np.sqrt(abs(face.mass))], axis=1)
        face.name = faces[gaps.argmin()].name
    return best


def main(model: str, size: float, most: int, result: str) -> None:
    try:
        shape = occ.OCCGeometry(model).shape
    except Exception:
        sys.exit("OpenCASCADE cannot read it: it is damaged, or holds no shape")
    names = [face.name or "" for face in shape.faces]
    if not names:
        sys.exit("the model has no faces: export it as a solid, and not as curves or as a mesh")
    lower, upper = shape.bounding_box
    # A power of two scales without rounding.
    scale = 2.0 ** np.round(np.log2(_EXTENT / max(upper[k] - lower[k] for k in range(3))))
    shape = shape.Scale(occ.Pnt(0, 0, 0), scale)
    for number, face in enumerate(shape.faces, start=1):
        face.name, face.maxh = str(number), 1e10
    given = np.array([face.mass for face in shape.faces])
    solids = list(shape.solids)
    in_solids = sorted({int(face.name) - 1 for solid in solids for face in solid.faces})
    if not solids:
        shape = _sewn(list(shape.faces))
    else:
        shape = occ.Fuse(solids) if len(solids) > 1 else solids[0]

    exact = np.bincount(_ranks(shape.faces), [face.mass for face in shape.faces], len(names))
    error, facets, faces = _of_size(shape, size * scale, most) if size else _accurate(shape, most)
    ranks = _ranks(faces)
    np.savez(
        result,
        points=facets.points / scale,
        triangles=facets.triangles,
        faces=ranks[facets.faces],
        segments=facets.segments,
        edges=facets.edges,
        names=names,
        solids=len(solids),
        loose=np.setdiff1d(np.arange(len(names)), in_solids if solids else ranks),
        covered=np.flatnonzero(exact < (1 - 1e-4) * given),
        error=error,
        shortfall=np.abs(np.bincount(ranks, facets.areas, len(names)) - exact)
        / np.maximum(exact, _SPECK * exact.sum()),
    )


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
