"""Abaqus and CalculiX .inp files."""
