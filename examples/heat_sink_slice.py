"""The temperature on a slice through the heat sink, to 2% of its range."""

import argparse
from pathlib import Path

import robinmc as rmc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a coarse, rough picture")
quick = parser.parse_args().quick

mesh = rmc.load(Path(__file__).parent / "heat_sink.msh")
problem = rmc.Problem(mesh, {"chip": rmc.Neumann(2.5), "fins": rmc.Robin(q=0.05, ambient=20)})
# The temperature runs from 21 °C to 36 °C.
plane = rmc.Slice(y=12, shape=6 if quick else 100)
field = rmc.solve(problem, plane, tol=3.0 if quick else 0.3, seed=1)
field.plot("heat_sink_slice.png")
field.save("heat_sink_slice.vtu")
inside = field.value[field.inside]
print(f"{len(inside)} points inside, from {inside.min():.1f} °C to {inside.max():.1f} °C")
