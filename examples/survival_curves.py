"""How long a ligand lasts in a cell before it binds to the nucleus, for seven reactivities.

One set of walks gives every curve. Lengths are in µm, times in seconds, and q in 1/µm.

    python examples/survival_curves.py [--quick]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import robinmc as rmc

quick = "--quick" in sys.argv
cell = rmc.Shell(inner=2, outer=5)
curves = rmc.survival(
    cell,
    start=(3, 0, 0),
    q={"inner": rmc.Sweep([0.03, 0.1, 0.3, 1, 3, 10, np.inf])},
    times=np.geomspace(0.002, 100, 8 if quick else 60),
    diffusivity=10,
    tol=0.1 if quick else 0.004,
    seed=1,
)
print(curves)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
curves.plot(ax=left).get_legend().remove()
curves.plot(ax=right, density=True)
for axes in (left, right):
    axes.set_xlabel("time, s")
figure.savefig("survival_curves.png", dpi=110)
