"""Give each face of a built-in shape its width, and build the compiled geometry."""

from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from robinmc.arrays import Floats
from robinmc.geometry.needs import COARSEST, Needs
from robinmc.geometry.region import Layers, Region
from robinmc.geometry.shapes.compiled.hole_index import HoleIndex, index_holes
from robinmc.geometry.shapes.compiled.open_grid import chart_open_radii
from robinmc.geometry.shapes.compiled.spheres import (
    CHORD_SQUARED,
    RIM_FLOOR,
    RIM_HEIGHT,
    RIM_RADIUS,
    RIM_RANGE_SQUARED,
    Spheres,
)
from robinmc.geometry.shapes.compiled.tube import Tube
from robinmc.geometry.unit_sphere import Cap

WIDEST = 0.5
"""No width is more than this share of a convex wall's radius, a diffusion length or 1/q."""

# A layer around a hole has no centre to run into.
_WIDEST_ON_HOLES = 0.75
# In a torus, of the distance from the axis, which grows with the depth under the hole's wall.
_WIDEST_NEAR_AXIS = 0.55

# Shares of the size of a face: the floor of the width at a border, and an absorbing shell.
_FLOOR = 0.01
_SHELL = 2e-5

CLEAR = 0.9
"""The largest share of a wall's smallest gap that its layer may fill."""

_indexes: WeakKeyDictionary[Region, HoleIndex] = WeakKeyDictionary()


@dataclass(frozen=True)
class Shares:
    """A rule's default widths, as shares of the lengths that limit them.

    Where the bias is to be checked, each must be able to grow √3 times before it meets its limit,
    so that an error of second order triples.
    """

    outer: float
    """Of the radius of a wall that curves around the domain, and of the diffusion length."""
    hole: float
    """Of the radius of a wall that bulges into the domain."""
    grading: float
    """Of the distance to a border or to another wall."""
    most_grading: float
    """The same, however coarse a scale is asked for."""
    clear: float
    """Of a wall's smallest gap."""


MIRROR_SHARES = Shares(outer=0.1, hole=0.2, grading=1.0, most_grading=1.0, clear=CLEAR)
_CURVED_SHARES = Shares(outer=0.15, hole=0.3, grading=0.18, most_grading=0.4, clear=0.5)
SHARES = {
    Layers.MIRROR: MIRROR_SHARES,
    Layers.CURVED: _CURVED_SHARES,
    Layers.WIDE_CURVED: replace(_CURVED_SHARES, outer=0.45, hole=0.75, clear=CLEAR),
    Layers.FIRST_ORDER: replace(_CURVED_SHARES, outer=0.01, hole=0.01, clear=CLEAR),
}


class Arrangement(NamedTuple):
    """An outer sphere or box about `origin`, with caps on it and holes in it."""

    origin: Floats
    size: float
    """The outer radius, or half the longest side."""
    has_box: bool = False
    outer_face: int = 0
    caps: tuple[Cap, ...] = ()
    holes: slice = slice(0, 0)
    """The faces that are holes."""
    hole_centers: Floats | float = 0.0
    """Relative to `origin`."""
    hole_radii: Floats | float = 0.0
    gaps: Floats | float = 0.0
    """For each face, a lower bound on its distance from all other walls."""
    side: float = 1.0
    """See `Spheres.side`."""


def crowding(dim: int) -> float:
    """How much smaller a sphere acts than its radius, since all its curvatures add up."""
    return max(1, (dim - 1) / 3)


def compile_tube(major: float, minor: float, needs: Needs, shares: Shares) -> Tube:
    """The geometry of a torus, with the widths that a rule and a problem call for."""
    radii = np.array([minor])
    width = min(float(_widths(shares.outer * radii, needs, shares)[0]), WIDEST * minor)
    share = shares.hole if needs.width is None else WIDEST
    shell = float(_shells(radii, major, needs)[0])
    axis_share = min(share * needs.scale, _WIDEST_NEAR_AXIS)
    return Tube((0.0, 0.0, 0.0), major, minor, width, axis_share, shell, needs.start_share)


