"""Time to load a surface with a few crossings and pinholes, against a clean one.

    python -m benchmarks.speed.repairing [--faces 1000000]

The surface is a torus in a binary STL file. Ten faces are left out, and ten vertices are pushed
under their neighbours' faces and back up through them.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import meshio
import numpy as np

import robinmc as rmc
from benchmarks.speed.loading import torus


def damaged(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    chosen = np.random.default_rng(0).choice(len(faces), 20, replace=False)
    vertices = vertices.copy()
    for a, b, c in faces[chosen[:10]]:
        along = vertices[b] - vertices[a]
        up = np.cross(along, vertices[c] - vertices[a])
        up *= np.linalg.norm(along) / np.linalg.norm(up)
        vertices[a] += 2.6 * along + 0.3 * up
        vertices[b] += 0.8 * up - 0.4 * along
    return vertices, np.delete(faces, chosen[10:], axis=0)


def timed(vertices: np.ndarray, faces: np.ndarray) -> tuple[float, tuple[str, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "torus.stl")
        meshio.Mesh(vertices, {"triangle": faces.astype(np.int32)}).write(path, binary=True)
        start = time.process_time()
        mesh = rmc.load(path)
        return time.process_time() - start, mesh.repairs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faces", type=int, default=1_000_000)
    surface = torus(parser.parse_args().faces)
    warnings.simplefilter("ignore", rmc.MeshWarning)
    clean, _ = timed(*surface)
    faulty, repairs = timed(*damaged(*surface))
    print(*repairs, sep="\n")
    print(f"clean {clean:.1f} CPU s, damaged {faulty:.1f} CPU s, ratio {faulty / clean:.2f}")


if __name__ == "__main__":
    main()
