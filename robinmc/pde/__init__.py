"""The Feynman–Kac front end: problems, scoring and error control."""
