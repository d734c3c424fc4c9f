"""Where does the wall of a branching vessel take up a drug? Writes capped_vessel.png.

The surface is three tubes that run into each other and are open at their far ends. They are united,
and the ends are capped. Molecules start at the fork, and leave through the caps of the branches.
"""

import argparse
import warnings

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import robinmc as rmc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="few walkers on a coarse mesh")
quick = parser.parse_args().quick
SIDES = 8 if quick else 32


def tube(radius, length, tilt):
    """Triangles, as their corners. The tube is rounded at the origin, and open at its far end."""
    arc = np.linspace(0, np.pi / 2, SIDES // 4, endpoint=False)
    heights = np.r_[-radius * np.cos(arc), np.linspace(0, length, SIDES // 2)][:, None]
    radii = radius * np.r_[np.sin(arc), np.ones(SIDES // 2)][:, None]
    rings = radii * np.exp(2j * np.pi * np.arange(SIDES) / SIDES)
    points = np.dstack(np.broadcast_arrays(rings.real, rings.imag, heights))
    points = points @ Rotation.from_euler("y", tilt, degrees=True).as_matrix().T
    a, d = points[:-1], points[1:]
    b, c = np.roll(a, -1, axis=1), np.roll(d, -1, axis=1)
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)


corners = np.concatenate([tube(1, 3, 180), tube(0.8, 4, -35), tube(0.6, 3.5, 45)]).reshape(-1, 3)
with warnings.catch_warnings():
    warnings.simplefilter("ignore", rmc.MeshWarning)
    vessel = rmc.Mesh(corners, np.arange(len(corners)).reshape(-1, 3), cap=True)
print(*vessel.repairs, sep="\n")

q = {"untagged": 0.1, "cap1": np.inf, "cap2": np.inf}
hits = rmc.reaction_map(vessel, (0, 0, 0), q=q, walkers=1000 if quick else 600_000, seed=1)
print(f"The wall takes up {hits.by_part['untagged']:.1%}")

figure = Figure(figsize=(10, 4.4), layout="constrained")
parts, uptake = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
vessel.plot(ax=parts)
parts.view_init(25, -80)
hits.plot(ax=uptake, limits=(0, 0.035), view=(25, -80))
figure.savefig("capped_vessel.png", dpi=150)
