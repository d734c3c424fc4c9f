"""The rules that give each piece of a mesh's boundary its width.

A jump of length r may touch only pieces whose width is at least r. Every rule is a ratio of
lengths of the problem, so none depends on units or orientation.
docs/mathematics.md has the reasons.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.geometry.index.facets import Facets
from robinmc.geometry.needs import COARSEST, Needs
from robinmc.geometry.simplices.measures import dot, length
from robinmc.geometry.simplices.topology import numbered_components
from robinmc.geometry.variation import group_means
from robinmc.geometry.widths.features import (
    FLAT,
    SHARP,
    Edges,
    find_edges,
    re_entrant_widths,
    thickness,
)

_OF_SIZE = 0.08
_OF_SIZE_WHERE_EXACT = 0.5
_OF_DIFFUSION_LENGTH = 0.25
# The user's width may be this many times the two defaults above, but no more.
_MOST_ASKED = 2.5
_OF_COOLING_LENGTH = 0.16
_OF_REACTIVE_PATCH = 0.2
_OF_DATA_LENGTH = 0.25
_LEAST_FOR_DATA = 1e-3
_THICKNESSES = 30
_LEAST_THICKNESS = 1e-3
_CORNER_OF_REACTION = 0.3
_UNGRADED = 0.1
_UNGRADED_OF_THICKNESS = 0.05
_NARROW = 0.5
_WIDER_IF_SQUARE = 4
_ORDER_FROM_AFAR, _FLOORS_TO_AFAR = 1.25, 8.0
# Of a start and an edge. With more, finding the gap may take longer than it saves.
_MOST_PAIRS = 500_000
_SHELL = 3e-4
_SHELL_OF_CORNER = 0.01
# Well above the distance by which rays stop short.
_SMALLEST = 1e-7
THINNEST_SHELL = 1e-10
"""As a fraction of the domain's size: well above the overlap of facets."""


@dataclass(frozen=True)
class Survey:
    """What the rules need to know of a mesh, whatever the problem."""

    areas: Floats
    body_sizes: Floats
    """For each face, the diameter of the body that it bounds."""
    surface_sizes: Floats
    """And that of its own connected surface, which is smaller for a hole."""
    thickness: Floats
    opposite: Ints
    edges: Edges
    corners: Edges
    """Re-entrant edges."""
    corner_widths: Floats
    unfolds: Bools
    """Faces whose edges are all flat, right-angled, or graded as corners."""
    bend_widths: Floats
    """For each face, the length of a jump that hardly feels the wall bend there."""


@dataclass(frozen=True)
class PieceWidths:
    faces: Floats
    edge_ends: Floats
    edges: Floats
    sloped_edges: Floats
    sloped_faces: Floats
    """As `edges` and `faces`, but infinite for those that the slope ignores."""
    slope: float
    """The share of the distance to a narrow piece that an inexact jump may be."""
    ungraded: Floats
    """For each face, the length up to which a jump is exact enough to ignore the slope."""
    shells: Floats
    """How near each face a walker is absorbed, or 0."""
    start_share: float


def survey(facets: Facets, neighbours: Ints, areas: Floats, shells: Ints, bodies: Ints) -> Survey:
    edges = find_edges(facets, neighbours)
    body_sizes = _diameters(facets.corners, areas, bodies)
    shell_sizes = _diameters(facets.corners, areas, shells)
    corners, corner_widths = re_entrant_widths(facets, neighbours, edges, 0.75 * shell_sizes)
    square = (np.abs(edges.turning) < FLAT) | (np.abs(edges.turning + np.pi / 2) < FLAT)
    bends, unfolds = ~square & (edges.turning < SHARP), np.ones(len(areas), bool)
    unfolds[edges.faces[bends]] = False
    depths, opposite = thickness(facets)
    # A face costs a walk its area over its width. So that one stray ray cannot stall a run, no
    # face is taken to be far thinner than both its own breadth and the rest of its surface.
    breadths = areas ** (1 / (len(facets.origin) - 1))
    typical = group_means(depths, areas, shells)[shells]
    depths = np.maximum(depths, _LEAST_THICKNESS * np.minimum(breadths, typical))
    bend_widths = _bend_widths(edges.take(bends), areas, depths)
    return Survey(
        areas,
        body_sizes,
        shell_sizes,
        depths,
        opposite,
        edges,
        corners,
        corner_widths,
        unfolds,
        bend_widths,
    )


