"""Coloured segments and triangles: the drawing that every picture of a boundary shares."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.path import Path
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from robinmc.arrays import Bools, Floats, Ints
from robinmc.plot.canvas import frame

View = tuple[float, float]
"""The camera's elevation and azimuth, in degrees."""

_INTERIOR = "#f1f1f1"
_MOST_VECTOR_TRIANGLES = 5000
_MOST_SPLIT_TRIANGLES = 150_000


def draw_facets(
    ax: Any,
    vertices: Floats,
    facets: Ints,
    colours: Floats,
    *,
    linewidth: float | Floats = 2.5,
    view: View | None = None,
    cutaway: bool | None = None,
) -> None:
    """Draw a boundary, with one RGBA colour for each facet.

    In 3D, `cutaway` leaves out the outer walls that face the camera. By default that is done if
    they would hide a cavity.
    """
    frame(ax, vertices)
    if vertices.shape[1] == 2:
        _fill(ax, vertices[facets])
        lines = LineCollection(list(vertices[facets]), colors=colours, linewidths=linewidth)
        lines.set_capstyle("round")
        ax.add_collection(lines)
        return
    if view is not None:
        ax.view_init(*view)
    _draw_triangles(ax, vertices, facets, colours, cutaway)


def view_from(direction: Floats) -> View:
    """A view from about this direction, but oblique, so that a box still looks solid."""
    elevation = np.degrees(np.arctan2(direction[2], np.hypot(direction[0], direction[1])))
    elevation = np.clip(abs(elevation), 20, 50) * (-1 if elevation < -20 else 1)
    quadrant, azimuth = divmod(np.degrees(np.arctan2(direction[1], direction[0])), 90)
    return float(elevation), float(90 * quadrant + np.clip(azimuth, 25, 65))


def area_vectors(corners: Floats) -> Floats:
    """For each triangle, its normal times its area."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def in_cavity(vertices: Floats, facets: Ints) -> Bools:
    """For each triangle, whether its closed surface is a cavity: one of negative volume."""
    # Surfaces that were drawn piece by piece have their seams' vertices twice.
    size = np.ptp(vertices, axis=0).max()
    rounded = np.round((vertices - vertices.min(axis=0)) / size * 1e7).astype(np.int64)
    merged = np.unique(rounded, axis=0, return_inverse=True)[1].ravel()[facets]
    links = (merged[:, :2].ravel(), merged[:, 1:].ravel())
    graph = coo_array((np.ones(len(links[0])), links), shape=(len(vertices),) * 2)
    surface = connected_components(graph, directed=False)[1][merged[:, 0]]
    corners = vertices[facets] - vertices.mean(axis=0)
    volumes = np.bincount(surface, (area_vectors(corners) * corners[:, 0]).sum(axis=1))
    return (volumes * np.sign(volumes[np.abs(volumes).argmax()]) < 0)[surface]


def _fill(ax: Any, segments: Floats) -> None:
    """Shade the inside, as a fan of signed triangles: the segments may come in any order."""
    apex = np.broadcast_to(segments.mean(axis=(0, 1)), (len(segments), 1, 2))
    fan = Path(np.concatenate([apex, segments], axis=1).reshape(-1, 2))
    fan.should_simplify = False
    if len(segments) <= _MOST_VECTOR_TRIANGLES:
        ax.add_collection(PathCollection([fan], facecolors=_INTERIOR, linewidths=0, zorder=0))


def _draw_triangles(
    ax: Any, vertices: Floats, facets: Ints, colours: Floats, cutaway: bool | None
) -> None:
    corners = vertices[facets]
    normals = area_vectors(corners)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
    camera = _direction(ax.elev, ax.azim)
    facing = normals @ camera > 0

    # The lamp is above the viewer's left shoulder, and lights whichever side is seen.
    lamp = _direction(ax.elev + 25, ax.azim - 25)
    light = np.clip(np.where(facing, 1, -1) * (normals @ lamp), 0, 1)
    shaded = np.array(colours)
    shaded[:, :3] *= (0.55 + 0.45 * light)[:, None]

    if cutaway is not False:
        cavity = in_cavity(vertices, facets)
        if cutaway or cavity.any():
            kept = cavity | ~facing
            corners, shaded = corners[kept], shaded[kept]
    corners, shaded = _split_long(corners, shaded, np.linalg.norm(np.ptp(vertices, axis=0)) / 60)
    # Edges in the faces' own colour close the hairline gaps that antialiasing leaves.
    surface = Poly3DCollection(corners, facecolors=shaded, edgecolors=shaded, linewidths=0.3)
    surface.set_rasterized(len(corners) > _MOST_VECTOR_TRIANGLES)
    ax.add_collection3d(surface)


def _direction(elevation: float, azimuth: float) -> Floats:
    up, around = np.radians([elevation, azimuth])
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _split_long(corners: Floats, colours: Floats, longest: Any) -> tuple[Floats, Floats]:
    """Bisect long triangles: matplotlib sorts by their centres, which is right for small ones."""
    while len(corners) < _MOST_SPLIT_TRIANGLES:
        sides = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
        long = sides.max(axis=1) > longest
        if not long.any():
            break
        order = (sides[long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(corners[long], order[:, :, None], axis=1).transpose(1, 0, 2)
        halves = [np.stack([a, (a + b) / 2, c], axis=1), np.stack([(a + b) / 2, b, c], axis=1)]
        corners = np.concatenate([corners[~long], *halves])
        colours = np.concatenate([colours[~long], colours[long], colours[long]])
    return corners, colours
