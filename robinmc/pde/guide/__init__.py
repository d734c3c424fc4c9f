"""The guide: a coarse solution, learnt from logged steps, that takes the noise out of walks."""
