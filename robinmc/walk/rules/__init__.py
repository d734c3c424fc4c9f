"""The layer rules: each is one way to make a step near a wall."""
