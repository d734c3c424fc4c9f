"""The true value of a problem on blocks, with its uncertainty from two resolutions."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from .axis import Axis, Element, kronecker
from .blocks import FAR, Model, Wall
from .elements import Solver, Space
from .protocol import Truth

GRADING = 4.0
"""The most that an element exceeds its neighbour by."""
DEGREES = range(2, 9)
SMALLEST = 1e-12
"""The shortest element that rounding allows."""
NOISE = 1e-7
"""The share of the range that the iterations may leave, even where resolutions agree."""
MOST_WORK = 4e7
"""Nodes times iterations, after which no finer resolution is tried."""


def true_value(
    model: Model,
    point: Sequence[float],
    accuracy: float,
    elements: Callable[[Model, list[Axis]], Space] = Space,
    read: Callable[[Space, np.ndarray], tuple[float, float]] | None = None,
) -> Truth:
    """Each resolution has a higher degree than the last, and is graded further into the corners.

    `read` gives a value and its range, in the place of those of u at the point.
    """
    values, truths = [], []
    for degree in DEGREES:
        space = elements(model, [_axis(model, point, a, degree) for a in range(model.body.dim)])
        try:
            u, work = solution(space, degree)
        except ArithmeticError:  # the resolutions so far still give a truth, with its uncertainty
            if not values:
                raise
            break
        at_point = space.value_at(u, point), range_of(model, u[space.inside])
        value, extent = read(space, u) if read else at_point
        values.append(value)
        truth = Truth(values[-1], max(_uncertainty(values), NOISE * extent), extent)
        truths.append(truth)
        if truth.uncertainty <= accuracy * truth.range or (degree > 2 and work > MOST_WORK):
            break
    # In very thin elements, rounding can undo a convergence.
    return min(truths, key=lambda truth: truth.uncertainty)


def _uncertainty(values: Sequence[float]) -> float:
    """The last change, unless it fell so fast that two resolutions may agree by chance."""
    changes = np.abs(np.diff(values))
    return float(max([changes[-1], *changes[-2:-1] / 16])) if len(changes) else math.inf


def range_of(model: Model, values: np.ndarray) -> float:
    """The range of u, widened to the nearest given value: a warm body's rise counts."""
    given = [wall.value for wall in model.walls.values() if wall.q > 0]
    given += [] if model.initial is None else [model.initial]
    low, high = float(values.min()), float(values.max())
    return min(max(high, value) - min(low, value) for value in given or [0.0])


