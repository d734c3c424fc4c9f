"""Monte Carlo solver for Robin, Neumann and Dirichlet problems."""

from robinmc import exact
from robinmc.errors import AccuracyWarning, InputError, MeshWarning
from robinmc.geometry.box import Box
from robinmc.geometry.mesh import Mesh
from robinmc.geometry.perforated import Perforated
from robinmc.geometry.shapes import Annulus, Ball, Disk, Shell, Torus

__all__ = [
    "AccuracyWarning",
    "Annulus",
    "Ball",
    "Box",
    "Disk",
    "InputError",
    "Mesh",
    "MeshWarning",
    "Perforated",
    "Shell",
    "Torus",
    "exact",
]
