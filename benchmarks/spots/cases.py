"""Draw a box, its walls, a datum with a small feature, and what is asked."""

from typing import NamedTuple

import numpy as np
from scipy.stats import special_ortho_group

import robinmc as rmc

from .series import Axis, Profile, response

KINDS = ("source", "source", "flux", "flux", "value", "initial", "balanced")
LEVEL = 20.0


class Case(NamedTuple):
    problem: rmc.Problem
    wanted: object
    time: float | None
    exact: float
    tags: tuple[str, ...]


def _part(axis, end):
    return "xyz"[axis] + ("min", "max")[end]


def _feature(generator, length, width):
    """A hat may touch the ends."""
    if generator.random() < 0.5:
        centre = generator.choice([generator.uniform(0.1, 0.9) * length, width / 2], p=(0.8, 0.2))
        return Profile("hat", float(centre), width)
    return Profile("bell", generator.uniform(2.5 * width, length - 2.5 * width), width)


def draw(seed):
    generator = np.random.default_rng(seed)
    dim, kind = int(generator.choice([2, 3])), str(generator.choice(KINDS))
    lengths, share = generator.uniform(0.6, 1.4, dim), float(10 ** generator.uniform(-4, -1))
    is_transient = kind == "initial" or (kind != "balanced" and generator.random() < 0.45)
    time = generator.uniform(0.05, 0.5) if is_transient else None

    q = generator.choice([0, 0, np.inf, 1], (dim, 2)) * 10 ** generator.uniform(-0.3, 1.3, (dim, 2))
    q[1, 0] = q[1, 0] or 2.0
    q[0, 0] = min(q[0, 0], 20.0)  # its mean may be asked for
    if kind == "balanced":
        q[:] = 0
    on_wall = kind in ("flux", "value") or (kind == "balanced" and generator.random() < 0.5)
    if kind in ("flux", "value"):  # the wall is xmax
        q[0, 1] = generator.choice([0, 3.0] if kind == "flux" else [np.inf, 3.0])

    scope = "spot"
    if is_transient and kind != "initial":
        scope = str(generator.choice(["spot", "pulse", "both"], p=(0.2, 0.5, 0.3)))
    feature = [_feature(generator, side, share * side) for side in lengths.tolist()]
    if scope == "pulse":
        feature = [Profile(str(generator.choice(["flat", "ramp"]))) for _ in feature]
    elif not on_wall and dim == 3 and generator.random() < 0.15:
        feature[2], scope = Profile(), "wire"
    pulse = Profile() if scope in ("spot", "wire") else _feature(generator, time, share * time)
    background = [Profile(), Profile(str(generator.choice(["flat", "ramp"]))), Profile()][:dim]

    finest = min(share, 0.01) * lengths.min() / 25
    axes = [
        Axis(side, ends, int(2.1 * side / finest)) for side, ends in zip(lengths, q, strict=True)
    ]
    turn = np.eye(dim)
    if generator.random() < 0.3:
        turn = special_ortho_group.rvs(dim, random_state=generator)
    wanted, reading, asked = _question(generator, axes, feature, kind, on_wall, scope, turn)

    def solution(profiles, in_time):
        given = [axis.against(profile) for axis, profile in zip(axes, profiles, strict=True)]
        if on_wall:
            given[0] = axes[0].outflow(1) if kind == "value" else axes[0].at(lengths[0])
        products = [a * b for a, b in zip(given, reading, strict=True)]
        return response(axes, products, None if kind == "initial" else in_time, time, finest)

    def integral(profiles):
        along = [
            Axis(side, (0, 0), 1).against(p)[0] for side, p in zip(lengths, profiles, strict=True)
        ]
        return np.prod(along[on_wall:])

    def text(profiles):
        names = [
            "(" + " + ".join(f"{c!r}*{x}" for c, x in zip(column, "xyz", strict=False) if c) + ")"
            for column in turn.T.tolist()
        ]
        return " * ".join([p.text(x) for p, x in zip(profiles, names, strict=True)][on_wall:])

    # The feature has the integral 1, and the background about as much or nothing.
    lasting = 1.0 if pulse.shape == "flat" else pulse.width / time
    height = float(generator.choice([-1, 1, 1]) / integral(feature) / lasting)
    slope = float(generator.choice([0, generator.uniform(0.3, 3)]))
    formula = f"{height!r} * {text(feature)} * {pulse.text('t')} + {slope!r} * {text(background)}"
    exact = height * solution(feature, pulse) + slope * solution(background, Profile())
    total = height * integral(feature) + slope * integral(background)

    level = LEVEL * (kind != "balanced")
    datum = f"{formula} + {level * (kind in ('value', 'initial'))}"
    if is_callable := generator.random() < 0.3:
        variables = ", ".join([*"xyz"[:dim], *["t"] * (pulse.shape != "flat")])
        datum = eval(f"lambda {variables}: {datum}", {"exp": np.exp})
    problem = _problem(lengths, turn, q, kind, on_wall, datum, level, total, is_transient)
    tags = (kind, scope, asked, f"{dim}D", f"1e{int(np.floor(np.log10(share)))}")
    tags += ("transient",) * is_transient + ("turned",) * int(turn[0, 0] != 1)
    tags += ("callable",) * is_callable + ("flat",) * (slope == 0)
    return Case(problem, wanted, time, float(exact + level * (asked != "flux")), tags)


