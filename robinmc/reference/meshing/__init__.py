"""Filling a domain with finite elements."""
