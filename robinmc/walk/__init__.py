"""The walker: random numbers, exit times and one file for each layer rule."""
