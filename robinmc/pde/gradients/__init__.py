"""Gradients: where the solution is singular, where to sample it, and how far to trust that."""

from robinmc.pde.gradients.sampling import Gradients, Solved

__all__ = ["Gradients", "Solved"]
