"""Domains. This level has their contract, and each kind has a folder."""
