"""From faces as they were given to a closed surface that is wound outwards."""
