"""The accuracy of `simulate` and `reaction_map` at default settings, against closed forms.

    python -m benchmarks.accuracy.encounters [--walkers 200000] [--only laws|maps]

A map's bins are summed in rings about the start's direction, so that each sum has a small sampling
error. "Excess" is the largest relative error of a ring that is left after three standard errors.
χ² is over the map's own bins, divided by their number: it is 1 for an exact sampler.
"""

import argparse
from typing import Any

import numpy as np
import trimesh
from scipy import stats

import robinmc as rmc

RINGS = 12
SETTINGS: dict[str, Any] = {"seed": 1, "progress": False}


def polygon(sides: int) -> rmc.Mesh:
    corners = np.arange(sides)
    angles = 2 * np.pi * corners / sides
    vertices = np.column_stack([np.cos(angles), np.sin(angles)])
    return rmc.Mesh(vertices, np.column_stack([corners, np.roll(corners, -1)]))


def kolmogorov_distance(samples: Any, law: rmc.exact.LocalTimeLaw) -> float:
    positive = np.sort(samples[samples > 0])
    below = np.arange(len(samples) - len(positive), len(samples)) / len(samples)
    gaps = law.cdf(positive) - below
    return float(max(np.abs(gaps).max(), np.abs(gaps - 1 / len(samples)).max()))


def laws(walkers: int, workers: int | None) -> None:
    print("| domain | Kolmogorov distance | error of the atom | error of the mean, % |")
    print("|---|---|---|---|")
    for name, domain in (("disk", rmc.Disk()), ("ball", rmc.Ball()), ("1,000-gon", polygon(1000))):
        start = (0.5, 0, 0)[: domain.dim]
        law = rmc.exact.local_time(rmc.Ball(center=[0] * domain.dim), start)
        walks = rmc.simulate(
            domain, start, walkers, time=stats.expon(), workers=workers, **SETTINGS
        )
        local_time = walks.total_local_time
        distance, atom = kolmogorov_distance(local_time, law), (local_time == 0).mean()
        mean = percent_error(local_time, law.mean)
        print(f"| {name} | {distance:.4f} | {atom - law.atom:+.4f} | {mean} |", flush=True)
    print(f"\nExact draws stay under {1.36 / np.sqrt(walkers):.4f} 19 times in 20.\n")


def maps(walkers: int, workers: int | None) -> None:
    print("| domain | q | walkers | worst ring, % | excess, % | χ² | error of the mean time, % |")
    print("|---|---|---|---|---|---|---|")
    sphere = trimesh.creation.icosphere(4)
    meshed = rmc.Mesh(sphere.vertices, sphere.faces)
    for name, domain in (("disk", rmc.Disk()), ("ball", rmc.Ball()), ("5,120 triangles", meshed)):
        for q in (0.1, 1, 10, 100):
            # A slow reaction on a mesh takes many costly steps.
            count = walkers // 5 if domain is meshed and q < 1 else walkers
            print(
                f"| {name} | {q} | {count:,} | {map_errors(domain, q, count, workers)} |",
                flush=True,
            )


def map_errors(domain: Any, q: float, walkers: int, workers: int | None) -> str:
    ball, start = rmc.Ball(center=[0] * domain.dim), (0.7, 0, 0)[: domain.dim]
    hits = rmc.reaction_map(domain, start, q, walkers, workers=workers, **SETTINGS)
    truth = hits.bins.integrate(lambda x: rmc.exact.spread_harmonic_measure(ball, start, q, x))
    truth /= truth.sum()  # A meshed sphere has a little less area.
    chi_squared = walkers * ((hits.probability - truth) ** 2 / truth).mean()

    cosines = hits.bins.centers[:, 0] / np.linalg.norm(hits.bins.centers, axis=1)
    rings = np.minimum(np.arccos(cosines.clip(-1, 1)) / np.pi * RINGS, RINGS - 1).astype(int)
    expected = np.bincount(rings, truth)
    errors = np.bincount(rings, hits.probability) / expected - 1
    stderr = np.sqrt((1 - expected) / (walkers * expected))
    worst = np.abs(errors / stderr).argmax()
    excess = max((np.abs(errors) - 3 * stderr).max(), 0)
    mean_time = percent_error(hits.times, rmc.exact.mean_reaction_time(ball, start, q))
    ring = f"{100 * errors[worst]:+.2f} ± {100 * stderr[worst]:.2f}"
    return f"{ring} | {100 * excess:.2f} | {chi_squared:.2f} | {mean_time}"


def percent_error(samples: Any, truth: float) -> str:
    stderr = samples.std() / np.sqrt(len(samples))
    return f"{100 * (samples.mean() / truth - 1):+.2f} ± {100 * stderr / truth:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walkers", type=int, default=200_000)
    parser.add_argument("--workers", type=int, help="threads; the figures do not depend on them")
    parser.add_argument("--only", choices=["laws", "maps"])
    options = parser.parse_args()
    for table in (laws, maps):
        if options.only in (None, table.__name__):
            table(options.walkers, options.workers)


if __name__ == "__main__":
    main()
