"""The bias of the default widths at corners, necks, patches and fins, in any placement.

python -m benchmarks.accuracy.corners --precision 0.001
"""

import argparse
import time

import robinmc as rmc
from tests.helpers import known

PLACEMENTS = {
    "as given": known.Placement(),
    "rotated, moved, × 1e-6": known.Placement(1e-6, seed=1),
    "rotated, moved, × 1e3": known.Placement(1e3, seed=2),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--precision", type=float, default=0.003, help="relative standard error")
    parser.add_argument("--only", default="", help="run the cases whose name holds this text")
    parser.add_argument("--placements", type=int, default=3, choices=(1, 2, 3))
    args = parser.parse_args()

    placements = dict(list(PLACEMENTS.items())[: args.placements])
    print("| problem |", " | ".join(placements), "| steps per walk | ns per step |")
    print("|---" * (len(placements) + 3) + "|")
    for make in known.CORNERS:
        if args.only not in make.__name__:
            continue
        cells = []
        for seed, placement in enumerate(placements.values()):
            problem, point, exact, _ = make(placement)
            trial = rmc.solve(problem, point, walkers=4000, seed=100, progress=False)
            walkers = int(4000 * max(trial.stderr[0] / exact / args.precision, 1) ** 2)
            start = time.process_time()
            u = rmc.solve(problem, point, walkers=walkers, seed=seed, progress=False)
            nanoseconds = 1e9 * (time.process_time() - start) / u.steps
            cells.append(f"{u.value[0] / exact - 1:+.2%} ± {u.stderr[0] / exact:.2%}")
        row = [make.__name__, *cells, f"{u.steps / walkers:.0f}", f"{nanoseconds:.0f}"]
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
