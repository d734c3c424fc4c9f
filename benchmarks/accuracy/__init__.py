"""Bias and coverage, against known answers."""