def compile_spheres(shape: Region, layout: Arrangement, needs: Needs, shares: Shares) -> Spheres:
    """The geometry of a shape made of spheres, likewise."""
    origin, size, has_box, holes = layout.origin, layout.size, layout.has_box, layout.holes
    half_sides = (shape.bounds[1] - shape.bounds[0]) / 2
    count = len(shape.face_areas)
    centers, radii = np.zeros((count, shape.dim)), np.full(count, size)
    centers[holes], radii[holes] = layout.hole_centers, layout.hole_radii
    gaps = np.full(count, layout.gaps)
    if shape not in _indexes:
        _indexes[shape] = index_holes(centers[holes], radii[holes], size, holes.start)
        if layout.side < 0:  # there are no holes, however far a walker goes
            _indexes[shape].beyond[:] = 1e200
    curvatures = np.full(count, 0.0 if has_box else layout.side / size)
    curvatures[holes] = -1 / radii[holes]

    # The length over which a solution can be expected to vary near each face.
    lengths = radii / crowding(shape.dim)
    if has_box:
        lengths[: 2 * shape.dim] = 2 * min(size, 4 * half_sides.min())
    fractions = np.where(curvatures < 0, shares.hole, shares.outer) * crowding(shape.dim)
    if not has_box:
        fractions /= np.sqrt(shape.dim - 1)
    widest = np.where(curvatures < 0, _WIDEST_ON_HOLES, WIDEST) * lengths
    widths = np.minimum(_widths(fractions * lengths, needs, shares), widest)
    if has_box:
        sides = slice(0, 2 * shape.dim)
        with np.errstate(divide="ignore"):
            fin = np.sqrt(2 * half_sides.min() / needs.reactivity[sides].max())
        widths[sides] = np.minimum(widths[sides], needs.scale * fin / 4)

    caps = layout.caps
    for face, cap in enumerate(caps, start=1):
        lengths[face] = size * min(cap.angle, np.pi - cap.angle, 1)
    thickness = shape.dim * shape.volume / shape.area()
    shells = _shells(np.minimum(lengths, thickness), size, needs)
    if caps:  # what is left of the outer face has features as small as the smallest cap
        shells[0] *= lengths[: len(caps) + 1].min() / size
    grading = _grading(needs, shares, curvatures)
    on_outer = slice(0, len(caps) + 1)
    cap_range = max(widths[on_outer].max(), shells[on_outer].max()) if caps else -np.inf
    floors = np.minimum(widths, needs.scale**2 * np.minimum(_FLOOR * lengths, needs.finest))
    rims = _rims(caps, size, floors, cap_range / min(grading, 1), needs)
    is_ball = holes.start == holes.stop
    walls = Spheres(
        origin=tuple(map(float, origin)),
        size=size,
        side=layout.side,
        half_sides=half_sides if has_box else np.empty(0),
        outer_face=layout.outer_face,
        axes=np.array([cap.direction for cap in caps]).reshape(-1, shape.dim),
        rims=rims,
        cap_range=float(cap_range),
        lookup=_indexes[shape],
        centers=centers,
        radii=radii,
        curvatures=curvatures,
        widths=widths,
        clear_widths=min(shares.clear * needs.scale, CLEAR) * gaps,
        shells=shells,
        grading=grading,
        neck_share=float(shares.grading * needs.scale),
        start_share=float(needs.start_share),
        open_depth=float(max(widths.max() / 2, shells.max())) if is_ball else np.inf,
        open_radii=np.empty(0, np.float32),
    )
    if shape.dim > 2 or is_ball or shares is MIRROR_SHARES:
        return walls
    return walls._replace(open_radii=chart_open_radii(walls, size))


def _grading(needs: Needs, shares: Shares, curvatures: Floats) -> float:
    grading = shares.grading * needs.scale
    if shares is MIRROR_SHARES and needs.absorbing.any():
        inexact = (curvatures != 0) | (needs.reactivity > 0)
        if needs.data_lengths is not None:
            inexact |= np.isfinite(needs.data_lengths)
        # An absorbing face holds the slope to 1, which must leave room for the coarsest scale.
        grading /= COARSEST if (inexact & ~needs.absorbing).any() else needs.scale
    return float(min(grading, shares.most_grading))


def _widths(defaults: Floats, needs: Needs, shares: Shares) -> Floats:
    if needs.width is None:
        widths = np.minimum(defaults, shares.outer * needs.diffusion_length)
        if needs.data_lengths is not None:
            # Data with a jump has no length of its own, and must not bring the walk to a halt.
            widths = np.clip(2 * shares.outer * needs.data_lengths, widths / 8, widths)
    else:
        widths = np.full(len(defaults), min(needs.width, WIDEST * needs.diffusion_length))
    with np.errstate(divide="ignore"):
        widths = np.minimum(widths, WIDEST / needs.reactivity)
    return np.where(needs.absorbing, 0.0, needs.scale * widths)


def _shells(lengths: Floats, size: float, needs: Needs) -> Floats:
    shells = _SHELL * needs.scale**2 * np.minimum(lengths, needs.diffusion_length)
    return np.where(needs.absorbing, np.maximum(shells, 1e-14 * size), -np.inf)


def _rims(
    caps: tuple[Cap, ...], radius: float, floors: Floats, reach: float, needs: Needs
) -> Floats:
    """The table `Spheres.rims`. No rim limits a width beyond the distance `reach`."""
    rims = np.empty((len(caps), 5))
    traits = (needs.labels, needs.absorbing, needs.reactivity)
    for face, (rim, cap) in enumerate(zip(rims, caps, strict=True), start=1):
        chord = 2 * np.sin(cap.angle / 2)
        is_border = any(trait[face] != trait[0] for trait in traits)
        rim[RIM_HEIGHT], rim[RIM_RADIUS] = radius * np.cos(cap.angle), radius * np.sin(cap.angle)
        rim[CHORD_SQUARED] = chord**2
        rim[RIM_FLOOR] = min(floors[face], floors[0])
        rim[RIM_RANGE_SQUARED] = (chord + 2 * reach / radius) ** 2 if is_border else -1
    return rims
