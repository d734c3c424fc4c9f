"""What tests and benchmarks share: problems with known answers, and small meshes."""
