"""Accuracy and speed of `simulate` at default settings, on one core, on the paper's domains.

python -m benchmarks.paper.shape_speed [--walkers 300000]
"""

import argparse

import robinmc as rmc
from benchmarks.paper.cases import CASES, PERFORATED, REACTION_CHANCES, percent_error, run, steadied


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walkers", type=int, default=300_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    walkers, settings = options.walkers, {"seed": options.seed, "workers": 1}

    print(
        "| domain | error of the mean local time, % | steps a walk | ns a step | CPU s a million |"
    )
    print("|---|---|---|---|---|")
    for case in CASES:
        walks, seconds = run(case, walkers, **settings)
        errors = ", ".join(
            f"{wall} {percent_error(steadied(walks, wall), truth)}"
            for wall, truth in case.truths.items()
        )
        print(
            f"| {case.name} | {errors} | {walks.steps / walkers:.0f} |"
            f" {1e9 * seconds / walks.steps:.0f} | {1e6 * seconds / walkers:.2f} |",
            flush=True,
        )

    print("\n| start | chance of reacting on the holes | true | difference |")
    print("|---|---|---|---|")
    for start, truth in REACTION_CHANCES.items():
        hits = rmc.reaction_map(
            PERFORATED, start, q={"holes": 10}, decay=1, walkers=walkers, progress=False, **settings
        )
        chance, noise = hits.by_part["holes"], hits.by_part_stderr["holes"]
        print(f"| {start} | {chance:.5f} | {truth} | {chance - truth:+.5f} ± {noise:.5f} |")


if __name__ == "__main__":
    main()
