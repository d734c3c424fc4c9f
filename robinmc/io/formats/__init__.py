"""One reader for each mesh format. Each turns the bytes of a file into a RawMesh."""
