"""Parts that are named by a rule, and the cutting of facets along their borders."""
