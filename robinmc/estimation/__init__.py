"""From samples to an answer with an error bar: tallies, the bias check and the tolerance loop."""
