"""The walker: its loop, its random numbers and exit times, and the layer rules."""