def _bend_widths(bends: Edges, areas: Floats, depths: Floats) -> Floats:
    """The error of a jump h that sees the wall turn by Θ goes with h·Θ over the thickness."""
    # Folding is exact at a convex right angle, as it is on a flat wall.
    turning = np.minimum(np.abs(bends.turning), np.abs(bends.turning + np.pi / 2))[:, None]
    spacing = (bends.ends.shape[2] - 1) * areas[bends.faces].mean(axis=1) / (bends.measure + 1e-300)
    least = _UNGRADED_OF_THICKNESS * depths[bends.faces]
    # A jump sees one edge, or as many like it as it spans.
    seen = np.maximum(turning, np.sqrt(turning * least / spacing[:, None]))
    widths = np.full(len(areas), np.inf)
    np.minimum.at(widths, bends.faces, least / np.minimum(seen, 1.0))
    return widths


class Gaps(NamedTuple):
    """How far the starts are from the nearest of these: rounded, so that calls share them."""

    to_sharp_corners: float
    to_borders: float


def gaps_of_starts(mesh: Survey, needs: Needs, origin: tuple[float, ...]) -> Gaps | None:
    if needs.starts is None:
        return None
    starts, size = needs.starts - origin, float(mesh.body_sizes.max())
    sharp, borders = mesh.corners.take(mesh.corners.turning > SHARP), _borders(mesh, needs)
    return Gaps(_gap(starts, sharp, size), _gap(starts, borders, size))


def _gap(starts: Floats, edges: Edges, size: float) -> float:
    if len(starts) * len(edges.ends) > _MOST_PAIRS:
        return 0.0
    first, along, gap = edges.ends[:, 0], edges.ends[:, 1] - edges.ends[:, 0], size
    for start in starts:
        shares = np.clip(dot(start - first, along) / (dot(along, along) + 1e-300), 0, 1)
        gap = length(first + shares[:, None] * along - start).min(initial=gap)
    return float(_rounded_down(np.array(gap), size, 1))


def piece_widths(mesh: Survey, needs: Needs, gaps: Gaps | None = None) -> PieceWidths:
    size = float(mesh.body_sizes.max())
    usual = np.minimum(_OF_SIZE * mesh.body_sizes, _OF_DIFFUSION_LENGTH * needs.diffusion_length)
    if needs.width is not None:
        usual = np.minimum(needs.width, _MOST_ASKED * usual)
    usual = usual * needs.scale
    borders = _borders(mesh, needs)
    patches = _patch_sizes(mesh, needs.labels, borders)
    faces = _face_widths(mesh, needs, usual, patches)

    # A width below the default asks for more accuracy at corners too.
    refinement = min(1.0, (needs.width or np.inf) / (_OF_SIZE * size)) * needs.scale
    beside = np.concatenate([mesh.corners.faces, borders.faces])
    around = np.minimum(faces, usual)[beside].min(axis=1)
    # From a start on an edge that turns by Θ, the error goes with the floor to the power
    # π/(π + Θ). So floors shrink faster than widths, and meet them only at the coarsest scale.
    at_borders = np.where(_is_square(borders), 1.0, 2.0)
    orders: Floats = np.concatenate([1 + 2 * mesh.corners.turning / np.pi, at_borders])
    # A gentle crease is hardly singular, so it needs neither that room nor a slope.
    is_singular = np.concatenate([mesh.corners.turning > SHARP, np.ones(len(borders.faces), bool)])
    of_borders = _border_widths(mesh, needs, borders, patches)
    # A square border is wider, but not around a start: there the bias would not yet be falling.
    is_clear = gaps is None or gaps.to_borders >= COARSEST * _WIDER_IF_SQUARE * of_borders
    of_borders = of_borders * np.where(_is_square(borders) & is_clear, _WIDER_IF_SQUARE, 1)
    stiffest = np.maximum(needs.reactivity[borders.faces].max(axis=1), 1e-100)
    of_borders = np.minimum(of_borders, _CORNER_OF_REACTION / stiffest)
    floors = np.concatenate([_corner_widths(mesh, needs), of_borders])
    floors[is_singular] = np.minimum(floors[is_singular], needs.finest)
    floors = _rounded_down(floors, size)

    def floors_at(scales: Floats | float) -> Floats:
        share = np.minimum(scales / COARSEST, 1.0) ** (is_singular * np.round(4 * orders - 4) / 4)
        finer = scales / needs.scale
        return np.minimum(floors * (refinement * finer) ** orders, around * finer * share)

    # From afar the error goes with twice that power, and they need not. A floor that changes less
    # has less bias at the coarse scale, by which that of the others is judged.
    from_afar = np.concatenate([1 + mesh.corners.turning / np.pi, at_borders])
    from_afar = np.maximum(from_afar * _ORDER_FROM_AFAR / 2, 1.0)
    gap = np.repeat(gaps or (0.0, 0.0), [len(mesh.corners.faces), len(borders.faces)])
    is_far = is_singular & (gap >= _FLOORS_TO_AFAR * floors_at(1.0))
    floors = floors_at(needs.scale ** np.where(is_far, from_afar / orders, 1.0))
    floors = np.maximum(floors, _SMALLEST * size)
    matters = floors < faces[beside].min(axis=1)
    ends = np.concatenate([mesh.corners.ends, borders.ends])

    sloped = np.where(is_singular, floors, np.inf)[matters]
    # A jump that only its distance from a piece limits would be the same at every scale.
    sloped_faces = np.where(faces < _NARROW * usual, faces, np.inf)
    ungraded = _ungraded_widths(mesh, needs) * refinement**2
    ungraded = np.minimum(ungraded, _rounded_down(mesh.bend_widths, size) * refinement)
    ungraded = np.maximum(ungraded, _SMALLEST * size)
    is_graded = (ungraded < faces).any() and np.isfinite(np.r_[sloped, sloped_faces]).any()
    shells = _shells(mesh, needs, borders, patches) * refinement**2
    return PieceWidths(
        faces=faces,
        edge_ends=ends[matters],
        edges=floors[matters],
        sloped_edges=sloped,
        sloped_faces=sloped_faces,
        slope=float(min(refinement / COARSEST, 1.0)) if is_graded else 1.0,
        ungraded=np.where(ungraded < faces, ungraded, np.inf),
        shells=np.where(needs.absorbing, np.maximum(shells, THINNEST_SHELL * size), 0.0),
        start_share=float(needs.start_share),
    )


