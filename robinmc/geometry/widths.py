"""The rules that give each piece of a mesh's boundary its width.

A jump of length r may touch only pieces whose width is at least r. Every rule is a ratio of
lengths of the problem, so none depends on units or orientation.
docs/mathematics.md has the reasons.
"""

from dataclasses import dataclass

import numpy as np

from robinmc.arrays import Bools, Floats, Ints
from robinmc.geometry.facets import Facets
from robinmc.geometry.features import FLAT, SHARP, Edges, find_edges, re_entrant_widths, thickness
from robinmc.geometry.measures import dot
from robinmc.geometry.needs import Needs
from robinmc.geometry.topology import numbered_components

_OF_SIZE = 0.08
_OF_SIZE_WHERE_EXACT = 0.5
_OF_DIFFUSION_LENGTH = 0.25
# The user's width may be this many times the two defaults above, but no more.
_MOST_ASKED = 2.5
_OF_COOLING_LENGTH = 0.16
_OF_REACTION_LENGTH = 2.0
_OF_REACTIVE_PATCH = 0.2
_OF_DATA_LENGTH = 0.25
_LEAST_FOR_DATA = 1e-3
_THICKNESSES = 30
_SHELL = 3e-4
# Well above the distance by which rays stop short.
_SMALLEST = 1e-7


@dataclass(frozen=True)
class Survey:
    """What the rules need to know of a mesh, whatever the problem."""

    areas: Floats
    body_sizes: Floats
    """For each face, the diameter of the body that it bounds."""
    thickness: Floats
    opposite: Ints
    edges: Edges
    corners: Edges
    """Re-entrant edges."""
    corner_widths: Floats
    unfolds: Bools
    """Faces whose edges are all flat, right-angled, or graded as corners."""


@dataclass(frozen=True)
class PieceWidths:
    faces: Floats
    edge_ends: Floats
    edges: Floats
    shell: float
    """How near an absorbing face a walker is absorbed."""


def survey(facets: Facets, neighbours: Ints, areas: Floats, shells: Ints, bodies: Ints) -> Survey:
    edges = find_edges(facets, neighbours)
    body_sizes = _diameters(facets.corners, areas, bodies)
    shell_sizes = _diameters(facets.corners, areas, shells)
    corners, corner_widths = re_entrant_widths(facets, neighbours, edges, 0.75 * shell_sizes)
    square = (np.abs(edges.turning) < FLAT) | (np.abs(edges.turning + np.pi / 2) < FLAT)
    unfolds = np.ones(len(areas), bool)
    unfolds[edges.faces[~square & (edges.turning < SHARP)]] = False
    return Survey(areas, body_sizes, *thickness(facets), edges, corners, corner_widths, unfolds)


def piece_widths(mesh: Survey, needs: Needs) -> PieceWidths:
    size = float(mesh.body_sizes.max())
    usual = np.minimum(_OF_SIZE * mesh.body_sizes, _OF_DIFFUSION_LENGTH * needs.diffusion_length)
    if needs.width is not None:
        usual = np.minimum(needs.width, _MOST_ASKED * usual)
    usual = usual * needs.scale
    borders = mesh.edges.take(np.not_equal(*needs.labels[mesh.edges.faces].T))
    patches = _patch_sizes(mesh, needs.labels, borders)
    faces = _face_widths(mesh, needs, usual, patches)

    # A width below the default asks for more accuracy at corners too. The error at a singularity
    # is of first order or so, so its floor must shrink faster than the other widths.
    refinement = min(1.0, (needs.width or np.inf) / (_OF_SIZE * size)) * needs.scale
    order = 1 + np.minimum(mesh.corners.turning / np.pi, 0.5) * 1.5
    at_corners = mesh.corner_widths * refinement**order
    at_borders = _border_widths(mesh, needs, borders, patches) * refinement**1.5
    beside = np.concatenate([mesh.corners.faces, borders.faces])
    floors = _rounded_down(np.concatenate([at_corners, at_borders]), size)
    floors = np.minimum(np.maximum(floors, _SMALLEST * size), usual[beside[:, 0]])
    matters = floors < faces[beside].min(axis=1)
    ends = np.concatenate([mesh.corners.ends, borders.ends])

    lengths = np.minimum(patches, np.maximum(mesh.thickness, 0.01 * patches))[needs.absorbing]
    shell = _SHELL * refinement**2 * lengths.min(initial=min(size, needs.diffusion_length))
    return PieceWidths(
        faces, ends[matters], floors[matters], max(float(shell), _SMALLEST * size / 2)
    )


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
    faces = np.minimum(usual, _rounded_down(limits, size) * needs.scale)
    faces = np.minimum(faces, _rounded_down(_THICKNESSES * mesh.thickness, size))
    return np.where(needs.absorbing, 0.0, np.maximum(faces, _SMALLEST * size))


def _reactive_widths(mesh: Survey, needs: Needs) -> Floats:
    """A fraction of the length over which the solution decays along a cooled slab."""
    q, depth = needs.reactivity, mesh.thickness
    with np.errstate(divide="ignore", invalid="ignore"):
        both_sides = q + q[mesh.opposite]
        cooling_length = np.sqrt(depth / both_sides + (depth / np.pi) ** 2)
        # An insulated wall need not be narrow for the sake of one that is out of reach.
        reached = (q > 0) | (depth < _OF_COOLING_LENGTH * cooling_length)
        widths = np.minimum(_OF_COOLING_LENGTH * cooling_length, _OF_REACTION_LENGTH / q)
    return np.where(reached, widths, np.inf)


def _border_widths(mesh: Survey, needs: Needs, borders: Edges, patches: Floats) -> Floats:
    """A small share of the smaller patch: smallest where q jumps by much."""
    jump = np.maximum(np.ptp(needs.reactivity[borders.faces], axis=1), 1e-100)
    passage = np.maximum(mesh.thickness[borders.faces].min(axis=1), 1 / jump)
    length = np.minimum(patches[borders.faces].min(axis=1), passage)
    share = np.clip(np.sqrt(0.003 / (jump * length)), 0.01, 0.06)
    # Around a convex right angle, two conditions meet with hardly any singularity.
    return length * share * np.where(borders.turning < -1.4, 4, 1)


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


def _rounded_down(widths: Floats, size: float) -> Floats:
    """Onto a ladder of ratio 2^¼: a search skips pieces whose widths tie."""
    with np.errstate(divide="ignore"):
        return size * 2 ** (np.floor(4 * np.log2(widths / size) + 0.25) / 4)
