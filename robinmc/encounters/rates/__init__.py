"""The steady rate at which a body in open space captures particles."""
