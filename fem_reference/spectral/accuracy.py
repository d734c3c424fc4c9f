"""How far the eigenvalues of a mesh may be from those of the true domain."""

import numpy as np

from fem_reference.checks import Floats
from fem_reference.discrete.adapt import Roughness
from fem_reference.discrete.elements import node_weights
from fem_reference.spectral.pencil import Pencil

_SAFETY = 4.0
"""The roughness of a gradient understates its error where it is singular."""
_ROUNDING = 1e-9


def eigenvalue_errors(pencil: Pencil, eigenvalues: Floats, functions: Floats) -> Floats:
    """An eigenvalue is too high by the energy of its eigenfunction's error, which is estimated."""
    roughness = Roughness(pencil.space)
    errors = _SAFETY * np.array([roughness.energy(function) for function in functions.T])
    errors += _ROUNDING * (eigenvalues + pencil.shift)
    if pencil.space.boundary.project is not None:
        errors += _from_shape(pencil, eigenvalues, functions)
    errors[: pencil.closed_bodies] = 0
    return errors


def _from_shape(pencil: Pencil, eigenvalues: Floats, functions: Floats) -> Floats:
    """The size of Hadamard's terms, for the gap between the curved cells and the true walls."""
    space = pencil.space
    sides = space.sides_of(space.boundary.facets)
    wall, nodes = space.wall(sides), space.nodes[space.side_dofs[sides]]
    points, facets = wall.points.reshape(-1, space.dim), space.side_facets[sides]
    true = space.boundary.nearest(points, facets.repeat(wall.points.shape[1]))
    gaps = wall.weights * np.linalg.norm(true - points, axis=1).reshape(wall.weights.shape)
    corners = nodes[:, : space.dim]
    sags = np.linalg.norm(nodes - node_weights(space.dim - 1) @ corners, axis=2).max(axis=1)
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    curvatures = (16 * sags / lengths**2)[:, None]
    rate = pencil.p / pencil.diffusivity
    return np.array(
        [
            (gaps * wall.values(function) ** 2 * (mu**2 + rate + mu * curvatures)).sum()
            for mu, function in zip(eigenvalues, functions.T, strict=True)
        ]
    )
