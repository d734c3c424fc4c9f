"""Write heat_sink.msh, a tetrahedral mesh of a small water-cooled heat sink, in millimetres.

A plate of 28 × 24 × 4 carries four fins, 4 thick and 10 tall. Its boundary has three parts:
"chip", a square of 12 × 12 under the plate; "fins", all that the water touches; and "base", the
rest of the plate.
"""

import argparse
import itertools

import meshio
import numpy as np

SIZE = np.array([28.0, 24.0, 14.0])
PLATE, FIN, CHIP = 4.0, 4.0, 12.0


def is_metal(points):
    x, _, z = points.T
    return (z < PLATE) | (x % (2 * FIN) < FIN)


def tetrahedra(brick):
    """Fill the metal with bricks, and cut each into six tetrahedra around its diagonal."""
    bricks = np.argwhere(np.ones(np.rint(SIZE / brick).astype(int)))
    bricks = bricks[is_metal((bricks + 0.5) * brick)]
    paths = [
        np.cumsum([np.zeros(3, int), *steps], axis=0)
        for steps in itertools.permutations(np.eye(3, dtype=int))
    ]
    paths = [path if np.linalg.det(path[1:]) > 0 else path[[1, 0, 2, 3]] for path in paths]
    corners = bricks[:, None, None] + np.array(paths)
    nodes, numbers = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return nodes * brick, numbers.reshape(-1, 4)


def boundary(cells):
    """The triangles that belong to one tetrahedron only."""
    sides = cells[:, list(itertools.combinations(range(4), 3))].reshape(-1, 3)
    sides, counts = np.unique(np.sort(sides), axis=0, return_counts=True)
    return sides[counts == 1]


def heat_sink(brick):
    nodes, cells = tetrahedra(np.array(brick))
    triangles = boundary(cells)
    centroids = nodes[triangles].mean(axis=1)
    under_chip = (np.abs(centroids - SIZE / 2)[:, :2] < CHIP / 2).all(axis=1)
    height = centroids[:, 2]
    parts = np.select([under_chip & (height == 0), height >= PLATE], [1, 2], default=3)
    tags = [parts, np.full(len(cells), 4)]
    return meshio.Mesh(
        nodes,
        [("triangle", triangles), ("tetra", cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"chip": [1, 2], "fins": [2, 2], "base": [3, 2], "metal": [4, 3]},
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="half as many tetrahedra")
    mesh = heat_sink((2.0, 6.0 if parser.parse_args().quick else 3.0, 2.0))
    meshio.gmsh.write("heat_sink.msh", mesh, fmt_version="2.2", binary=False, float_fmt="g")
    print(f"heat_sink.msh: {len(mesh.points)} nodes, {len(mesh.cells[1])} tetrahedra")
