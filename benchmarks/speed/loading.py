"""Time and memory to load a mesh file and to index it, against the number of faces.

    python -m benchmarks.speed.loading [--faces 1000000] [--formats stl text.stl obj ply msh vtu]

The mesh is a torus. Each file is loaded in a fresh process, after a small mesh has brought in the
compiled code. "Index" is all that a first solve builds: the tree and the layer widths.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import robinmc as rmc


def torus(faces: int) -> tuple[np.ndarray, np.ndarray]:
    small = max(round((faces / 8) ** 0.5), 3)
    large = -(-faces // (2 * small))
    u, v = np.meshgrid(np.arange(large) / large, np.arange(small) / small, indexing="ij")
    radius = 1.5 + 0.5 * np.cos(2 * np.pi * v)
    x, y = radius * np.cos(2 * np.pi * u), radius * np.sin(2 * np.pi * u)
    vertices = np.stack([x, y, 0.5 * np.sin(2 * np.pi * v)], axis=-1).reshape(-1, 3)
    a = np.arange(large * small).reshape(large, small)
    b, c, d = np.roll(a, -1, 0), np.roll(a, -1, (0, 1)), np.roll(a, -1, 1)
    return vertices, np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def write(path: Path, faces: int) -> None:
    import meshio

    vertices, triangles = torus(faces)
    options = {
        ".msh": {"file_format": "gmsh", "binary": False},
        ".stl": {"binary": "text" not in path.name},
    }
    mesh = meshio.Mesh(vertices, {"triangle": triangles.astype(np.int32)})
    mesh.write(path, **options.get(path.suffix, {}))


def index(mesh: rmc.Mesh) -> None:
    problem = rmc.Problem(mesh, rmc.Robin(q=1, g=1), decay=1)
    rmc.solve(problem, (1.5, 0, 0), walkers=2, seed=0, workers=1, control_variates=False)


def measure(path: Path) -> None:
    index(rmc.Mesh(*torus(1000)))
    start = time.process_time()
    mesh = rmc.load(path)
    loaded = time.process_time()
    index(mesh)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(json.dumps([len(mesh.faces), loaded - start, time.process_time() - loaded, peak]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faces", type=int, default=1_000_000, help="of the largest mesh")
    parser.add_argument("--formats", nargs="+", default=["stl", "text.stl", "obj", "msh"])
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        measure(options.measure)
        return
    print(
        "| Format | Faces | Load, CPU s | Index, CPU s | Peak memory, GB |\n|---|--:|--:|--:|--:|"
    )
    for suffix in options.formats:
        for wanted in (options.faces // 10, options.faces):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"torus.{suffix}")
                write(path, wanted)
                command = [sys.executable, "-m", __spec__.name, "--measure", str(path)]
                faces, loading, indexing, peak = json.loads(subprocess.check_output(command))
            print(f"| {suffix} | {faces:,} | {loading:.1f} | {indexing:.1f} | {peak / 1e9:.2f} |")


if __name__ == "__main__":
    main()
