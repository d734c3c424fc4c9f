"""Where does a molecule capture a small ligand? Writes molecule_map.png and .vtu.

The molecule is made up: a chain of atoms that is folded into two lobes with a cleft between them.
Each radius includes the ligand's. If every atom absorbs, those that stick out take nearly all. If
the reaction is slow, ligands have time to search the surface, and the cleft gets its share.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import robinmc as rmc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="few atoms and walkers")
quick = parser.parse_args().quick

# In ångström.
BOND, RADIUS, LOBES, LOBE_RADIUS = 2.6, 3.0, np.array([[-9.0, 0, 1], [9.0, 0, -1]]), 10.0


def folded_chain(count, generator):
    """Each atom goes to the roomiest of some places beside the last that are within a lobe."""
    atoms = [LOBES[0]]
    while len(atoms) < count:
        steps = generator.normal(size=(40, 3))
        places = atoms[-1] + BOND * steps / np.linalg.norm(steps, axis=1, keepdims=True)
        lobe = LOBES[2 * len(atoms) // count]
        outside = np.maximum(np.linalg.norm(places - lobe, axis=1) - LOBE_RADIUS, 0)
        crowding = np.exp(-np.linalg.norm(places[:, None] - atoms, axis=2)).sum(axis=1)
        atoms.append(places[(crowding + 0.1 * outside).argmin()])
    return np.array(atoms)


atoms = folded_chain(30 if quick else 360, np.random.default_rng(3))
outside = rmc.Exterior(rmc.BallUnion(atoms, RADIUS))
values = (np.inf, 0.1)
rates = rmc.reaction_rate(outside, rmc.Sweep(values), rtol=0.1 if quick else 0.005, seed=1)
print(rates)

figure = Figure(figsize=(11, 4.2), layout="constrained")
for panel, (q, capacitance) in enumerate(zip(values, rates.capacitance, strict=True), start=1):
    hits = rmc.reaction_map(outside, "infinity", q, 1000 if quick else 3_000_000, seed=1)
    title = "absorbing" if q == np.inf else f"$q = {q}$ / Å"
    ax = figure.add_subplot(1, 2, panel, projection="3d")
    ax.set_title(rf"{title}:  $k/4\pi D = {capacitance:.1f}$ Å")
    hits.plot(ax=ax, limits=(0, 3 / outside.area()), view=(15, -85))
    ax.set_axis_off()
figure.savefig("molecule_map.png", dpi=200)
hits.save("molecule_map.vtu")
