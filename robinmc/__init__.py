"""Monte Carlo solver for Robin, Neumann and Dirichlet problems."""

from robinmc.errors import AccuracyWarning, InputError, MeshWarning
from robinmc.geometry.box import Box
from robinmc.geometry.mesh import Mesh

__all__ = [
    "AccuracyWarning",
    "Box",
    "InputError",
    "Mesh",
    "MeshWarning",
]
