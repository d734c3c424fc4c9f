"""`effective_diffusivity`: how fast walkers spread through a porous medium in the long run."""
