"""How often `gradient_error` covers the truth near corners.

python -m benchmarks.accuracy.gradients SEEDS
"""

import sys

import numpy as np

import robinmc as rmc
from tests.helpers import wedges


def main(seeds: range) -> None:
    print(f"{'kind':28} components  covered  worst/error  rms/stderr  error/|gradient|")
    for kind in wedges.KINDS:
        rows = []
        for seed in seeds:
            case, points = wedges.generated(kind, seed, dim=2 + seed % 2)
            u = rmc.solve(case.problem, points, gradient=True, seed=seed, workers=1, progress=False)
            exact = case.gradient(points)
            sizes = np.linalg.norm(exact, axis=1, keepdims=True) + 0 * exact
            parts = (abs(u.gradient - exact), u.gradient_error, u.gradient_stderr, sizes)
            rows.append(np.reshape(parts, (4, -1)))
        off, error, stderr, size = np.hstack(rows)
        print(
            f"{kind:28} {len(off):10} {np.mean(off <= error):8.1%} {np.max(off / error):12.2f}"
            f" {np.sqrt(np.mean((off / stderr) ** 2)):11.2f} {np.median(error / size):17.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main(range(int(sys.argv[1]) if len(sys.argv) > 1 else 10))
