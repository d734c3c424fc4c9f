"""Reproduce the six tables and the figures of Ye, Chaigneau and Grebenkov.

    python -m benchmarks.paper.tables [--walkers 50000] [--same-walkers] [--out paper-figures]

A walk costs in proportion to 1/width, so thinner layers get that many fewer walkers unless
--same-walkers is given. The paper's own setting is --walkers 1000000 --same-walkers, which takes
some hours. The errors of both sides are measured from the same true values.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import robinmc as rmc
from benchmarks.paper.cases import CASES, Case, percent_error, run, steadied
from robinmc.arrays import Floats

METHODS = ("sim1", "sim2", "flat", "curved")
MARKERS = "^os"
FEWEST_WALKERS = 200

Samples = dict[tuple[str, str, float], Floats]
"""Local times by wall, method and width."""


def print_table(case: Case, walkers_at: Callable[[float], int], seed: int) -> Samples:
    print(f"\n## {case.name}\n")
    print("| wall | method | width | walkers | CPU s | mean | error, % | paper | its error, % |")
    print("|---|---|---|---|---|---|---|---|---|")
    samples = {}
    for method in METHODS:
        for column, width in enumerate(case.widths):
            walkers = walkers_at(width)
            walks, seconds = run(case, walkers, method=method, width=width, seed=seed)
            for wall, reported in case.reported.items():
                samples[wall, method, width] = walks.local_time[wall]
                ours = steadied(walks, wall)
                truth, theirs = case.truths[wall], "none | none"
                if method in reported:
                    mean = reported[method][column]
                    theirs = f"{mean:.4f} | {100 * (mean / truth - 1):+.2f}"
                print(
                    f"| {wall} | {method} | {width:g} | {walkers} | {seconds:.2f} |"
                    f" {ours.mean():.4f} | {percent_error(ours, truth)} | {theirs} |",
                    flush=True,
                )
    return samples


def true_density(case: Case, wall: str) -> Callable[[Floats], Floats]:
    if isinstance(case.domain, rmc.Perforated | rmc.Torus):
        spectrum = rmc.steklov(case.domain, parts=[wall], p=1)
        return lambda ell: np.ravel(spectrum.local_time_pdf(ell, case.start))
    return rmc.exact.local_time(case.domain, case.start, part=wall).pdf


def draw_ratio(ax: Any, middles: Floats, counts: Floats, expected: Floats, **style: Any) -> None:
    """Counts over their expected values, where enough are expected to show anything."""
    shown = expected >= 10
    ratios, noise = counts[shown] / expected[shown], expected[shown] ** -0.5
    ax.errorbar(middles[shown], ratios, noise, ls="", ms=4, elinewidth=0.6, **style)
    ax.axhline(1, color="black", lw=0.6)


def draw_density_ratios(case: Case, samples: Samples, path: Path) -> None:
    walls = list(case.reported)
    figure = Figure(figsize=(13, 0.4 + 3 * len(walls)), layout="constrained")
    rows = figure.subplots(len(walls), len(METHODS), sharex=True, sharey=True, squeeze=False)
    edges = np.linspace(0, 6, 19)
    middles = (edges[1:] + edges[:-1]) / 2
    nodes, weights = np.polynomial.legendre.leggauss(4)
    for wall, row in zip(walls, rows, strict=True):
        mean, half_bin = case.truths[wall], edges[1] / 2
        places = mean * (middles[:, None] + half_bin * nodes)
        densities = true_density(case, wall)(places.ravel()).reshape(places.shape)
        chances = mean * half_bin * densities @ weights
        for method, ax in zip(METHODS, row, strict=True):
            for order, (width, marker) in enumerate(zip(case.widths, MARKERS, strict=False)):
                ell = samples[wall, method, width]
                counts = np.histogram(ell[ell > 0] / mean, edges)[0]
                style = {"marker": marker, "label": f"width {width:g}", "zorder": 5 - order}
                draw_ratio(ax, middles + 0.06 * order, counts, len(ell) * chances, **style)
            ax.set(title=f"{method}, {wall} wall", xlabel="ℓ / true mean", ylim=(0.4, 1.6))
        row[0].set_ylabel("sampled density / true density")
    rows[0, -1].legend()
    figure.suptitle(case.name)
    figure.savefig(path, dpi=150)


def draw_harmonic_measure(walkers: int, seed: int, path: Path) -> None:
    """Where walkers react with q = 10, from a distance 0.9 from the centre, at width 0.001."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    columns = figure.subplots(2, 2, sharex=True).T
    for domain, (top, bottom) in zip((rmc.Disk(), rmc.Ball()), columns, strict=True):
        start = 0.9 * np.eye(domain.dim)[-1]
        # The paper's 60 arcs of the circle fold into 30 by symmetry.
        edges = np.linspace(0, np.pi, 30 * (domain.dim - 1) + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        chances = np.diff(rmc.exact.reaction_within_angle(domain, start, 10, edges))
        top.semilogy(middles, chances, color="black", lw=1, label="exact")
        for method, marker in zip(METHODS, "^vso", strict=True):
            hits = rmc.reaction_map(
                domain, start, q=10, walkers=walkers, method=method, width=0.001, seed=seed
            )
            counts = np.histogram(np.arccos(np.clip(hits.positions[:, -1], -1, 1)), edges)[0]
            top.plot(middles, counts / walkers, marker, ms=3, label=method)
            draw_ratio(bottom, middles, counts, walkers * chances, marker=marker)
        top.set(title=type(domain).__name__.lower(), ylabel="chance of reacting in the bin")
        bottom.set(xlabel="angle from the start", ylabel="sampled / exact", ylim=(0.7, 1.3))
    columns[0, 0].legend()
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--walkers", type=int, default=50_000, help="walkers at width 0.1")
    parser.add_argument("--same-walkers", action="store_true", help="as many at every width")
    parser.add_argument("--out", type=Path, default=Path("paper-figures"), help="for the figures")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    def walkers_at(width: float) -> int:
        fewer = max(round(options.walkers * width / 0.1), min(FEWEST_WALKERS, options.walkers))
        return int(options.walkers if options.same_walkers else fewer)

    for case in CASES:
        samples = print_table(case, walkers_at, options.seed)
        name = "-".join("".join(c if c.isalnum() else " " for c in case.name).split())
        draw_density_ratios(case, samples, options.out / f"density-{name}.png")
    draw_harmonic_measure(options.walkers, options.seed, options.out / "harmonic-measure.png")
    print(f"\nThe figures are in {options.out}.")


if __name__ == "__main__":
    main()
