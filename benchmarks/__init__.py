"""Long validations. Run one from the root of the project, as `python -m benchmarks.FOLDER.NAME`."""
