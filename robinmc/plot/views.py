"""Where to put the camera for a picture in 3D, and what it would see."""

from collections.abc import Sequence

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
_LEAST_SEEN = 0.08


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


def views_of_parts(vertices: Floats, facets: Ints, parts: Sequence[Ints]) -> list[View]:
    """The usual view, and up to two more if they show parts that it hides."""
    corners = vertices[facets] - (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    corners /= 2.001 * np.linalg.norm(corners, axis=2).max()
    normals, generator = area_vectors(corners), np.random.default_rng(0)
    areas, cavity = np.linalg.norm(normals, axis=1), in_cavity(vertices, facets)

    def scattered(own: Ints, count: int) -> tuple[Ints, Floats]:
        owners = generator.choice(own, count, p=areas[own] / areas[own].sum())
        shares = generator.dirichlet([1, 1, 1], count)
        return owners, np.einsum("nk,nkd->nd", shares, corners[owners])

    walls = scattered(np.arange(len(facets)), _SAMPLES)
    samples = [scattered(own, _PIXELS) for own in parts if areas[own].any()]

    def seen(view: View) -> Floats:
        """For each part, about the share of it that shows, less where it is seen edge on."""
        camera, up = direction(*view), direction(view[0] + 90, view[1])
        across, slants = np.column_stack([up, np.cross(up, camera)]), normals @ camera
        drawn = cavity | (slants <= 0) | (not cavity.any())
        facing = np.abs(slants) / np.maximum(areas, np.finfo(float).tiny) * drawn

        def pixels(points: Floats) -> Ints:
            return ((points @ across + 0.5) * _PIXELS).astype(int) @ [_PIXELS, 1]

        front, points = np.full(_PIXELS**2, -1.0), walls[1][drawn[walls[0]]]
        np.maximum.at(front, pixels(points), points @ camera)
        shown = [
            (at @ camera > front[pixels(at)] - 2 / _PIXELS) * facing[own] for own, at in samples
        ]
        return np.array([share.mean() for share in shown])

    views, shown = [_USUAL], seen(_USUAL)
    if (shown < _LEAST_SEEN).any():
        others = np.array([seen(view) for view in _OTHERS])
        while len(views) < 3:
            hidden = shown < _LEAST_SEEN
            gains = ((others >= _LEAST_SEEN) + others / len(samples))[:, hidden].sum(axis=1)
            if gains.max() < 1:
                break
            views.append(_OTHERS[gains.argmax()])
            shown = np.maximum(shown, others[gains.argmax()])
    return views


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
    vectors = area_vectors(corners)
    volumes = np.bincount(surface, (vectors * corners[:, 0]).sum(axis=1))
    # An open patch, such as one ball's in a union, has no volume of its own.
    openings = np.linalg.norm([np.bincount(surface, along) for along in vectors.T], axis=0)
    is_closed = openings <= 1e-6 * np.bincount(surface, np.linalg.norm(vectors, axis=1))
    return (is_closed & (volumes * np.sign(volumes[np.abs(volumes).argmax()]) < 0))[surface]
