"""The seams of a mesh."""

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.geometry.index.facets import Facets
from robinmc.geometry.seams import ALONG, Seams
from robinmc.geometry.simplices.measures import dot, unit
from robinmc.geometry.widths.features import find_edges


def edge_seams(facets: Facets, neighbours: Ints, normals: Floats, names: Ints) -> Seams:
    """`names` has the domain's face for each facet."""
    edges = find_edges(facets, neighbours)
    first, spans = edges.ends[:, 0], edges.ends[:, 1] - edges.ends[:, 0]
    places, along = first + ALONG * spans, unit(spans)[:, None]
    ways = facets.corners.mean(axis=1)[edges.faces] - places[:, None]
    return Seams(
        origin=np.array(facets.origin),
        size=facets.size,
        places=places,
        faces=names[edges.faces],
        normals=normals[edges.faces],
        inwards=unit(ways - dot(ways, along)[..., None] * along),
        turning=edges.turning,
        ends=edges.ends,
    )
