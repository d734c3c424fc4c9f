"""Random plates, pockets, fins, necks and containers, with y upwards.

Each has the parts "first" and "second", which meet at an edge, and "third". Any other face is in
"rest". A drawing is three-dimensional; a 2D body is its section near z = 0.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .blocks import Body, Face

Rule = Callable[[int, int, int, str], bool]
"""Takes the numbers of a cell, and one of its sides, such as "-y"."""


class Drawing(NamedTuple):
    widths: Sequence[Sequence[float]]
    """Of the cells along each axis."""
    filled: Callable[[int, int, int], bool]
    first: Rule
    second: Rule
    third: Rule
    mirrored: tuple[int, ...] = ()


def spread(random: Generator, low: float, high: float) -> float:
    """A number that is as likely to be in any decade."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def plate(random: Generator) -> Drawing:
    height = [spread(random, 0.03, 2)]
    if random.random() < 0.6:
        return Drawing(
            [[1], height, [spread(random, 0.3, 1.5)]],
            lambda i, j, k: True,
            lambda i, j, k, side: side == "-y",
            lambda i, j, k, side: side in ("+x", "+z"),
            lambda i, j, k, side: side == "+y",
        )
    return Drawing(
        [[spread(random, 0.1, 1), 1], height, [spread(random, 0.1, 1), spread(random, 0.3, 1)]],
        lambda i, j, k: True,
        lambda i, j, k, side: side == "-y" and i == k == 0,
        lambda i, j, k, side: side == "-y",
        lambda i, j, k, side: side == "+y",
        (2,),
    )


def pocket(random: Generator) -> Drawing:
    wall, floor, depth = spread(random, 0.05, 1), spread(random, 0.05, 1), spread(random, 0.2, 2)
    rim = random.random() < 0.5

    def lining(i: int, j: int, k: int, side: str) -> bool:
        return (i, j, k, side) in ((1, 1, 0, "-x"), (0, 1, 1, "-z"))

    return Drawing(
        [[spread(random, 0.1, 1), wall], [floor, depth], [spread(random, 0.1, 1), wall]],
        lambda i, j, k: (i, j, k) != (0, 1, 0),
        lambda i, j, k, side: (j, side) == (0, "+y") or (rim and lining(i, j, k, side)),
        (lambda i, j, k, side: side == "+y") if rim else lining,
        lambda i, j, k, side: side == "-y",
        (0, 2),
    )


def fins(random: Generator) -> Drawing:
    gap, thickness = spread(random, 0.05, 0.4), spread(random, 0.02, 0.2)
    foot = random.random() < 0.5
    return Drawing(
        [
            [gap, thickness, spread(random, 0.1, 0.4)],
            [spread(random, 0.05, 0.3), spread(random, 0.3, 1.5)],
            [spread(random, 0.03, 0.6), spread(random, 0.1, 0.4)],
        ],
        lambda i, j, k: j == 0 or (i, k) == (1, 0),
        lambda i, j, k, side: side == "-y" if foot else j == 1,
        lambda i, j, k, side: side[0] == "+" and j == 0,
        lambda i, j, k, side: j == 1 or side == "-y",
        (0, 2),
    )


def neck(random: Generator) -> Drawing:
    gap = spread(random, 0.02, 0.2)
    lengths = [spread(random, 0.3, 1), spread(random, 0.02, 0.6), spread(random, 0.3, 1)]
    lined = random.random() < 0.4
    return Drawing(
        [[gap, 0.4], lengths, [gap * spread(random, 1, 3), 0.3]],
        lambda i, j, k: j != 1 or i == k == 0,
        lambda i, j, k, side: j == 1 if lined else (j, side) == (0, "-y"),
        lambda i, j, k, side: j == 0 and side in (("+y",) if lined else ("+x", "+z")),
        lambda i, j, k, side: (j, side) == (2, "+y"),
        (0, 2),
    )


def container(random: Generator) -> Drawing:
    """A small target in the middle of a large box, or a small window in its floor."""
    size = spread(random, 0.002, 0.2)
    widths = [[size * spread(random, 0.5, 2), spread(random, 0.6, 1)] for _ in range(3)]
    if random.random() < 0.6:
        return Drawing(
            widths,
            lambda i, j, k: (i, j, k) != (0, 0, 0),
            lambda i, j, k, side: (j, side) == (1, "-y"),
            lambda i, j, k, side: (i, side) == (1, "-x") or (k, side) == (1, "-z"),
            lambda i, j, k, side: side[0] == "+",
            (0, 1, 2),
        )
    return Drawing(
        [widths[0], [1], widths[2]],
        lambda i, j, k: True,
        lambda i, j, k, side: side == "-y" and i == k == 0,
        lambda i, j, k, side: side == "-y",
        lambda i, j, k, side: side == "+y",
        (0, 2),
    )


SHAPES = {shape.__name__: shape for shape in (plate, pocket, fins, neck, container)}


def build(drawing: Drawing, dim: int, depth: float | None = None, shear: float = 0.0) -> Body:
    """The body, with a longest side of 1. With a `depth`, it is a prism with ends in "rest"."""
    axes = 2 if depth else dim
    # The image of a sheared body would not be sheared in the same way.
    mirrored = () if shear else tuple(a for a in drawing.mirrored if a < axes)
    widths = drawing.widths[:axes]
    size = max(sum(along) * (2 if a in mirrored else 1) for a, along in enumerate(widths))
    ticks = [tuple((np.cumsum([0, *along]) / size).tolist()) for along in widths]
    if depth:
        ticks.append((0.0, depth))
    grid = itertools.product(*[range(len(along) - 1) for along in ticks])
    cells = tuple(cell for cell in grid if drawing.filled(*(*cell, 0)[:3]))
    rules = {"first": drawing.first, "second": drawing.second, "third": drawing.third}
    faces = []
    for cell, axis, side in itertools.product(cells, range(dim), (0, 1)):
        if tuple(i + (2 * side - 1) * (a == axis) for a, i in enumerate(cell)) in cells:
            continue
        i, j, k = (*cell, 0)[:3]
        parts = [part for part, rule in rules.items() if rule(i, j, k, "-+"[side] + "xyz"[axis])]
        hidden = axis >= axes or (axis in mirrored and cell[axis] + side == 0)
        faces.append(Face(cell, axis, side, parts[0] if parts and not hidden else "rest"))
    return Body(tuple(ticks), cells, tuple(faces), mirrored, shear)
