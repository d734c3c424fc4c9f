"""The quadrature of the walls for a total, which follows the scale and the data."""
