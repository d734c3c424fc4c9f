"""The widths of the layers on balls. The rules are those of meshes, with exact angles and radii."""

import numpy as np

from robinmc.arrays import Floats, Ints
from robinmc.geometry.balls.compiled import BallGeometry, Grid, Limits
from robinmc.geometry.balls.index import overlaps
from robinmc.geometry.balls.surface import Surface
from robinmc.geometry.balls.walls import INSIDE, Walls
from robinmc.geometry.index.tree import attach_widths
from robinmc.geometry.needs import COARSEST, Needs
from robinmc.geometry.simplices.measures import length
from robinmc.geometry.simplices.topology import numbered_components
from robinmc.geometry.widths.features import CORNER_SHARE, FULL_TURN, SHARP, TAPER_SHARE

_OF_RADIUS_INSIDE, _OF_RADIUS_OUTSIDE = 0.1, 0.2
_OF_PORE = 0.25
_OF_DIFFUSION_LENGTH = 0.15
_OF_REACTION_LENGTH = 0.5
_OF_DATA_LENGTH = 0.25
_OF_PATCH = 0.2
# The user's width may be this many times the default, but no more.
_MOST_ASKED = 2.5
_CORNER_OF_REACTION = 0.3
_BORDER_OF_PATCH = 0.03
_NECK_SHARE = 0.25
_UNGRADED = 0.1
_SHELL = 3e-4
_SHELL_OF_CORNER = 0.01
# In skins, by which rays stop short.
_SMALLEST = 100


def build_geometry(surface: Surface, grid: Grid, needs: Needs, pore_size: float) -> BallGeometry:
    walls, count = surface.walls, len(surface.radii)
    shown, absorbing = surface.areas > 0, needs.absorbing[:count]
    patches = _patch_sizes(surface, needs.labels)
    widths, refinement = _ball_widths(surface, needs, patches, pore_size)
    crease_floors = _crease_floors(surface, needs, widths, patches, refinement)
    neck_balls, necks = _necks(walls, count, widths, refinement)

    floors = np.full(count, np.inf)
    np.minimum.at(floors, surface.cuts.crease_balls, crease_floors)
    np.minimum.at(floors, neck_balls, necks[:, 3])
    if (shown & ~absorbing).any():
        ungraded = min(float(widths[shown & ~absorbing].min()) / needs.scale, needs.finest)
        floors[absorbing] = (refinement**2 * np.minimum(ungraded, _UNGRADED * patches))[absorbing]
    slope = min(refinement / COARSEST, 1.0) if np.isfinite(floors[shown]).any() else 1.0
    least = np.where(shown, np.minimum(widths, floors), np.inf)
    lengths = np.minimum(np.minimum(surface.radii, patches), min(needs.diffusion_length, pore_size))
    shells = _SHELL * lengths
    if walls.side == INSIDE:  # a neck may be far narrower than its balls
        np.minimum.at(shells, surface.cuts.crease_balls, _SHELL_OF_CORNER * _corners(surface))
    shells = np.where(absorbing & shown, np.maximum(refinement**2 * shells, walls.skin), 0)
    owners, widest = walls.index.owners, float(widths[shown].max())
    neck_starts = np.searchsorted(neck_balls, np.arange(count + 1))
    return BallGeometry(
        origin=walls.index.origin,
        grid=grid,
        limits=Limits(
            walls,
            walls.tree,
            widths,
            widest,
            floors,
            crease_floors,
            neck_starts,
            necks,
            float(slope),
        ),
        least_widths=attach_widths(walls.tree, least[owners] / slope),
        absorbing=attach_widths(walls.tree, np.where(shells > 0, 0.0, np.inf)[owners]),
        narrowest=float(least.min()),
        shells=shells,
        shell=float(shells.max()),
        start_share=float(needs.start_share),
    )


def _ball_widths(
    surface: Surface, needs: Needs, patches: Floats, pore_size: float
) -> tuple[Floats, float]:
    """And the scale of the floors, which a user's width below the default refines as well."""
    count, is_inside = len(surface.radii), surface.walls.side == INSIDE
    usual = surface.radii * (_OF_RADIUS_INSIDE if is_inside else _OF_RADIUS_OUTSIDE)
    usual = np.minimum(usual, _OF_PORE * pore_size)
    refinement = min(1.0, (needs.width or np.inf) / float(usual.max())) * needs.scale
    usual = np.minimum(usual, _OF_DIFFUSION_LENGTH * needs.diffusion_length)
    if needs.width is not None:
        usual = np.minimum(needs.width, _MOST_ASKED * usual)
    elif needs.data_lengths is not None:
        # Data with a jump has no length of its own, and must not bring the walk to a halt.
        usual = np.clip(_OF_DATA_LENGTH * needs.data_lengths[:count], usual / 8, usual)
    q = needs.reactivity[:count]
    with np.errstate(divide="ignore"):
        reactive = np.minimum(_OF_REACTION_LENGTH / q, np.where(q > 0, _OF_PATCH * patches, np.inf))
    widths = np.maximum(needs.scale * np.minimum(usual, reactive), _SMALLEST * surface.walls.skin)
    return np.where(needs.absorbing[:count], 0.0, widths), refinement


