"""`compare` on surface files, with the CPU time of each of its steps.

    python -m benchmarks.finite_elements.surfaces FILE ... [--rtol 0.02]
    python -m benchmarks.finite_elements.surfaces FILE --foot z --point 0 -0.28 0.23

The walls are Robin, and warm on one side of the point. With `--foot`, u = 1 on the faces that lie
under -0.8 on that axis, and the rest are Robin walls with q = 1 and g = 0.
"""

import argparse
import os
import warnings
from pathlib import Path

import robinmc as rmc
from benchmarks.finite_elements.references import head, problem_on, row
from robinmc.reference import points as comparing
from robinmc.reference.table import Stopwatch


class CpuWatch(Stopwatch):
    """It counts the mesher's process too."""

    def now(self):
        return sum(os.times()[:4])


def hot_foot(domain, axis):
    low = domain.vertices[domain.faces, "xyz".index(axis)].mean(axis=1) < -0.8
    domain = domain.with_parts(foot=low, rest=~low)
    return rmc.Problem(domain, {"foot": rmc.Dirichlet(1), "rest": rmc.Robin(1)})


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--foot", choices="xyz")
    parser.add_argument("--point", nargs=3, type=float)
    parser.add_argument("--rtol", type=float, default=0.02)
    given = parser.parse_args()
    warnings.simplefilter("ignore", rmc.MeshWarning)
    comparing.Stopwatch = CpuWatch
    steps = {"monte_carlo": "Walks (s)", "meshing": "Meshing (s)", "fem": "Solving (s)"}
    head("Surface", "Monte Carlo", "Finite elements", "Agree", "Unknowns", *steps.values())
    for path in given.files:
        domain = rmc.load(path)
        problem, point = problem_on(domain)
        problem = hot_foot(domain, given.foot) if given.foot else problem
        rmc.solve(problem, given.point or point, walkers=10, workers=1)  # to compile
        table = rmc.compare(problem, given.point or point, rtol=given.rtol, seed=1, workers=1)
        row(
            path.name,
            f"{table.monte_carlo[0]:.4g} ± {table.monte_carlo_error[0]:.2g}",
            f"{table.fem[0]:.5g} ± {table.fem_error[0]:.2g}",
            "yes" if table.agree.all() else "NO",
            f"{table.unknowns:,}",
            *(f"{table.seconds[step]:.1f}" for step in steps),
        )


if __name__ == "__main__":
    main()
