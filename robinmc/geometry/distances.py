"""How far points are from some faces of a region."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.compiled.jit import kernel
from robinmc.compiled.vector import load
from robinmc.geometry.index.facets import Facets, build_facets
from robinmc.geometry.simplices.measures import area_vectors, length

Distance: TypeAlias = Callable[[Floats], Floats]
"""A continuous function of points that is 0 on some faces, and about the distance from them."""

_SLACK_MARGIN = 1.2


class OutlineDistance:
    """The distance from facets, less the most by which they miss the points `on_faces`."""

    def __init__(self, vertices: Floats, facets: Ints, on_faces: Floats) -> None:
        self._facets = build_facets(vertices, facets[length(area_vectors(vertices[facets])) > 0])
        self._slack = 0.0
        self._slack = _SLACK_MARGIN * float(self(on_faces).max(initial=0.0))

    def __call__(self, points: Floats) -> Floats:
        found = np.empty(len(points))
        _distances(self._facets, np.ascontiguousarray(points - self._facets.origin), found)
        return np.maximum(found - self._slack, 0.0)


@kernel
def _distances(facets: Facets, positions: Floats, found: Floats) -> None:
    for index in range(len(positions)):
        position = load(positions, index, facets.origin)
        found[index], _ = facets.nearest_facet(position, 100 * facets.size, 1.0)
