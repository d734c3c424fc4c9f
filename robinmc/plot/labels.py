"""Names written on the parts of a picture, where colours alone would not tell them apart."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from robinmc.arrays import Floats, Ints
from robinmc.plot.views import area_vectors, direction, in_cavity

_MOST_LABELS = 60
_SAMPLES = 200_000
_PIXELS = 120
_STYLE = {
    "fontsize": 8,
    "ha": "center",
    "va": "center",
    "zorder": 1e6,
    "parse_math": False,
    "bbox": {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0},
}


def label_parts(ax: Any, vertices: Floats, facets: Ints, parts: Mapping[str, Ints]) -> None:
    """Write the names of the parts that show most, each on a spot of it that can be seen."""
    pixels, points, owners = _seen(vertices, facets, ax.elev, ax.azim)
    spots = {name: np.flatnonzero(np.isin(owners, members)) for name, members in parts.items()}
    for name in sorted(spots, key=lambda name: -len(spots[name]))[:_MOST_LABELS]:
        if len(own := spots[name]):
            mask = np.zeros((_PIXELS + 2, _PIXELS + 2), dtype=bool)
            mask[*(pixels[own].T + 1)] = True
            depths = distance_transform_edt(mask)[*(pixels[own].T + 1)]
            middle = np.linalg.norm(pixels[own] - pixels[own].mean(axis=0), axis=1)
            ax.text(*points[own[(depths - 0.1 * middle).argmax()]], name, **_STYLE)


def _seen(
    vertices: Floats, facets: Ints, elevation: float, azimuth: float
) -> tuple[Ints, Floats, Ints]:
    """The pixels of a coarse picture, the point that each shows, and the facet of that point."""
    corners, camera = vertices[facets], direction(elevation, azimuth)
    facing, cavity = area_vectors(corners) @ camera, in_cavity(vertices, facets)
    # As in draw_facets, the near walls are cut away if they would hide a cavity.
    drawn = cavity | (facing < 0) if cavity.any() else facing > 0
    weights = np.abs(facing) * drawn
    generator = np.random.default_rng(0)
    owners = generator.choice(len(facets), _SAMPLES, p=weights / weights.sum())
    points = np.einsum("nk,nkd->nd", generator.dirichlet([1, 1, 1], _SAMPLES), corners[owners])
    up = direction(elevation + 90, azimuth)
    flat = points @ np.column_stack([up, np.cross(up, camera)])
    flat = (flat - flat.min(axis=0)) / np.ptp(flat, axis=0).max()
    pixels = (flat * (_PIXELS - 1)).astype(int)
    nearest_first = np.argsort(-points @ camera)
    visible = nearest_first[np.unique(pixels[nearest_first] @ [_PIXELS, 1], return_index=True)[1]]
    return pixels[visible], points[visible], owners[visible]
