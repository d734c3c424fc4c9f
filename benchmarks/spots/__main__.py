"""How often `error` covers the truth, for features of 1e-1 to 1e-4 of the size or of the time.

python -m benchmarks.spots --first 1000 --count 200 [--elements]
"""

import argparse
import time
import warnings
from collections import defaultdict

import numpy as np

import robinmc as rmc

from .cases import draw


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--seeds", type=int, nargs="+", help="in the place of a range")
    parser.add_argument("--time-limit", type=float, default=4.0)
    parser.add_argument("--elements", action="store_true", help="try solve_fem, not solve")
    options = parser.parse_args()
    solver, by_tag = rmc.solve_fem if options.elements else rmc.solve, defaultdict(list)
    for seed in options.seeds or range(options.first, options.first + options.count):
        problem, wanted, moment, exact, tags = draw(seed)
        began = time.process_time()
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            try:
                u = solver(
                    problem,
                    wanted,
                    time=moment,
                    time_limit=options.time_limit,
                    seed=seed,
                    workers=1,
                )
            except rmc.InputError as error:
                print(seed, *tags, "refused:", error)
                by_tag["all"].append((np.nan, False, 0.0))
                continue
        seconds, (value,), (error,) = time.process_time() - began, u.value, u.error
        # The series are good to about this.
        miss = abs(value - exact) / (error + 1e-6) if np.isfinite(error) else np.nan
        print(
            f"{seed} miss {miss:.2f}: {value:.6g} ± {error:.2g} for {exact:.6g},",
            f"tol {u.tol or 0:.2g}, {seconds:.1f} s;",
            *tags,
            *(f"| {str(note.message)[:50]}" for note in notes),
            flush=True,
        )
        for tag in ("all", *tags):
            by_tag[tag].append((miss, not notes, seconds))
    print(f"\n{'':12}posed judged within worst reached median s")
    for tag, rows in sorted(by_tag.items()):
        misses, reached, seconds = np.transpose(rows)
        judged = misses[np.isfinite(misses)]
        print(
            f"{tag:12}{len(rows):5}{len(judged):7}{np.sum(judged <= 1) / max(len(judged), 1):7.1%}"
            f"{judged.max(initial=0):6.2f}{reached.mean():8.0%}{np.median(seconds):9.1f}"
        )


if __name__ == "__main__":
    main()