def _borders(mesh: Survey, needs: Needs) -> Edges:
    return mesh.edges.take(np.not_equal(*needs.labels[mesh.edges.faces].T))


def _ungraded_widths(mesh: Survey, needs: Needs) -> Floats:
    """For each face, the length of a jump that folds all but exactly, even beside an edge."""
    rates = np.maximum(needs.reactivity, ~mesh.unfolds / mesh.body_sizes)
    rates = np.maximum(rates, 1 / needs.control_lengths)
    with np.errstate(divide="ignore"):
        if needs.data_lengths is not None:
            shortest = _LEAST_FOR_DATA / _OF_DATA_LENGTH * mesh.body_sizes
            rates = np.maximum(rates, 1 / np.maximum(needs.data_lengths, shortest))
        return _rounded_down(_UNGRADED / rates, float(mesh.body_sizes.max()))


def _shells(mesh: Survey, needs: Needs, borders: Edges, patches: Floats) -> Floats:
    """Thin beside the face's own patch, surface and gap, however large the domain is."""
    own = np.minimum(patches, mesh.surface_sizes)
    lengths = np.minimum(own, np.maximum(mesh.thickness, 0.01 * own))
    # Where such a face ends in a turn by Θ, the error goes with the shell to the power π/(π + Θ).
    ends = borders.take(np.not_equal(*needs.absorbing[borders.faces].T))
    turning = np.zeros(len(own))
    np.maximum.at(turning, ends.faces, ends.turning[:, None])
    shells = _SHELL ** (1 + turning / np.pi) * np.minimum(lengths, needs.diffusion_length)
    # A wire is far thinner than it is long.
    np.minimum.at(shells, mesh.corners.faces, _SHELL_OF_CORNER * mesh.corner_widths[:, None])
    return shells


def _corner_widths(mesh: Survey, needs: Needs) -> Floats:
    """The solution varies over the length 1/q at a corner, however wide the passage is."""
    q = needs.reactivity[mesh.corners.faces].max(axis=1, initial=0)
    with np.errstate(divide="ignore"):
        return np.minimum(mesh.corner_widths, _CORNER_OF_REACTION / (q * mesh.corners.turning))


