"""Finite-element spaces: cells, elements, refinement, and linear systems."""
