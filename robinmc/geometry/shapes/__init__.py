"""Domains given by a formula, with exact distances and curvatures."""
