"""A small, near target competes with a large, far one. Writes competing_targets.png.

One simulation with inert targets gives the joint law of their local times. From it follows the
chance of reacting within a lifetime, 1 − ⟨exp(−q₁ℓ₁ − q₂ℓ₂)⟩, for any reactivities. Which target
wins takes a reaction map: the large one if reactions are slow, the near one if they are fast.
"""

import argparse

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy import stats

import robinmc as rmc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="few walkers")
walkers = 1000 if parser.parse_args().quick else 100_000

disk = rmc.Perforated(rmc.Disk(), centers=[(0.55, 0), (-0.45, 0)], radii=[0.12, 0.3])
start = (0.5, 0.4)
figure = Figure(figsize=(12, 3.7), layout="constrained")
paths, joint, contest = figure.subplots(1, 3)

few = rmc.simulate(disk, start, walkers=3, threshold={"holes": 0.1}, record=3, seed=3)
few.plot(ax=paths)
paths.set_title("walks until $\\ell = 0.1$ on the targets")

walks = rmc.simulate(disk, start, walkers=10 * walkers, time=stats.expon(), seed=1)
near, far = walks.local_time["hole0"], walks.local_time["hole1"]
*_, image = joint.hist2d(
    near, far, bins=50, range=[(0, 2), (0, 4)], density=True, norm=LogNorm(), rasterized=True
)
joint.set(xlabel="$\\ell$ on the near target", ylabel="$\\ell$ on the far target")
joint.set_title("local times within a lifetime")
figure.colorbar(image, label="probability density")
print(f"correlation of the local times: {np.corrcoef(near, far)[0, 1]:.3f}")

reactivities = np.geomspace(0.1, 300, 8)
maps = [
    rmc.reaction_map(disk, start, q={"holes": q}, decay=1, walkers=walkers, seed=2)
    for q in reactivities
]
for part, label in (("hole0", "near target"), ("hole1", "far target"), ("holes", "either")):
    contest.semilogx(reactivities, [hits.by_part[part] for hits in maps], "o-", label=label)
predicted = [1 - np.exp(-q * (near + far)).mean() for q in reactivities]
contest.plot(reactivities, predicted, "k+", markersize=11, label="from the local times")
contest.set(xlabel="$q$", ylabel="probability", ylim=(0, 1), title="reactions within a lifetime")
contest.legend(frameon=False, loc="upper left", fontsize="small")
figure.savefig("competing_targets.png", dpi=200)
