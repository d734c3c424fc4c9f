"""Small features of the data, such as a chip, a laser spot or a pulse, and the search for them."""
