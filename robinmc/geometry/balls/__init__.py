"""Balls that may overlap: their union, its outside, and the periodic space between them."""
