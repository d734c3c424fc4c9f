"""Means and fluxes, each for about the cost of one point."""
