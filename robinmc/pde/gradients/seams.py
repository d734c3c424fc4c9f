"""Where two faces of a domain meet, and how far points are from there."""

from dataclasses import dataclass

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.geometry.domain import Domain
from robinmc.geometry.faceted import FacetedDomain
from robinmc.geometry.facets import Segments
from robinmc.geometry.features import find_edges
from robinmc.geometry.measures import dot, length, unit
from robinmc.geometry.perforated import Perforated, _sides
from robinmc.geometry.shapes import Ball
from robinmc.geometry.tree import Widths, attach_widths, build_tree, least_reach
from robinmc.jit import kernel
from robinmc.vector import load

# A place along an edge that no symmetry of the data singles out.
_ALONG = 0.382


@dataclass(frozen=True)
class Seams:
    """The edges of a mesh or the rims of caps, each as it looks at one place on it."""

    origin: Floats
    """Places and ends are relative to this."""
    size: float
    places: Floats
    faces: Ints
    """(seam, side)."""
    normals: Floats
    """(seam, side, axis)."""
    inwards: Floats
    """(seam, side, axis): the way into each face, square to the seam."""
    turning: Floats
    """As in `Edges`."""
    ends: Floats | None
    """Of straight seams. None for rims, which go round `axes`."""
    axes: Floats | None = None

    def nearest(self, points: Floats, chosen: Bools, cores: Floats) -> tuple[Floats, Ints]:
        """The least of max(distance, core) over the chosen seams, and which has it: or inf, −1."""
        reaches, found = np.full(len(points), np.inf), np.full(len(points), -1)
        numbers, positions = np.flatnonzero(chosen), np.ascontiguousarray(points - self.origin)
        if self.ends is None:
            for seam in numbers.tolist():
                reach = np.maximum(self._from_rim(positions, seam), cores[seam])
                found[reach < reaches] = seam
                reaches = np.minimum(reaches, reach)
        elif len(numbers):
            ends = self.ends[numbers]
            pieces = Segments(build_tree(ends, self.size), ends)
            widths = attach_widths(pieces.tree, cores[numbers])
            _nearest(pieces, widths, tuple(self.origin), 2 * self.size, positions, reaches, found)
            reaches[found < 0] = np.inf
            found = np.append(numbers, -1)[found]
        return reaches, found

    def _from_rim(self, positions: Floats, seam: int) -> Floats:
        assert self.axes is not None
        both, axis = np.vstack([self.places[seam], positions]), self.axes[seam]
        heights = dot(both, axis)
        radii = length(both - heights[:, None] * axis)
        return np.hypot(heights[1:] - heights[0], radii[1:] - radii[0])


def find_seams(domain: Domain) -> Seams | None:
    """None if the domain's walls are smooth and undivided."""
    outer = domain.outer if isinstance(domain, Perforated) else domain
    if isinstance(outer, FacetedDomain):
        names = np.arange(len(outer.faces)) if outer is domain else _sides(outer)  # type: ignore[arg-type]
        return _edges(outer, names)
    return _rims(outer) if isinstance(outer, Ball) and outer.caps else None


def _edges(mesh: FacetedDomain, names: Ints) -> Seams:
    facets = mesh._facets
    edges = find_edges(facets, mesh._neighbours)
    first, spans = edges.ends[:, 0], edges.ends[:, 1] - edges.ends[:, 0]
    places, along = first + _ALONG * spans, unit(spans)[:, None]
    ways = facets.corners.mean(axis=1)[edges.faces] - places[:, None]
    return Seams(
        origin=np.array(facets.origin),
        size=facets.size,
        places=places,
        faces=names[edges.faces],
        normals=mesh.normals[edges.faces],
        inwards=unit(ways - dot(ways, along)[..., None] * along),
        turning=edges.turning,
        ends=edges.ends,
    )


def _rims(ball: Ball) -> Seams:
    """Each rim at two opposite places, which on a disk are all of it."""
    directions = np.array([cap.direction for cap in ball.caps])
    spreads = np.array([cap.angle for cap in ball.caps])
    own = np.repeat(np.arange(len(spreads)), 2)
    axes, angles = directions[own], spreads[own, None]
    generic = np.random.default_rng(0).standard_normal(ball.dim)
    sideways = unit(generic - dot(axes, generic)[:, None] * axes)
    sideways[1::2] *= -1
    normals = np.cos(angles) * axes + np.sin(angles) * sideways
    outwards = np.cos(angles) * sideways - np.sin(angles) * axes
    # Caps may touch, so the other side need not be the outer face.
    beyond, others = unit(normals + 1e-7 * outwards), np.zeros(len(own), np.int64)
    for face, (direction, spread) in enumerate(zip(directions, spreads, strict=True), start=1):
        others[length(beyond - direction) < 2 * np.sin(spread / 2)] = face
    places = ball.radius * normals
    return Seams(
        origin=ball.center,
        size=2 * ball.radius,
        places=places,
        faces=np.column_stack([own + 1, others]),
        normals=np.stack([normals, normals], axis=1),
        inwards=np.stack([-outwards, outwards], axis=1),
        turning=np.zeros(len(own)),
        ends=np.stack([places, places], axis=1) if ball.dim == 2 else None,
        axes=axes,
    )


@kernel
def _nearest(
    pieces: Segments,
    cores: Widths,
    like: tuple[float, ...],
    limit: float,
    positions: Floats,
    reaches: Floats,
    found: Ints,
) -> None:
    for index in range(len(positions)):
        position = load(positions, index, like)
        reaches[index], found[index] = least_reach(pieces, cores, position, limit, 0.0, 1.0)
