"""Whether `error` covers the truth, and what reaching `tol` costs.

    python -m benchmarks.accuracy.calibration --seeds 100
    python -m benchmarks.accuracy.calibration --cost

`--cost` counts steps, pilots included. It compares them with the cheapest hand-picked run: for each
of several widths, the fewest walkers for which |bias| + 1.96 standard errors is within `tol`.
"""

import argparse

import numpy as np

import robinmc as rmc
from tests.helpers import known

# Each tolerance is near the bias of the default widths, or else costs about a second.
CASES = {
    "L-shape": (known.lshape2d, 0.003),
    "neck, 2D": (known.neck2d, 0.2),
    "small patch": (known.patch2d, 0.03),
    "neck, 3D": (known.neck3d, 0.008),
    "window": (known.window3d, 0.3),
    "thin fin": (known.fin2d, 3e-5),
    "thin pin": (known.pin3d, 0.001),
    "singular corner, q = 0.3": (lambda: known.corner_flow(0.3), 0.015),
    "singular corner, q = 1000": (lambda: known.corner_flow(1000), 0.002),
    "singular corner, pure Neumann": (lambda: known.corner_flow(0), 0.04),
    "cooling box, early, on an edge": (lambda: known.cooling_box((1, 1, 0), 0.01), 0.002),
    "cooling box, late": (lambda: known.cooling_box((0.5, 0.2), 0.5), 0.002),
    "cooling ball, on the wall": (lambda: known.cooling_ball(1, 0.1), 0.002),
    "wall just switched on": (lambda: known.switched_ambient(1e-3), 0.003),
    "periodic wall": (lambda: known.periodic_wall(100, 0.3), 0.002),
    "flash": (lambda: known.flash(1, 0, 1e-3, 0.2), 0.05),
    "small target": (known.small_target, 5e-4),
}
WIDTHS = (None, 0.5, 0.25, 0.12, 0.06, 0.03)


def coverage(cases, seeds):
    print("| problem | tol | within `error` | largest error/tol | mean deviation/tol |")
    print("|---|---|---|---|---|")
    covered = []
    for name, (make, tol) in cases.items():
        problem, point, exact, time = make()
        runs = [
            rmc.solve(problem, point, tol=tol, time=time, seed=seed, progress=False)
            for seed in range(seeds)
        ]
        deviations, errors = np.array([(u.value[0] - exact, u.error[0]) for u in runs]).T
        covered.append(np.mean(np.abs(deviations) <= errors))
        print(
            f"| {name} | {tol:g} | {covered[-1]:.0%} | {errors.max() / tol:.2f}"
            f" | {deviations.mean() / tol:+.2f} |",
            flush=True,
        )
    print(f"\nOverall, {np.mean(covered):.1%} of {seeds * len(cases)} results are within `error`.")


def hand_picked(problem, point, exact, time, tol, width):
    """The steps that this width needs, given its true bias."""
    options = {"time": time, "width": width, "progress": False}
    trial = rmc.solve(problem, point, walkers=8192, seed=1000, **options)
    walkers = int(8192 * max(10 * trial.stderr[0] / tol, 1) ** 2)
    u = rmc.solve(problem, point, walkers=walkers, seed=1001, **options)
    # In the hand-picked run's favour, a bias within the noise counts as none.
    room = tol - max(abs(u.value[0] - exact) - u.stderr[0], 0)
    if room <= 0:
        return np.inf
    needed = max(int(walkers * (1.96 * u.stderr[0] / room) ** 2), 2)
    # A run of few walkers has no pilot for its control variate, so a longer one may cost less.
    counts = [needed, *(count for count in (2048, 4096, 8192) if count > needed)]
    runs = [rmc.solve(problem, point, walkers=count, seed=1002, **options) for count in counts]
    return min(u.steps * max(1.96 * u.stderr[0] / room, 1) ** 2 for u in runs)


def cost(cases, seeds):
    print("| problem | tol | steps with `tol` | best width | its steps | ratio |")
    print("|---|---|---|---|---|---|")
    for name, (make, tol) in cases.items():
        problem, point, exact, time = make()
        steps = np.mean(
            [
                rmc.solve(problem, point, tol=tol, time=time, seed=seed, progress=False).steps
                for seed in range(seeds)
            ]
        )
        best, width = np.inf, None
        for trying in WIDTHS:
            try:
                found = hand_picked(problem, point, exact, time, tol, trying)
            except rmc.InputError:  # too wide for the curvature
                continue
            if found < best:
                best, width = found, trying
            elif trying and trying < 0.2 and 1.3 * best < found < np.inf:
                break  # narrower only costs more
        print(
            f"| {name} | {tol:g} | {steps:.1e} | {width or 'default'}"
            f" | {best:.1e} | {steps / best:.1f} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", default="", help="run the cases whose name holds this text")
    parser.add_argument("--cost", action="store_true", help="compare with hand-picked settings")
    args = parser.parse_args()
    cases = {name: case for name, case in CASES.items() if args.only in name}
    (cost if args.cost else coverage)(cases, args.seeds)


if __name__ == "__main__":
    main()
