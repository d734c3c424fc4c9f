"""Where does a molecule capture a small ligand? Writes molecule_map.png and .vtu.

The molecule is made up: a chain of atoms that is folded into two lobes with a cleft between them.
Each radius includes the ligand's. If every atom absorbs, those that stick out take nearly all. If
the reaction is slow, ligands have time to search the surface, and the hollows get their share.
`hits.plot()` draws such a map in one line; here it is smoothed and drawn on exact spheres.
"""

import argparse

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import robinmc as rmc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="few atoms and walkers")
quick = parser.parse_args().quick

# In ångström.
BOND, RADIUS, LOBES, LOBE_RADIUS = 2.6, 3.0, np.array([[-8.5, 0, 1], [8.5, 0, -1]]), 8.0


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


def front(atoms, pixel):
    """The point and the normal that each pixel shows, looking along y. NaN beside the molecule."""
    lower, upper = atoms.min(axis=0) - RADIUS - 1, atoms.max(axis=0) + RADIUS + 1
    x, z = np.meshgrid(*(np.arange(lower[axis], upper[axis], pixel) for axis in (0, 2)))
    y, owners = np.full(x.shape, np.inf), np.zeros(x.shape, int)
    for number, atom in enumerate(atoms):
        squares = RADIUS**2 - (x - atom[0]) ** 2 - (z - atom[2]) ** 2
        own = np.where(squares > 0, atom[1] - np.sqrt(np.abs(squares)), np.inf)
        owners[own < y], y = number, np.minimum(y, own)
    points = np.stack([x, np.where(np.isinf(y), np.nan, y), z], axis=-1)
    return points, (points - atoms[owners]) / RADIUS


def smoothed(hits, points, blur=0.6):
    """The density of reactions, averaged over the bins near each point."""
    distances, near = KDTree(hits.bins.centers).query(points, 24)
    weights = np.exp(-0.5 * (distances / blur) ** 2)
    return (weights * hits.probability[near]).sum(1) / (weights * hits.bins.areas[near]).sum(1)


atoms = folded_chain(30 if quick else 220, np.random.default_rng(3))
outside = rmc.Exterior(rmc.BallUnion(atoms, RADIUS))
values = (np.inf, 0.2)
rates = rmc.reaction_rate(outside, rmc.Sweep(values), rtol=0.1 if quick else 0.005, seed=1)
print(rates)

pixel = 0.5 if quick else 0.06
points, normals = front(atoms, pixel)
seen = np.isfinite(points[..., 1])
light = 0.6 + 0.4 * np.clip(normals[seen] @ (-0.35, -0.8, 0.49), 0, 1)
scale = ScalarMappable(Normalize(0, 3), "viridis")

figure = Figure(figsize=(9, 3.2), layout="constrained")
axes = figure.subplots(1, 2)
for ax, q, capacitance in zip(axes, values, rates.capacitance, strict=True):
    hits = rmc.reaction_map(outside, "infinity", q, 1000 if quick else 1_000_000, seed=1)
    picture = np.ones(points.shape)
    colours = scale.to_rgba(smoothed(hits, points[seen]) * outside.area())
    picture[seen] = colours[:, :3] * light[:, None]
    ax.imshow(picture, origin="lower")
    title = "absorbing" if q == np.inf else f"$q = {q}$ Å$^{{-1}}$"
    ax.set_title(rf"{title}:  $k/4\pi D = {capacitance:.1f}$ Å")
    ax.set_axis_off()
axes[0].plot([0, 10 / pixel], [0, 0], color="black", clip_on=False)
axes[0].text(5 / pixel, 0.5 / pixel, "10 Å", ha="center")
figure.colorbar(
    scale, ax=axes, label="flux over its mean", extend="max", shrink=0.8, ticks=range(4)
)
figure.savefig("molecule_map.png", dpi=200)
hits.save("molecule_map.vtu")
