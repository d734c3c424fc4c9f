"""How fast does a cell with many small receptors capture a ligand? Writes cell_receptors.png.

Berg and Purcell ("Physics of chemoreception", 1977) found that N absorbing disks of radius a on a
reflecting ball of radius R capture the share Na/(Na + πR) of what a wholly absorbing ball would.
So receptors that cover a few percent of the cell already catch most of it. Evenly spread ones do a
little better than the formula, since they compete less than it assumes.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import robinmc as rmc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="few receptors, roughly")
quick = parser.parse_args().quick

RECEPTOR = 0.04
COUNTS = (4, 16) if quick else (1, 2, 4, 8, 16, 32, 64, 128, 256, 512)


def cell_with(count):
    """A unit ball with receptors on a golden spiral."""
    cell = rmc.Ball()
    for number, height in enumerate(np.linspace(-1, 1, 2 * count + 1)[1::2]):
        angle, ring = np.pi * (3 - 5**0.5) * number, np.sqrt(1 - height**2)
        direction = (ring * np.cos(angle), ring * np.sin(angle), height)
        cell = cell.with_cap(f"receptor{number}", direction, RECEPTOR)
    return cell


def berg_purcell(count):
    return count * RECEPTOR / (count * RECEPTOR + np.pi)


rates = []
for count in COUNTS:
    cell = cell_with(count)
    receptors = tuple(cap.name for cap in cell.caps)
    rate = rmc.reaction_rate(
        rmc.Exterior(cell), {receptors: np.inf}, tol=0.6 if quick else 0.03, rtol=0.015, seed=1
    )
    rates.append((rate.capacitance, rate.capacitance_error))
    print(
        f"{count:4} receptors: {rate.capacitance:.4f} ± {rate.capacitance_error:.4f},"
        f" formula {berg_purcell(count):.4f}"
    )

figure = Figure(figsize=(6, 4.2), layout="constrained")
ax = figure.add_subplot(xscale="log", xlim=(0.8, 700), ylim=(0, 1))
smooth = np.geomspace(0.8, 700, 200)
ax.plot(smooth, berg_purcell(smooth), color="0.3", label=r"Berg and Purcell, $Na/(Na + \pi R)$")
ax.errorbar(COUNTS, *np.transpose(rates), fmt="o", ms=5, color="#c2410c", label="walks")
ax.set(xlabel=f"number of receptors $N$, of radius $a = {RECEPTOR}R$", ylabel=r"rate / $4\pi DR$")
covered = 100 * np.sin(RECEPTOR / 2) ** 2
top = ax.secondary_xaxis("top", functions=(lambda n: n * covered, lambda share: share / covered))
top.set_xlabel("share of the surface covered")
top.xaxis.set_major_formatter("{x:g}%")
ax.xaxis.set_major_formatter("{x:g}")
ax.legend(frameon=False, loc="lower right")

# The side of the cell that faces along x, with each receptor as its rim.
shown = cell_with(COUNTS[-3 if len(COUNTS) > 2 else -1])
inset = ax.inset_axes((0.04, 0.45, 0.36, 0.5), aspect="equal", xlim=(-1.02, 1.02))
turn = np.linspace(0, 2 * np.pi, 200)[:, None]
inset.fill(np.cos(turn), np.sin(turn), facecolor="#e7e5e4", edgecolor="0.5", linewidth=0.6)
for axis in (cap.direction for cap in shown.caps if cap.direction[0] > RECEPTOR):
    across = np.cross(axis, (0, 0, 1)) / np.hypot(*axis[:2])
    around = np.cos(turn) * across + np.sin(turn) * np.cross(axis, across)
    rim = np.cos(RECEPTOR) * axis + np.sin(RECEPTOR) * around
    inset.fill(rim[:, 1], rim[:, 2], color="#c2410c", linewidth=0)
inset.text(0, -1.1, f"$N = {len(shown.caps)}$", ha="center", va="top")
inset.set_axis_off()
figure.savefig("cell_receptors.png", dpi=200)