def _axis(model: Model, point: Sequence[float], axis: int, degree: int) -> Axis:
    body = model.body
    ticks = body.ticks[axis]
    # An insulated side of the bounding box is a mirror, so nothing is singular there.
    smooth = [
        tick in (0, len(ticks) - 1)
        and not (body.shear and axis < 2)
        and all(
            f.part == FAR or model.wall(f) == Wall()
            for f in body.faces
            if (f.axis, f.tick) == (axis, tick)
        )
        for tick in range(len(ticks))
    ]
    if all(smooth):
        return Axis([[Element(ticks[0], ticks[1] - ticks[0], 1)]])
    lengths = [float(np.diff(along).min()) for along in body.ticks]
    lengths += [math.sqrt(model.time)] if model.time else []
    lengths += [1 / math.sqrt(model.decay)] if model.decay else []
    feature = min(lengths) / 2
    fade = 2 if body.dim == 2 else 1
    across = min(
        min(abs(point[a] - tick) for tick in body.ticks[a]) for a in range(body.dim) if a != axis
    )

    def half(tick: int, length: float) -> list[tuple[float, int]]:
        """The lengths and degrees of the elements from a tick to the middle of an interval."""
        if smooth[tick]:
            return [(length, degree)]
        # Full degree down to the point's distance from the edges in this plane; less below that,
        # where only the effect on the rest matters. Inner ticks have the stronger singularities.
        resolved = min(feature, max(math.hypot(point[axis] - ticks[tick], across), 1e-6))
        layers = degree if 0 < tick < len(ticks) - 1 or body.shear else degree - 1
        layers += degree - 2 if body.dim == 2 else 0
        count = math.ceil(math.log(length / resolved, GRADING))
        ends = np.geomspace(length, resolved, count + 1).tolist()
        ends += [resolved / GRADING**layer for layer in range(1, layers + 1)]
        ends = [end for end in ends if end > SMALLEST]
        degrees = [degree] * count + [max(degree - layer // fade, 2) for layer in range(layers + 1)]
        return list(zip(-np.diff([*ends, 0]), degrees, strict=False))[::-1]

    intervals = []
    for tick, (start, end) in enumerate(itertools.pairwise(ticks)):
        pieces = half(tick, (end - start) / 2) + half(tick + 1, (end - start) / 2)[::-1]
        starts = start + np.cumsum([0] + [length for length, _ in pieces[:-1]])
        elements = [Element(x, *piece) for x, piece in zip(starts, pieces, strict=True)]
        intervals.append([part for whole in elements for part in _split(whole, point[axis])])
    return Axis(intervals)


def _split(element: Element, x: float) -> list[Element]:
    """Puts a vertex at x, since values converge about twice as fast at vertices as elsewhere."""
    start, length, degree = element
    if not 0.001 < (x - start) / length < 0.999:
        return [element]
    return [Element(start, x - start, degree), Element(x, start + length - x, degree)]


def solution(space: Space, degree: int) -> tuple[np.ndarray, int]:
    """u at the nodes, and the work that it took. Iterations are refined along with the degree."""
    model = space.model
    steps, tolerance = 2 * degree + 2, max(10.0 ** -(3 + degree), 1e-9)
    shift = 0.0 if model.time is None else 0.6 * steps / model.time
    solve = Solver(space, model.decay + shift)

    # Work with u less a given value, lest rounding hide a small range on a high level.
    strongest = max(model.walls.values(), key=lambda wall: wall.q)
    level = strongest.value if model.initial is None else model.initial
    load = (model.source - model.decay * level) * space.mass(np.ones(space.shape))
    held, count = np.zeros(space.shape), np.zeros(space.shape)
    for face in model.body.faces:
        wall, (nodes, masses) = model.wall(face), space.face(face)
        if wall.q == math.inf:
            held[nodes] += wall.value - level
            count[nodes] += 1
        else:
            inflow = wall.flux + wall.q * (wall.value - level)
            load[nodes] += inflow * kronecker(masses, np.ones(load[nodes].shape))
    held /= np.maximum(count, 1)
    u = held + solve(load - space.apply(held, solve.rate), tolerance)
    if model.time is not None:
        u += _rest_of_transient(solve, u, shift, model.time, steps, 10 * tolerance)
    return u + level, solve.work


def _rest_of_transient(
    solve: Solver, step: np.ndarray, shift: float, time: float, steps: int, tolerance: float
) -> np.ndarray:
    """u(time) less `step`, which is an implicit Euler step of length 1/shift from u = 0.

    It is a function of T = (K + shift·M)⁻¹M applied to T·step, which Arnoldi's iteration on T
    approximates as well on any grid.
    """
    mass = solve.space.mass
    vector = solve(mass(step), tolerance)
    norm = math.sqrt(np.vdot(vector, mass(vector)))
    basis, projected = [vector / norm], np.zeros((steps, steps))
    for column in range(steps):
        # Later vectors weigh less in the answer.
        vector = solve(mass(basis[-1]), tolerance * 1.5**column)
        for _ in range(2):
            weighted = mass(vector)
            for row, earlier in enumerate(basis):
                overlap = np.vdot(earlier, weighted)
                projected[row, column] += overlap
                vector -= overlap * earlier
        remainder = math.sqrt(np.vdot(vector, mass(vector)))
        if column == steps - 1 or remainder * shift < 1e-10:
            break
        projected[column + 1, column] = remainder
        basis.append(vector / remainder)
    values, vectors = np.linalg.eigh(projected[: len(basis), : len(basis)])
    values = np.maximum(values, 1e-30)
    exponents = -time * (1 / values - shift)
    factors = (shift * time * special.exprel(exponents) - np.exp(exponents)) / values
    weights = norm * vectors @ (factors * vectors[0])
    return np.tensordot(weights, basis, 1)
