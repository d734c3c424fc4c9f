"""Bias against cost for every layer rule, on one core.

    python -m benchmarks.paper.layer_rules [--walkers 100000] [--domain ball]

The problem is Δu = u with Neumann data from u = exp(0.6x + 0.8y). It has no symmetry, so it sees
the motion along a wall too. Control variates are off, since they would hide most of the bias.
"""

import argparse
import time

import numpy as np

import robinmc as rmc

DOMAINS = {
    "disk": (rmc.Disk(), (0.3, 0.4), 1.0),
    "ball": (rmc.Ball(), (0.3, 0.4, 0.0), 1.0),
    "torus": (rmc.Torus(), (0.9, 1.2, 0.0), 0.5),
    "cube": (rmc.Box((-1, -1, -1), (1, 1, 1)), (0.3, 0.4, 0.0), 1.0),
}
"""Each with a point, and the length that the widths below are shares of."""

WIDTHS = {
    "curved": (0.5, 0.35, 0.25, 0.1),
    "mirror": (0.5, 0.25, 0.1),
    "flat": (0.25, 0.1, 0.05),
    "sim1": (0.1, 0.05, 0.025),
    "sim2": (0.1, 0.05, 0.025),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walkers", type=int, default=100_000)
    parser.add_argument("--domain", choices=DOMAINS, default="ball")
    options = parser.parse_args()
    domain, point, length = DOMAINS[options.domain]
    flux = rmc.Neumann("exp(0.6*x + 0.8*y) * (0.6*nx + 0.8*ny)")
    problem, truth = rmc.Problem(domain, flux, decay=1), np.exp(0.6 * point[0] + 0.8 * point[1])
    settings = {"control_variates": False, "seed": 1, "workers": 1, "progress": False}

    print("| method | width | error, % | steps a walk | CPU µs a walk |")
    print("|---|---|---|---|---|")
    for method, shares in WIDTHS.items():
        if method == "curved" and isinstance(domain, rmc.Mesh):
            continue
        rmc.solve(problem, point, walkers=100, method=method, **settings)  # compiles
        for width in length * np.array(shares):
            started = time.process_time()
            u = rmc.solve(
                problem, point, walkers=options.walkers, method=method, width=width, **settings
            )
            seconds = time.process_time() - started
            print(
                f"| {method} | {width:g} |"
                f" {100 * (u.value[0] / truth - 1):+.2f} ± {100 * u.stderr[0] / truth:.2f} |"
                f" {u.steps / options.walkers:.0f} | {1e6 * seconds / options.walkers:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
