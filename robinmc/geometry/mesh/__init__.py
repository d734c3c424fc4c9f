"""Domains bounded by segments or triangles."""
