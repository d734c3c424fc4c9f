"""Ways to reach the same mean with less noise."""
