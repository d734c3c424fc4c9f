"""How large the first cells should be, and how many of them to expect."""

import math

import numpy as np

from fem_reference.checks import check_memory
from fem_reference.discrete.space import UNKNOWNS_PER_CELL
from robinmc.geometry.balls.domains import BallUnion
from robinmc.geometry.domain import Domain
from robinmc.geometry.mesh.mesh import Mesh
from robinmc.geometry.shapes.perforated import Perforated

_CELL_VOLUME = {1: 1.0, 2: math.sqrt(3) / 4, 3: math.sqrt(2) / 12}
"""Of a regular simplex whose edges are 1 long."""
_DEFAULT_CELLS = {2: 600, 3: 1500}
_CELLS_PER_HOLE = {2: 50, 3: 1500}
_CELLS_PER_FACE = {2: 4, 3: 4}


def plan(domain: Domain, size: float | None, dim: int | None = None) -> tuple[float, float]:
    """The mesh size, and the cells to expect, which are refused if they cannot fit in memory."""
    dim = dim or domain.dim
    volume, area = domain.volume, domain.area()
    if dim < domain.dim:
        around = np.pi * np.ptp(domain.bounds, axis=0)[0] / 2
        volume, area = volume / around, area / around
    if size is None:
        # A thin body is sized by its walls, or they would take far too many cells.
        size = max(
            (volume / (_CELL_VOLUME[dim] * _DEFAULT_CELLS[dim])) ** (1 / dim),
            (area / (_CELL_VOLUME[dim - 1] * _DEFAULT_CELLS[dim])) ** (1 / (dim - 1)),
        )
        size = min(size, np.ptp(domain.bounds, axis=0).max() / 4)
    count = 1 / max(size, 1e-90)
    cells = volume * count**dim / _CELL_VOLUME[dim] + area * count ** (dim - 1) * dim
    if isinstance(domain, Perforated | BallUnion):
        cells += _CELLS_PER_HOLE[dim] * len(domain.radii)
    elif isinstance(domain, Mesh):
        cells += _CELLS_PER_FACE[dim] * len(domain.faces)
    check_memory(UNKNOWNS_PER_CELL[dim] * cells, dim)
    return size, cells