def _patch_sizes(surface: Surface, labels: Ints) -> Floats:
    """For each ball, the size of the connected patch with its label, if that has a border."""
    balls, others = surface.cuts.crease_balls, surface.crease_neighbours
    alike, dim = labels[balls] == labels[others], len(surface.walls.index.origin)
    if alike.all():
        return np.full(len(surface.radii), np.inf)
    patch = numbered_components(len(surface.radii), balls[alike], others[alike])
    sizes = np.bincount(patch, surface.areas) ** (1 / (dim - 1)) / 2
    return np.maximum(sizes[patch], 1e-3 * surface.radii)


def _corners(surface: Surface) -> Floats:
    """The width that each crease allows from inside, where it is the rim of a passage."""
    turning, rims = surface.crease_angles()
    turning = np.clip(turning, 1e-9, FULL_TURN)
    return 2 * rims * np.minimum(CORNER_SHARE / turning**2, TAPER_SHARE / turning)


def _crease_floors(
    surface: Surface, needs: Needs, widths: Floats, patches: Floats, refinement: float
) -> Floats:
    """The width on each crease, or infinity where it is no less than its ball's."""
    balls, others = surface.cuts.crease_balls, surface.crease_neighbours
    turning = surface.crease_angles()[0]
    floors, orders = np.full(len(balls), np.inf), np.ones(len(balls))
    is_border = needs.labels[balls] != needs.labels[others]
    singular = is_border.copy()
    if surface.walls.side == INSIDE:  # where creases are re-entrant
        turning = np.clip(turning, 1e-9, FULL_TURN)
        q = np.maximum(needs.reactivity[balls], needs.reactivity[others])
        with np.errstate(divide="ignore"):
            floors = np.minimum(_corners(surface), _CORNER_OF_REACTION / (q * turning))
        orders += 2 * turning / np.pi
        singular |= turning > SHARP
        orders[is_border] = np.maximum(orders[is_border], 2)
    else:  # in a wedge of a right angle or less, two conditions meet with hardly any singularity
        orders[is_border & (turning < np.pi / 2)] = 2
    sizes = np.minimum(patches, surface.radii)
    at_borders = _BORDER_OF_PATCH * np.minimum(sizes[balls], sizes[others])
    floors = np.where(
        is_border, np.minimum(floors, at_borders * np.where(orders > 1, 1, 4)), floors
    )
    floors[singular] = np.minimum(floors[singular], needs.finest)
    # As on meshes, floors shrink faster than widths, and meet them only at the coarsest scale.
    room = min(needs.scale / COARSEST, 1.0) ** (singular * (orders - 1))
    orders = orders if refinement < 1 else np.minimum(orders, 2)
    floors = np.minimum(floors * refinement**orders, widths[balls] * room)
    floors = np.maximum(floors, _SMALLEST * surface.walls.skin)
    return np.where(floors < widths[balls], floors, np.inf)


def _necks(walls: Walls, count: int, widths: Floats, refinement: float) -> tuple[Ints, Floats]:
    """Narrow gaps between disks, which all traffic must pass. In 3D it goes round them."""
    spheres = walls.index.spheres
    if walls.side == INSIDE or len(walls.index.origin) == 3 or not widths.any():
        return np.empty(0, np.int64), np.empty((0, 4))
    balls, others = overlaps(walls.index, spheres[:count, :2], 1.3 * spheres[:count, 3])
    ways, own, other = (
        spheres[others, :2] - spheres[balls, :2],
        spheres[balls, 3],
        spheres[others, 3],
    )
    gaps = length(ways) - own - other
    # A gap doubles within this distance of its middle.
    lengths = np.sqrt(2 * np.maximum(gaps, 0) * own * other / (own + other))
    floors = np.maximum(_NECK_SHARE * lengths * refinement, _SMALLEST * walls.skin)
    kept = (gaps > 0) & (floors < widths[balls])
    necks = np.zeros((np.count_nonzero(kept), 4))
    necks[:, :2] = ways[kept] * (own[kept] / length(ways[kept]))[:, None]
    necks[:, 3] = floors[kept]
    return balls[kept], necks
