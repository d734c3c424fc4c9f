"""Whether every kind of run on every kind of domain is the same in other units of length.

    python -m benchmarks.accuracy.units [--only torus] [--walkers 4000]

Each is run at size 1, and then at sizes far above and below it, far from the origin. The results
must agree within their noise, and the work within a factor of two.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import ndimage

import robinmc as rmc
from robinmc.arrays import Floats
from robinmc.geometry.domain import Domain
from tests.helpers.mesh_samples import cube, rotation

# The size, and the distance from the origin in sizes. Whole numbers stay so in the arguments.
UNITS = [(1, 0), (7, 0), (3000, 40), (2.3e-9, 0), (1.7e-3, 40)]
MOST_DEVIATIONS, MOST_WORK = 4.0, 2.0


def domains(size: Any, shift: Any) -> Iterator[tuple[str, Domain, Floats]]:
    """With a point inside."""
    for dim in (2, 3):
        origin, ones = np.full(dim, shift * size), np.ones(dim, int)
        way, layer = np.eye(dim, dtype=int)[0] * size, rmc.Shell if dim == 3 else rmc.Annulus
        ball, wide = rmc.Ball(size, origin), rmc.Ball(4 * size, origin + way)
        box = rmc.Box(origin - 2 * size * ones, origin + 4 * size * ones)
        chain = [origin, origin + way], [size, size], {"a": [0], "b": [1]}
        around = {
            "layer": layer(size, 3 * size, center=origin),
            "box": box,
            "capped ball": wide.with_cap("cap", ones, 0.7),
            "perforated ball": rmc.Perforated(wide, [origin], size),
            "perforated box": rmc.Perforated(box, [origin], size),
            "pack": rmc.Pack(*box.bounds, [origin, origin + 2.5 * size], [size, 1.5 * size]),
            "outside a ball": rmc.Exterior(ball.with_cap("cap", ones, 0.7)),
            "outside a box": rmc.Exterior(rmc.Box(origin - size, origin + size)),
            "outside a union": rmc.Exterior(rmc.BallUnion(*chain)),
        }
        for name, domain in around.items():
            yield f"{name} in {dim}D", domain, origin - 1.3 * way
        yield f"union in {dim}D", rmc.BallUnion(*chain), origin + 0.3 * way
        noise = np.random.default_rng(0).normal(size=(10,) * dim)
        pores = ndimage.gaussian_filter(noise, 1.0, mode="wrap") > -0.15
        inside = (np.argwhere(ndimage.binary_erosion(pores))[0] + 0.4) * size
        for smooth, periodic in [(False, False), (True, False), (True, True)]:
            image = rmc.Voxels(pores, size, periodic=periodic, smooth=smooth)
            yield f"image in {dim}D, {smooth=}, {periodic=}", image, inside
    torus = rmc.Torus(3 * size, size)
    yield "torus", torus, np.array([3.3, 0, 0.2]) * size
    yield "outside a torus", rmc.Exterior(torus), np.array([1.5, 0, 0.2]) * size
    (vertices, faces), turn = cube(splits=2), rotation(np.random.default_rng(0), 3)
    parts = {"a": np.arange(50), "b": np.arange(50, len(faces))}
    mesh = rmc.Mesh((3 * vertices @ turn + shift) * size, faces, parts)
    yield "mesh", mesh, (np.full(3, 0.7) @ turn + shift) * size


def runs(domain: Domain, point: Floats, size: Any, walkers: int) -> dict[str, Callable[[], Any]]:
    """Each gives a value in the unit of the size, its noise, and the steps."""
    run: dict[str, Any] = {"walkers": walkers, "seed": 1, "workers": 1}
    dim, part, area = domain.dim, domain.parts[-1], size**2
    others = ~np.isin(domain.faces_of(domain.parts[0]), domain.faces_of(part))
    wall = rmc.Robin(f"(1 + nx**2) / {size}", ambient=1)
    walls = {part: wall} | ({domain.parts[0]: rmc.Dirichlet(0)} if others.all() else {})
    steady = rmc.Problem(domain, walls, source=0.1 / area, decay=0.3 / area)
    transient = rmc.Problem(domain, walls, initial=0, diffusivity=size)

    def solved(problem: rmc.Problem, where: Any, unit: float = 1, **more: Any) -> Any:
        u = rmc.solve(problem, where, **run, **more)
        if u.gradient is not None:
            return u.gradient[0, 0] * size, u.gradient_stderr[0, 0] * size, u.steps
        return u.value.item() / unit, u.stderr.item() / unit, u.steps

    def survival() -> Any:
        curve = rmc.survival(domain, point, 2 / size, [area], **run)
        return curve.value.item(), curve.stderr.item(), curve.steps

    def reaction_map() -> Any:
        found = rmc.reaction_map(domain, point, 2 / size, decay=0.3 / area, **run)
        return found.by_part[part], found.by_part_stderr[part], found.steps

    def local_time() -> Any:
        walks = rmc.simulate(domain, point, time=area, **run)
        lengths = walks.total_local_time / size
        return lengths.mean(), lengths.std() / walkers**0.5, walks.steps

    def rate() -> Any:
        found = rmc.reaction_rate(domain, 2 / size, **run)
        return found.value / size ** (dim - 2), found.stderr / size ** (dim - 2), found.steps

    def diffusivity() -> Any:
        found = rmc.effective_diffusivity(domain, **run)
        return np.ravel(found.value)[0], np.ravel(found.stderr)[0], found.steps

    return {
        "point": lambda: solved(steady, point),
        "gradient": lambda: solved(steady, point, gradient=True),
        "transient": lambda: solved(transient, point, time=size),
        "mean": lambda: solved(steady, rmc.Mean(part)),
        "flux": lambda: solved(steady, rmc.Flux(part), size ** (dim - 2)),
        **{each.__name__: each for each in (survival, reaction_map, local_time, rate, diffusivity)},
    }


def outcome(run: Callable[[], Any]) -> Any:
    try:
        return run()
    except rmc.InputError as refusal:
        return str(refusal)


def agree(first: Any, other: Any) -> bool:
    if isinstance(first, str) or isinstance(other, str):
        return isinstance(first, str) and isinstance(other, str)
    allowed = MOST_DEVIATIONS * np.hypot(first[1], other[1]) + 1e-9
    work = (other[2] + 1) / (first[2] + 1)
    return bool(abs(first[0] - other[0]) <= allowed and 1 / MOST_WORK < work < MOST_WORK)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a part of the domains' names")
    parser.add_argument("--walkers", type=int, default=4000)
    given, verdicts = parser.parse_args(), []
    warnings.simplefilter("ignore", rmc.AccuracyWarning)
    for versions in zip(*(domains(*unit) for unit in UNITS), strict=True):
        if given.only not in (name := versions[0][0]):
            continue
        each = zip(versions, UNITS, strict=True)
        tables = [
            runs(domain, point, size, given.walkers) for (_, domain, point), (size, _) in each
        ]
        for kind in tables[0]:
            first, *others = (outcome(table[kind]) for table in tables)
            print(f"{name}, {kind}: {first}", flush=True)
            for unit, other in zip(UNITS[1:], others, strict=True):
                if not (is_same := agree(first, other)):
                    print(f"    DIFFERS at {unit}: {other}", flush=True)
                verdicts += [is_same] * (not is_same or not isinstance(first, str))
    print(f"{sum(verdicts)} of {len(verdicts)} runs agree")
    raise SystemExit(not all(verdicts))


if __name__ == "__main__":
    main()
