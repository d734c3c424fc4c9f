"""Where to put the camera for a picture in 3D, and what it would see."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from robinmc.arrays import Bools, Floats, Ints

View = tuple[float, float]
"""The camera's elevation and azimuth, in degrees."""

_USUAL = (30.0, -60.0)
# All are oblique, so that a box looks solid.
_OTHERS = [
    (elevation, quadrant + azimuth)
    for elevation in (22.0, 50.0, -30.0)
    for quadrant in (-90.0, 0.0, 90.0, 180.0)
    for azimuth in (20.0, 45.0, 70.0)
]
_SAMPLES = 50_000
_PIXELS = 64


def best_view(vertices: Floats, facets: Ints, values: Floats) -> View:
    """The view that shows most of the large values: the usual one, unless another is far better."""
    corners = vertices[facets] - vertices.mean(axis=0)
    normals = area_vectors(corners)
    areas = np.linalg.norm(normals, axis=1)
    generator = np.random.default_rng(0)
    owners = generator.choice(len(facets), _SAMPLES, p=areas / areas.sum())
    points = np.einsum("nk,nkd->nd", generator.dirichlet([1, 1, 1], _SAMPLES), corners[owners])
    points /= 2.001 * np.linalg.norm(points, axis=1).max()
    known = np.where(np.isfinite(values), np.abs(values), 0)
    interest = (known / (known.max() or 1))[owners] ** 2
    cavity = in_cavity(vertices, facets)

    def shown(view: View) -> float:
        camera, up = direction(*view), direction(view[0] + 90, view[1])
        drawn = (cavity | (normals @ camera <= 0) | (not cavity.any()))[owners]
        across = np.column_stack([up, np.cross(up, camera)])
        pixels = ((points[drawn] @ across + 0.5) * _PIXELS).astype(int) @ [_PIXELS, 1]
        nearest_first = np.argsort(-points[drawn] @ camera)
        visible = nearest_first[np.unique(pixels[nearest_first], return_index=True)[1]]
        return float(interest[drawn][visible].sum())

    best = max(_OTHERS, key=shown)
    return best if shown(best) > 1.3 * shown(_USUAL) else _USUAL


def direction(elevation: float, azimuth: float) -> Floats:
    """The unit vector towards a camera."""
    up, around = np.radians([elevation, azimuth])
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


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
