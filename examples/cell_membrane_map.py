"""Where does a lobed cell's membrane take up a signal? Writes cell_membrane_map.png and .vtu.

Molecules are released at the centre. On a fast membrane they react where they first arrive, in the
valleys between the lobes; on a slow one they have time to spread to the tips.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

import robinmc as rmc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="few walkers on a coarse mesh")
quick = parser.parse_args().quick


def spread_on_sphere(count):
    """Points on a golden spiral."""
    heights, angles = (
        np.linspace(-1, 1, 2 * count + 1)[1::2],
        np.pi * (3 - 5**0.5) * np.arange(count),
    )
    rings = np.sqrt(1 - heights**2)
    return np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])


sphere, lobes = spread_on_sphere(160 if quick else 2500), spread_on_sphere(12)
radii = 0.8 + 0.4 * np.exp(14 * (sphere @ lobes.T - 1)).sum(axis=1)
faces = ConvexHull(sphere).simplices
outwards = np.linalg.det(sphere[faces]) > 0
cell = rmc.Mesh(radii[:, None] * sphere, np.where(outwards[:, None], faces, faces[:, ::-1]))

figure = Figure(figsize=(10, 4.4), layout="constrained")
for panel, q in enumerate((50, 2), start=1):
    hits = rmc.reaction_map(cell, (0, 0, 0), q=q, walkers=3000 if quick else 2_000_000, seed=1)
    print(f"q = {q}: mean reaction time {hits.times.mean():.4f}")
    ax = figure.add_subplot(1, 2, panel, projection="3d", title=f"$q = {q}$")
    hits.plot(ax=ax, limits=(0, 0.15), view=(20, -55))
figure.savefig("cell_membrane_map.png", dpi=200)
hits.save("cell_membrane_map.vtu")
