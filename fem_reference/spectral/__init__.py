"""Steklov spectra, and the expansions in their modes."""
