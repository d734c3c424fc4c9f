"""The spatial index of facets: rays, distances, and what is inside."""
