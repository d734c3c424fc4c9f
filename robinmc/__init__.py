"""Monte Carlo solver for Robin, Neumann and Dirichlet problems."""

from robinmc.errors import AccuracyWarning, InputError, MeshWarning

__all__ = [
    "AccuracyWarning",
    "InputError",
    "MeshWarning",
]