def _question(generator, axes, feature, kind, on_wall, scope, turn):
    """What is asked, what it reads of each axis's modes, and its name."""
    asked = str(generator.choice(["point", "point", "at spot", "mean", "wall mean", "flux"]))
    if (asked == "at spot" and (kind == "value" or scope == "pulse")) or (
        asked in ("mean", "flux") and kind == "balanced"
    ):
        asked = "point"
    if asked == "flux" and kind == "value":  # it is infinite where two values meet
        asked = "mean"
    reading = [axis.against(Profile()) / axis.length for axis in axes]
    if asked == "mean":
        return rmc.Mean(), reading, asked
    if asked == "wall mean":
        return rmc.Mean("xmin"), [axes[0].at(0.0), *reading[1:]], asked
    if asked == "flux":
        reading = [axis.against(Profile()) for axis in axes]
        reading[1] = axes[1].outflow(0)
        return rmc.Flux("ymin"), reading, asked
    point = [generator.uniform(0.05, 0.95) * axis.length for axis in axes]
    if asked == "at spot":
        point = [profile.centre or x for profile, x in zip(feature, point, strict=True)]
        point[0] = axes[0].length if on_wall else point[0]
    return turn @ point, [axis.at(x) for axis, x in zip(axes, point, strict=True)], asked


def _problem(lengths, turn, q, kind, on_wall, datum, level, total, is_transient):
    dim = len(lengths)
    box = rmc.Box([0] * dim, lengths)
    sides = {
        _part(axis, end): (2 * end - 1) * np.eye(dim)[axis] for axis, end in np.ndindex(q.shape)
    }
    parts = {name: np.flatnonzero(box.normals @ way > 0.5) for name, way in sides.items()}
    domain = rmc.Mesh(box.vertices @ turn.T, box.faces, parts)
    walls = {_part(*side): rmc.Robin(q[side], ambient=level) for side in np.ndindex(q.shape)}
    source, initial = 0.0, level if is_transient else None
    if kind == "value":
        walls["xmax"] = rmc.Robin(q[0, 1], ambient=datum)
    elif on_wall:
        walls["xmax"] = rmc.Robin(q[0, 1], _plus(datum, q[0, 1] * level))
    elif kind == "initial":
        initial = datum
    else:
        source = datum
    if kind == "balanced":
        source = _plus(source, -total / np.prod(lengths))
    return rmc.Problem(domain, walls, source=source, initial=initial)


def _plus(datum, number):
    if not callable(datum):
        return f"{datum} + {float(number)!r}"
    names = ", ".join(datum.__code__.co_varnames)
    return eval(f"lambda {names}: datum({names}) + number", {"datum": datum, "number": number})
