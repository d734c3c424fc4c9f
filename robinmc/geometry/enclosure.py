"""A tight sphere around the walls of an unbounded region."""

from typing import NamedTuple

import numpy as np

from robinmc.arrays import Floats

_ROUNDS, _MOVES = 12, 200


class Enclosure(NamedTuple):
    center: Floats
    radius: float


def enclose(centers: Floats, radii: Floats | float = 0.0) -> Enclosure:
    """A sphere that holds these points or balls, within about 1% of the smallest."""
    sizes = np.broadcast_to(radii, len(centers))
    middle = ((centers - sizes[:, None]).min(axis=0) + (centers + sizes[:, None]).max(axis=0)) / 2
    offsets = centers - middle
    shift: Floats = np.zeros(len(middle))
    core = {*offsets.argmin(axis=0).tolist(), *offsets.argmax(axis=0).tolist()}
    best = Enclosure(middle, np.inf)
    for done in range(_ROUNDS):
        reaches = np.linalg.norm(offsets - shift, axis=1) + sizes
        if reaches.max() < best.radius:
            best = Enclosure(middle + shift, float(reaches.max()))
        if done and reaches.max() <= reaches[sorted(core)].max() * (1 + 1e-9):
            break
        core.add(int(reaches.argmax()))
        shift = _centre_of_few(offsets[sorted(core)], sizes[sorted(core)])
    return best


def _centre_of_few(centers: Floats, radii: Floats) -> Floats:
    """Bădoiu and Clarkson's iteration: ever shorter moves towards the farthest point."""
    centre = centers.mean(axis=0)
    for move in range(_MOVES):
        ways = centers - centre
        distances = np.sqrt((ways * ways).sum(axis=1))
        far = (distances + radii).argmax()
        centre = centre + ways[far] * (1 + radii[far] / (distances[far] or np.inf)) / (move + 2)
    return centre
