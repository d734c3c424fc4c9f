"""The smooth area of generated images, against that of the bodies that they were made from.

python -m benchmarks.accuracy.voxel_areas [--count 40]
"""

import argparse

import numpy as np

from tests.helpers.images import BODIES, area_error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40, help="the images in each row")
    count = parser.parse_args().count
    print("| body | dim | tilted | mean, % | least | most | within 2% |")
    print("|---|--:|---|--:|--:|--:|--:|")
    for body, dim, tilted in BODIES:
        errors = 100 * np.array([area_error(body, dim, tilted, seed) for seed in range(count)])
        figures = " | ".join(f"{each:+.2f}" for each in (errors.mean(), errors.min(), errors.max()))
        within = np.count_nonzero(abs(errors) <= 2)
        print(f"| {body} | {dim} | {tilted} | {figures} | {within} of {count} |", flush=True)


if __name__ == "__main__":
    main()
