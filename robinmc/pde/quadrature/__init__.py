"""Integrals of the data, for totals and the pure Neumann balance: over walls, and over spots."""
