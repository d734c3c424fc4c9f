"""All that touches numba: decorators, small vectors, and the cache of kernels."""