def _is_square(borders: Edges) -> Bools:
    """Around a convex right angle, two conditions meet with hardly any singularity."""
    return borders.turning < -1.4


def _face_widths(mesh: Survey, needs: Needs, usual: Floats, patches: Floats) -> Floats:
    size = float(mesh.body_sizes.max())
    # Only a wall without q is exact at any length, so grading by distance alone is not enough.
    limits = np.where(needs.reactivity > 0, _OF_REACTIVE_PATCH * patches, np.inf)
    limits = np.minimum(limits, _reactive_widths(mesh, needs))
    if needs.width is None and needs.data_lengths is not None:
        limits = np.minimum(
            limits, np.maximum(_OF_DATA_LENGTH * needs.data_lengths, _LEAST_FOR_DATA * size)
        )
    if needs.width is None and needs.plain is not None:
        longest = np.minimum(_OF_SIZE_WHERE_EXACT * mesh.body_sizes, needs.diffusion_length)
        usual = np.where(needs.plain & mesh.unfolds, np.maximum(usual, longest), usual)
    limits = np.minimum(limits, _THICKNESSES * mesh.thickness)
    faces = np.minimum(usual, _rounded_down(limits, size) * needs.scale)
    return np.where(needs.absorbing, 0.0, np.maximum(faces, _SMALLEST * size))


def _reactive_widths(mesh: Survey, needs: Needs) -> Floats:
    """A fraction of the length over which the solution decays along a cooled slab."""
    q, depth = needs.reactivity, mesh.thickness
    with np.errstate(divide="ignore", invalid="ignore"):
        both_sides = q + q[mesh.opposite]
        cooling_length = np.sqrt(depth / both_sides + (depth / np.pi) ** 2)
        # An insulated wall need not be narrow for the sake of one that is out of reach.
        reached = (q > 0) | (depth < _OF_COOLING_LENGTH * cooling_length)
        widths = np.minimum(_OF_COOLING_LENGTH * cooling_length, needs.reaction_lengths / q)
    return np.where(reached, widths, np.inf)


def _border_widths(mesh: Survey, needs: Needs, borders: Edges, patches: Floats) -> Floats:
    """A small share of the smaller patch: smallest where q jumps by much."""
    jump = np.maximum(np.ptp(needs.reactivity[borders.faces], axis=1), 1e-100)
    passage = np.maximum(mesh.thickness[borders.faces].min(axis=1), 1 / jump)
    extent = np.minimum(patches[borders.faces].min(axis=1), passage)
    share = np.clip(np.sqrt(0.003 / (jump * extent)), 0.01, 0.06)
    return extent * share


def _patch_sizes(mesh: Survey, labels: Ints, borders: Edges) -> Floats:
    """For each face, the size of the connected patch with its label: a disk's radius, say."""
    if not len(borders.faces):
        return mesh.body_sizes
    pairs = mesh.edges.faces
    patch = numbered_components(len(labels), *pairs[np.equal(*labels[pairs].T)].T)
    area = np.bincount(patch, mesh.areas)
    rim = np.bincount(patch[borders.faces].ravel(), np.repeat(borders.measure, 2), len(area))
    with np.errstate(divide="ignore"):
        sizes = 2 * area / rim
    dim = borders.ends.shape[2]
    return np.minimum(np.minimum(sizes, area ** (1 / (dim - 1)))[patch], mesh.body_sizes)


def _diameters(corners: Floats, areas: Floats, groups: Ints) -> Floats:
    """For each face, twice the farthest distance of its group from the group's centroid."""
    by_corner = corners.transpose(1, 0, 2)
    moments = [np.bincount(groups, areas * column) for column in np.einsum("ijk->ki", corners)]
    centres = (np.array(moments) / (len(by_corner) * np.bincount(groups, areas))).T
    own_centres, squares = centres.take(groups, axis=0), np.zeros(len(centres))
    for corner in by_corner:
        way = corner - own_centres
        np.maximum.at(squares, groups, dot(way, way))
    return 2 * np.sqrt(squares)[groups]


def _rounded_down(widths: Floats, size: float, in_octave: int = 4) -> Floats:
    """Onto a ladder of ratio 2^¼, by default: a search skips pieces whose widths tie."""
    with np.errstate(divide="ignore"):
        return size * 2 ** (np.floor(in_octave * np.log2(widths / size) + 0.25) / in_octave)
