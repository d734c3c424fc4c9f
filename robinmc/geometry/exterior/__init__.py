"""The unbounded space outside a body."""
